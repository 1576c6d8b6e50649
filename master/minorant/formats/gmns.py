"""Road networks as GMNS tables (General Modeling Network Specification), with a demand table.

GMNS has no volume-delay function. Its columns, and the demand's, are those that DTALite uses.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from minorant.formats.csv_table import CsvTable, Row, read_table
from minorant.formats.fields import warn
from minorant.formats.network import LARGEST_NUMBER, NO_LIMIT, Demand, Network, warn_of_links
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, stoppable

_TABLE = re.compile(r"(.*?)(link|node|demand|config|movement)s?\.(csv|txt|tsv)(\.gz)?")
_LINK_ALIASES = {f"vdf_{key}1": f"vdf_{key}" for key in ("fftt", "cap", "alpha", "beta", "plf")}
_LINK_ALIASES |= {"free_flow_time": "vdf_fftt", "allowed_use": "allowed_uses"}
_LINK_ALIASES |= {"alpha": "vdf_alpha", "b": "vdf_alpha", "beta": "vdf_beta", "power": "vdf_beta"}
_DEMAND_ALIASES = dict.fromkeys(("o_zone_id", "from_zone_id", "o_node_id"), "origin")
_DEMAND_ALIASES |= dict.fromkeys(("d_zone_id", "to_zone_id", "d_node_id"), "destination")
_DEMAND_ALIASES |= dict.fromkeys(("demand", "trips", "flow"), "volume")
# Names, shapes and classes, and what gives way to a column of the volume-delay function.
_HARMLESS_LINK = (
    *("name", "geometry", "geometry_id", "parent_link_id", "dir_flag", "grade", "facility_type"),
    *("link_type", "link_type_name", "bike_facility", "ped_facility", "parking", "jurisdiction"),
    *("row_width", "osm_way_id", "from_biway", "is_link", "notes", "free_speed", "capacity"),
)
_HARMLESS_NODE = (
    *("name", "x_coord", "y_coord", "z_coord", "geometry", "ctrl_type", "parent_node_id", "notes"),
    *("osm_node_id", "osm_highway", "is_boundary", "activity_type", "poi_id", "intersection_id"),
)
_HARMLESS_CONFIG = (
    *("dataset_name", "short_length", "crs", "geometry_field_format", "currency", "id_type"),
    "version_number",
)
_KILOMETRES = (
    (r"mi(les?)?|mph", 1.609344),
    (r"km|kilomet(er|re)s?|km/?h|kmph|kph", 1.0),
    (r"m|met(er|re)s?", 1e-3),
    (r"ft|foot|feet", 0.3048e-3),
    (r"m/s", 3.6),
)
_CARS = re.compile(r"\b(all|auto|car|c|sov|motor\w*)\b", re.IGNORECASE)
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_BPR_ALPHA, _BPR_BETA = 0.15, 4.0  # the Bureau of Public Roads' own


def is_gmns(head: str) -> bool:
    return re.search(r"node.?id|o.zone.id", head, re.IGNORECASE) is not None


def read_gmns(files: Files, name: str, trips: str | None) -> tuple[Network, Demand]:
    """`name` is the folder, or one of the tables in it."""
    tables = _find_tables(files, name)
    if "link" not in tables:
        raise InputError("found no link.csv; GMNS needs one, and a set of points --medians", name)
    if not (trips := trips or tables.get("demand")):
        raise InputError("found no demand.csv; name the demand table with --trips", tables["link"])
    if "movement" in tables:
        warn("this table is not read: every turn is allowed, at no cost", tables["movement"])
    ends = ("from_node_id", "to_node_id")
    links = read_table(files, tables["link"], ends, aliases=_LINK_ALIASES, harmless=_HARMLESS_LINK)
    if not links.rows:
        raise InputError("there are no links below the header", links.name, links.header_line)
    nodes = _Nodes(files, tables.get("node"), links)
    network = _network(links, nodes, _minutes_a_unit(files, tables.get("config")))

    required = ("origin", "destination", "volume")
    table = read_table(files, trips, required, aliases=_DEMAND_ALIASES, harmless=["geometry"])
    if not table.rows:
        raise InputError("there are no trips below the header", trips, table.header_line)
    origins, destinations = (
        _numbers(table, end, nodes.node if "node" in table.columns[end].lower() else nodes.zone)
        for end in required[:2]
    )
    lines = np.array([row.line for row in table.rows], dtype=np.int64)
    return network, Demand(trips, lines, origins, destinations, _values(table, "volume"))


def _find_tables(files: Files, name: str) -> dict[str, str]:
    """The tables by kind. Those of one network have the same prefix, if any."""
    inside = [each for each in files.inside(name) if PurePath(each).parent == PurePath(name)]
    own = _TABLE.fullmatch(PurePath(name).name.lower())
    tables = {}
    for other in inside or files.beside(name):
        found = _TABLE.fullmatch(PurePath(other).name.lower())
        if found and found[1] == (own[1] if own else ""):
            tables[found[2]] = other
    if not inside and re.search("from.node.id", files.text(name)[:10_000], re.IGNORECASE):
        tables["link"] = name
    return tables


class _Nodes:
    """Numbers the nodes, first those that paths do not pass through.

    These are the centroids, and one more for each zone of several nodes, which `connectors` join
    to them.
    """

    def __init__(self, files: Files, name: str | None, links: CsvTable) -> None:
        self._source, centroids = name or links.name, set()
        members: dict[str, list[str]] = {}
        if name is None:
            ids = [_id(row, end) for row in links.rows for end in ("from_node_id", "to_node_id")]
        else:
            rows = read_table(files, name, ("node_id",), harmless=_HARMLESS_NODE).rows
            lines: dict[str, int] = {}
            for row in stoppable(rows):
                if lines.setdefault(node := _id(row, "node_id"), row.line) != row.line:
                    raise row.error(f"node {node[:40]} was already given on line {lines[node]}")
                if "centroid" in unicodedata.normalize("NFKC", row.text("node_type", "")).lower():
                    centroids.add(node)
                if row.text("zone_id", "").lower() not in ("", "nan"):
                    members.setdefault(_id(row, "zone_id"), []).append(node)
            ids = list(lines)
        for zone, nodes in members.items():
            members[zone] = [node for node in nodes if node in centroids] or nodes
            if len(members[zone]) > 1 and members[zone][0] in centroids:
                raise InputError(f"zone {zone[:40]} has more than one centroid", self._source)

        wide = [zone for zone, nodes in members.items() if len(nodes) > 1]
        ordered = sorted(dict.fromkeys(ids), key=lambda node: node not in centroids)
        self.names, self.first_through = [*wide, *ordered], len(wide) + len(centroids)
        self._nodes = {node: number for number, node in enumerate(ordered, len(wide))}
        self._zones = {zone: self._nodes[nodes[0]] for zone, nodes in members.items()}
        self._zones |= {zone: number for number, zone in enumerate(wide)}
        self.zone_names = {number: zone for zone, number in self._zones.items()}
        self.connectors = [
            (self._zones[zone], self._nodes[node]) for zone in wide for node in members[zone]
        ]

    def node(self, row: Row, column: str) -> int:
        if (node := _id(row, column)) not in self._nodes:
            raise row.error(f"node {node[:40]} is not in {self._source}")
        return self._nodes[node]

    def zone(self, row: Row, column: str) -> int:
        """Where no node has a zone, each is one."""
        if not self._zones:
            return self.node(row, column)
        if (zone := _id(row, column)) not in self._zones:
            raise row.error(f"no node in {self._source} has the zone_id {zone[:40]}")
        return self._zones[zone]


def _network(links: CsvTable, nodes: _Nodes, minutes: float) -> Network:
    """The arcs are the links, then the way back on those that have one, then the connectors."""
    rows, file = links.rows, links.name
    lines = np.array([row.line for row in rows])
    for row in rows:
        if row.text("vdf_type", "0").lower() not in ("0", "bpr") or row.number("vdf_a", 0.0):
            raise row.error("only the plain BPR function is supported: vdf_type 0, without vdf_a")
    length, time = _values(links, "length", math.nan), _values(links, "vdf_fftt", math.nan)
    speed = _values(links, "free_speed", math.nan)
    with np.errstate(all="ignore"):
        time = np.where(
            np.isnan(time), np.where(speed == 0, np.inf, minutes * length / speed), time
        )
    time[time > LARGEST_NUMBER] = np.inf
    barred = np.array([not _CARS.search(row.text("allowed_uses", "all")) for row in rows])
    lanes = _values(links, "lanes", 1.0)
    capacity = _values(links, "vdf_cap", math.nan)
    capacity = np.where(np.isnan(capacity), lanes * _values(links, "capacity", math.nan), capacity)
    capacity *= _values(links, "vdf_plf", 1.0)
    time[barred | (lanes == 0) | (capacity < 1 / LARGEST_NUMBER)] = np.inf
    for place in np.flatnonzero(np.isnan(time))[:1]:
        raise rows[place].error("a link needs a length and a free_speed, or a vdf_fftt")
    warn_of_links(np.isinf(time), "closed to cars, or without lanes or speed", file, lines)
    warn_of_links(np.isnan(capacity) & (time < np.inf), "without capacity: no limit", file, lines)
    if (time < np.inf).any() and np.median(time[time < np.inf]) > 60:
        warn("most links take over an hour; give long_length and speed in config.csv", file)
    tolls = _values(links, "toll" if "toll" in links.columns else "vdf_toll", 0.0)

    tails, heads = (_numbers(links, end, nodes.node) for end in ("from_node_id", "to_node_id"))
    direction = np.array([_direction(row) for row in rows])
    tails, heads = np.where(direction < 0, (heads, tails), (tails, heads))
    back = np.flatnonzero(direction == 0)
    zones, members = np.array(nodes.connectors, dtype=np.int64).reshape(-1, 2).T

    def arcs(values: np.ndarray, on_connectors: float = 0) -> np.ndarray:
        return np.concatenate((values, values[back], np.full(2 * len(zones), on_connectors)))

    ids = [row.text("link_id", str(number)) for number, row in enumerate(rows, 1)]
    return Network(
        file,
        arcs(lines),
        tails=np.concatenate((tails, heads[back], zones, members)),
        heads=np.concatenate((heads, tails[back], members, zones)),
        capacity=arcs(np.nan_to_num(capacity, nan=NO_LIMIT), NO_LIMIT),
        time=arcs(time),
        b=arcs(_values(links, "vdf_alpha", _BPR_ALPHA)),
        power=arcs(_values(links, "vdf_beta", _BPR_BETA), 1),
        length=arcs(np.nan_to_num(length)),
        toll=arcs(tolls),
        first_through_node=nodes.first_through,
        node_names=dict(enumerate(nodes.names)),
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


def _minutes_a_unit(files: Files, name: str | None) -> float:
    """The time for a unit of length at a unit of speed. Unless told, speeds are lengths an hour."""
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
    return 60 * units[0] / units[1] if len(units) == 2 else 60.0


def _id(row: Row, column: str) -> str:
    """A column with blanks comes out of pandas with decimal points."""
    return row.text(column).removesuffix(".0")


def _numbers(table: CsvTable, column: str, number: Callable[[Row, str], int]) -> Indices:
    return np.array([number(row, column) for row in stoppable(table.rows)], dtype=np.int64)


def _values(table: CsvTable, column: str, default: float | None = None) -> Vector:
    """GMNS writes a missing value as a blank or as NaN."""
    for row in table.rows if column in table.columns else ():
        if row.cells[column].lower() == "nan":
            row.cells[column] = ""
    return table.numbers(column, default, low=0.0, high=LARGEST_NUMBER)
