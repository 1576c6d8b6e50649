"""From the tables of a GMNS network to its arcs and its demand.

GMNS has no volume-delay function. Its columns, and the demand's, are those that DTALite uses.
"""

import math
import re
from collections.abc import Callable, Collection
from pathlib import PurePath

import numpy as np

from minorant.formats.csv_table import CsvTable, Row, read_table
from minorant.formats.fields import warn
from minorant.formats.gmns.cells import Uses, id_in, values
from minorant.formats.gmns.nodes import Nodes
from minorant.formats.gmns.segments import check_segments
from minorant.formats.gmns.turns import connected, read_movements, turns_of
from minorant.formats.network import LARGEST_NUMBER, NO_LIMIT, Demand, Network, warn_of_links
from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, plain_name, stoppable

_UNREAD = ("link_tod", "segment_tod", "movement_tod")
_KINDS = ("link", "node", "demand", "config", "movement", "use_group", "segment", *_UNREAD)
_TABLE = re.compile(rf"(.*?)({'|'.join(_KINDS)})s?\.(csv|txt|tsv)")
_LINK_ALIASES = {f"vdf_{key}1": f"vdf_{key}" for key in ("fftt", "cap", "alpha", "beta", "plf")}
_LINK_ALIASES |= {"free_flow_time": "vdf_fftt", "allowed_use": "allowed_uses"}
_LINK_ALIASES |= {"alpha": "vdf_alpha", "b": "vdf_alpha", "beta": "vdf_beta", "power": "vdf_beta"}
_DEMAND_ALIASES = dict.fromkeys(("o_zone_id", "from_zone_id", "o_node_id", "orig_taz"), "origin")
_DEMAND_ALIASES |= dict.fromkeys(
    ("d_zone_id", "to_zone_id", "d_node_id", "dest_taz"), "destination"
)
_DEMAND_ALIASES |= dict.fromkeys(("demand", "trips", "flow", "total"), "volume")
# Names, shapes and classes, and what gives way to a column of the volume-delay function.
_HARMLESS_LINK = (
    *("name", "geometry", "geometry_id", "parent_link_id", "dir_flag", "grade", "facility_type"),
    *("link_type", "link_type_name", "bike_facility", "ped_facility", "parking", "jurisdiction"),
    *("row_width", "osm_way_id", "from_biway", "is_link", "notes", "free_speed", "capacity"),
)
_HARMLESS_CONFIG = (
    *("dataset_name", "short_length", "crs", "geometry_field_format", "currency", "id_type"),
    "version_number",
)
_MILE = 1.609344
_KILOMETRES = (
    (r"mi(les?)?|mph", _MILE),
    (r"km|kilomet(er|re)s?|km/?h|kmph|kph", 1.0),
    (r"m|met(er|re)s?", 1e-3),
    (r"ft|foot|feet", 0.3048e-3),
    (r"m/s", 3.6),
)
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_BPR_ALPHA, _BPR_BETA = 0.15, 4.0  # the Bureau of Public Roads' own


def is_gmns(head: str) -> bool:
    return re.search(r"node.?id|o.zone.id", head, re.IGNORECASE) is not None


def read_gmns(files: Files, name: str, trips: str | None) -> tuple[Network, Demand]:
    """`name` is the folder, or one of the tables in it."""
    tables = _find_tables(files, name, ["demand"] if trips else [])
    if "link" not in tables:
        raise InputError("found no link.csv; GMNS needs one, and a set of points --medians", name)
    if not (trips := trips or tables.get("demand")):
        raise InputError("found no demand.csv; name the demand table with --trips", tables["link"])
    for kind in tables.keys() & _UNREAD:
        warn("this table is not read: link.csv and movement.csv hold throughout", tables[kind])
    ends = ("from_node_id", "to_node_id")
    links = read_table(files, tables["link"], ends, aliases=_LINK_ALIASES, harmless=_HARMLESS_LINK)
    if not links.rows:
        raise InputError("there are no links below the header", links.name, links.header_line)
    movements = read_movements(files, tables["movement"]) if "movement" in tables else None
    junctions = {id_in(row, "node_id") for row in movements.rows} if movements else set()
    nodes = Nodes(files, tables.get("node"), links, junctions)
    uses = Uses(files, tables.get("use_group"))
    network = _network(links, nodes, uses, _minutes_a_unit(files, tables.get("config")))
    if "segment" in tables:
        check_segments(files, tables["segment"], links, uses)
    turns = turns_of(movements, network, nodes, uses) if movements else []

    required = ("origin", "destination", "volume")
    table = read_table(files, trips, required, aliases=_DEMAND_ALIASES, harmless=["geometry"])
    if not table.rows:
        raise InputError("there are no trips below the header", trips, table.header_line)
    origins, destinations = (
        _numbers(table, end, nodes.node if "node" in table.columns[end].lower() else nodes.zone)
        for end in required[:2]
    )
    lines = np.array([row.line for row in table.rows], dtype=np.int64)
    demand = Demand(trips, lines, origins, destinations, values(table, "volume"))
    return connected(network, nodes, turns, demand), demand


def _find_tables(files: Files, name: str, named: Collection[str]) -> dict[str, str]:
    """The tables by kind. Those of one network have the same prefix, if any.

    Of the kinds that are `named` elsewhere, there may be several.
    """
    inside = [each for each in files.inside(name) if PurePath(each).parent == PurePath(name)]
    own = _TABLE.fullmatch(plain_name(name).name)
    tables: dict[str, str] = {}
    for other in inside or files.beside(name):
        found = _TABLE.fullmatch(plain_name(other).name)
        if found and found[1] == (own[1] if own else ""):
            first = tables.setdefault(found[2], other)
            if own and own[2] == found[2]:
                tables[found[2]] = name
            elif plain_name(first) != plain_name(other) and found[2] not in named:
                raise InputError(
                    f"{PurePath(first).name} is a {found[2]} table too; keep one", other
                )
    if not inside and re.search("from.node.id", files.text(name)[:10_000], re.IGNORECASE):
        tables["link"] = name
    return tables


def _network(links: CsvTable, nodes: Nodes, uses: Uses, minutes: float | None) -> Network:
    """The arcs are the links, and then the way back on those that have one."""
    rows, file = links.rows, links.name
    lines = np.array([row.line for row in rows])
    for row in rows:
        if row.text("vdf_type", "0").lower() not in ("0", "bpr") or row.number("vdf_a", 0.0):
            raise row.error("only the plain BPR function is supported: vdf_type 0, without vdf_a")
    length, time = values(links, "length", math.nan), values(links, "vdf_fftt", math.nan)
    speed = values(links, "free_speed", math.nan)
    is_derived = np.isnan(time)
    with np.errstate(all="ignore"):
        derived = np.where(speed == 0, np.inf, (minutes or 60.0) * length / speed)
    time = np.where(is_derived, derived, time)
    time[time > LARGEST_NUMBER] = np.inf
    barred = uses.bar_cars(links)
    lanes = values(links, "lanes", 1.0)
    capacity = values(links, "vdf_cap", math.nan)
    capacity = np.where(np.isnan(capacity), lanes * values(links, "capacity", math.nan), capacity)
    capacity *= values(links, "vdf_plf", 1.0)
    time[barred | (lanes == 0) | (capacity < 1 / LARGEST_NUMBER)] = np.inf
    for place in np.flatnonzero(np.isnan(time))[:1]:
        raise rows[place].error("a link needs a length and a free_speed, or a vdf_fftt")
    warn_of_links(np.isinf(time), "closed to cars, or without lanes or speed", file, lines)
    warn_of_links(np.isnan(capacity) & (time < np.inf), "without capacity: no limit", file, lines)
    if len(derived := time[is_derived & (time < np.inf)]) and np.median(derived) > 60:
        cause = "by their length and free_speed, most links take over an hour"
        if minutes is None:
            raise InputError(f"{cause}; give the units long_length and speed in config.csv", file)
        warn(f"{cause} in the units of config.csv", file)
    is_dtalite = "vdf_toll" in links.columns and "toll" not in links.columns
    tolls = values(links, "vdf_toll" if is_dtalite else "toll", 0.0)

    tails, heads = (_numbers(links, end, nodes.node) for end in ("from_node_id", "to_node_id"))
    direction = np.array([_direction(row) for row in rows])
    tails, heads = np.where(direction < 0, (heads, tails), (tails, heads))
    back = np.flatnonzero(direction == 0)

    def arcs(by_link: np.ndarray) -> np.ndarray:
        return np.append(by_link, by_link[back])

    ids = [row.text("link_id", str(number)) for number, row in enumerate(rows, 1)]
    return Network(
        file,
        arcs(lines),
        tails=np.append(tails, heads[back]),
        heads=np.append(heads, tails[back]),
        capacity=arcs(np.nan_to_num(capacity, nan=NO_LIMIT)),
        time=arcs(time),
        b=arcs(values(links, "vdf_alpha", _BPR_ALPHA)),
        power=arcs(values(links, "vdf_beta", _BPR_BETA)),
        length=arcs(np.nan_to_num(length)),
        toll=arcs(tolls),
        first_through_node=nodes.first_through,
        zone_names=nodes.zone_names,
        link_ids=ids + [ids[link] for link in back],
    )


def _direction(row: Row) -> int:
    """1 as written, -1 the other way, 0 both. Only without `directed` does `dir_flag` say so."""
    if "directed" not in row.table.columns:
        if (flag := row.whole_number("dir_flag", 1)) not in (-1, 0, 1):
            raise row.error(f"dir_flag must be -1, 0 or 1; found {flag}")
        return flag
    if (cell := row.text("directed", "1").lower().removesuffix(".0")) not in _TRUTHS:
        raise row.error(f"directed must be true or false; found {cell[:40]!r}")
    return int(_TRUTHS[cell])


def _minutes_a_unit(files: Files, name: str | None) -> float | None:
    """The time for a unit of length at a unit of speed; None unless both units are given."""
    rows = read_table(files, name, harmless=_HARMLESS_CONFIG).rows if name else []
    if len(rows) > 1:
        raise rows[1].error("this table may have only one row")
    units = []
    for row in rows:
        for column in ("long_length", "speed"):
            unit = row.text(column, "").lower()
            known = [size for names, size in _KILOMETRES if re.fullmatch(names, unit)]
            if unit and not known:
                raise row.error(f"{column} is in {unit[:40]!r}; expected km, m, mile, kph or mph")
            units += known
    if len(units) == 1 and units[0] not in (1.0, _MILE):  # speeds are then no lengths an hour
        raise rows[0].error("give the units of both long_length and speed")
    return 60 * units[0] / units[1] if len(units) == 2 else None


def _numbers(table: CsvTable, column: str, number: Callable[[Row, str], int]) -> Indices:
    return np.array([number(row, column) for row in stoppable(table.rows)], dtype=np.int64)
