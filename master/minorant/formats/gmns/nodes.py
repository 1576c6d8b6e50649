"""The nodes of a GMNS network, and the zones that they form."""

import unicodedata

from minorant.formats.csv_table import CsvTable, Row, read_table
from minorant.formats.fields import warn
from minorant.formats.gmns.cells import id_in
from minorant_oracles.files import Files, stoppable

_HARMLESS = (
    *("name", "x_coord", "y_coord", "z_coord", "geometry", "ctrl_type", "parent_node_id", "notes"),
    *("osm_node_id", "osm_highway", "is_boundary", "activity_type", "poi_id", "intersection_id"),
)


class Nodes:
    """Numbers the nodes, first those that paths do not pass through.

    These are a node for each zone of several `members`, the centroids, and the `junctions`, which
    paths cross only by their listed turns.
    """

    def __init__(
        self, files: Files, name: str | None, links: CsvTable, junctions: set[str]
    ) -> None:
        self._source, centroids = name or links.name, set()
        members: dict[str, list[str]] = {}
        if name is None:
            ids = [id_in(row, end) for row in links.rows for end in ("from_node_id", "to_node_id")]
        else:
            rows = read_table(files, name, ("node_id",), harmless=_HARMLESS).rows
            lines: dict[str, int] = {}
            for row in stoppable(rows):
                if lines.setdefault(node := id_in(row, "node_id"), row.line) != row.line:
                    raise row.error(f"node {node[:40]} was already given on line {lines[node]}")
                if "centroid" in unicodedata.normalize("NFKC", row.text("node_type", "")).lower():
                    centroids.add(node)
                if row.text("zone_id", "").lower() not in ("", "nan"):
                    members.setdefault(id_in(row, "zone_id"), []).append(node)
            ids = list(lines)
        for zone, nodes in members.items():
            members[zone] = [node for node in nodes if node in centroids] or nodes

        wide = [zone for zone, nodes in members.items() if len(nodes) > 1]
        closed = centroids | junctions.intersection(ids)
        ordered = sorted(dict.fromkeys(ids), key=lambda node: node not in closed)
        self.names, self.first_through = [*wide, *ordered], len(wide) + len(closed)
        self._nodes = {node: number for number, node in enumerate(ordered, len(wide))}
        self._zones = {zone: self._nodes[nodes[0]] for zone, nodes in members.items()}
        self._zones |= {zone: number for number, zone in enumerate(wide)}
        self.zone_names = {number: zone for zone, number in self._zones.items()}
        self.centroids = {self._nodes[node] for node in centroids}
        self.junctions = {self._nodes[node] for node in closed - centroids}
        self.members = [
            (self._zones[zone], self._nodes[node]) for zone in wide for node in members[zone]
        ]

    def node(self, row: Row, column: str) -> int:
        if (node := id_in(row, column)) not in self._nodes:
            raise row.error(f"node {node[:40]} is not in {self._source}")
        return self._nodes[node]

    def zone(self, row: Row, column: str) -> int:
        """Where no node has a zone, each is one."""
        if not self._zones:
            return self.node(row, column)
        if (zone := id_in(row, column)) not in self._zones:
            if self._nodes.get(zone) not in self.centroids:
                cause = f"no node in {self._source} has the zone_id {zone[:40]}"
                advice = "if the trips are between nodes, head them o_node_id and d_node_id"
                raise row.error(f"{cause}; {advice}" if zone in self._nodes else cause)
            # A centroid carries its zone's number, though it may lie in another zone's area.
            self._zones[zone] = self._nodes[zone]
            cause = f"there is no zone {zone[:40]}, so its trips use the centroid with that node_id"
            warn(cause, row.table.name, row.line)
        return self._zones[zone]
