"""Stretches of a link with data of their own. Most are turn pockets, which limit nothing."""

import numpy as np

from minorant.formats.csv_table import CsvTable, read_table
from minorant.formats.gmns.cells import Uses, id_in, values
from minorant.formats.network import LARGEST_NUMBER
from minorant_oracles.files import Files

_HARMLESS = (
    *("segment_id", "ref_node_id", "start_lr", "end_lr", "grade", "l_lanes_added", "r_lanes_added"),
    *("bike_facility", "ped_facility", "parking", "jurisdiction", "row_width", "notes"),
)


def check_segments(files: Files, name: str, links: CsvTable, uses: Uses) -> None:
    """Refuses a segment that would change its link's capacity, time or toll."""
    segments = read_table(files, name, ("link_id",), harmless=_HARMLESS)
    places = {
        id_in(row, "link_id"): k for k, row in enumerate(links.rows) if row.text("link_id", "")
    }
    for row in segments.rows:
        if (link := id_in(row, "link_id")) not in places:
            raise row.error(f"link {link[:40]} is not in {links.name}")
    parents = [places[id_in(row, "link_id")] for row in segments.rows]

    def compared(column: str, default: float) -> np.ndarray:
        """The segments' values and their links'. A blank in a segment means the link's."""
        whole, own = values(links, column, default)[parents], values(segments, column, np.nan)
        return np.array([np.where(np.isnan(own), whole, own), whole])

    faults = {
        "less capacity": np.less(*compared("lanes", 1.0) * compared("capacity", LARGEST_NUMBER)),
        "another free_speed": np.not_equal(*compared("free_speed", 0.0)),
        "another toll": np.not_equal(*compared("toll", 0.0)),
        "fewer allowed_uses": uses.bar_cars(segments),
    }
    is_open = ~uses.bar_cars(links)[parents]
    for fault, which in faults.items():
        for place in np.flatnonzero(which & is_open)[:1]:
            cause = f"this segment has {fault} than its link, and segments are not modelled"
            raise segments.rows[place].error(f"{cause}; make it a link of its own")
