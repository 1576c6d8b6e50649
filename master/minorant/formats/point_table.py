"""Reads points, with optional names, weights and roles, from a CSV table."""

import re
from dataclasses import replace

import numpy as np

from minorant.formats.csv_table import CsvTable, column_key, read_table, split_unit
from minorant_oracles.arrays import Mask
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import MAX_MAGNITUDE, MAX_POINTS, Points
from minorant_oracles.files import Files, stoppable

WEIGHTS = dict.fromkeys(("weights", "w", "demand", "population", "pop"), "weight")
REFUSED = dict.fromkeys(("capacity", "capacities", "cap"), "medians have no capacities here")
REFUSED |= dict.fromkeys(("fixed_cost", "opening_cost"), "opening a median costs nothing here")
# A heading with one of these words may well be the weight, so it is not passed over.
_LIKE_WEIGHT = re.compile(
    r"(?<![a-z])(weights?|demands?|population|pop|inhabitants|residents|households|orders"
    r"|volume|quantity|qty|tonnes|tons|tonnage|load)(?![a-z])"
)

_MEAN_EARTH_RADIUS = 6371.0088  # km
_ANGLES = {
    name + unit: axis
    for axis, names in (("x", ("longitude", "lon", "long", "lng")), ("y", ("latitude", "lat")))
    for name in names
    for unit in ("", "_deg", "_dd")
}
_DEGREES = {"deg", "degree", "degrees", "dd", "decimal_degrees", "wgs84", "\N{DEGREE SIGN}"}
_ALIASES = _ANGLES | WEIGHTS | {"easting": "x", "northing": "y"}
_ALIASES |= {axis + end: axis for axis in "xyz" for end in ("_coord", "coord")}
_ALIASES |= dict.fromkeys(("is_candidate", "eligible"), "candidate")
_ALIASES |= dict.fromkeys(("is_fixed", "open", "must_open", "existing", "required"), "fixed")
_LABELS = ("id", "node_id", "node", "point", "name", "label")  # the first that is present is used
_TOTALS = ("total", "totals", "grand_total", "sum")
_YES, _NO = ("1", "1.0", "yes", "y", "true", "x"), ("0", "0.0", "no", "n", "false", "")
# Room for a title and for blank rows between all the others.
_MAX_LINES = 4 * MAX_POINTS


def read_point_table(files: Files, name: str, *, weighted: bool = True) -> Points:
    columns = ("x", "y")
    too_many = InputError(f"the file has more than the limit of {MAX_POINTS} points", name)
    text = files.text(name)
    # A list of pairs may be longer, and is read by another module.
    if text.count("\n") > _MAX_LINES and not re.search("distance|cost|time", text[:1000], re.I):
        raise too_many
    table = read_table(
        files,
        name,
        columns,
        aliases=_ALIASES,
        headerless=columns,
        harmless=_LABELS,
        refused=REFUSED,
        any_unit=("x", "y", "z", "weight", *REFUSED),
    )
    if len(table.rows) > MAX_POINTS:
        raise too_many
    if not table.rows:
        raise InputError("there are no points below the header", name, table.header_line)
    on_sphere = _is_on_sphere(table)
    if weighted:
        refuse_unnamed_weight(table)

    refuse_totals(table)
    limits = {"x": 360.0, "y": 90.0}
    if not on_sphere:
        limits = {axis: MAX_MAGNITUDE for axis in "xyz" if axis in table.columns}
    coordinates = [table.numbers(axis, low=-limit, high=limit) for axis, limit in limits.items()]
    label = next((key for key in _LABELS if any(row.cells.get(key) for row in table.rows)), None)
    is_candidate, is_fixed = _flags(table, "candidate"), _flags(table, "fixed")
    weights = np.full(len(table.rows), float(weighted))
    if weighted and "weight" in table.columns:
        for place, row in enumerate(table.rows):  # only a site may leave its weight blank
            if any(mask is not None and mask[place] for mask in (is_candidate, is_fixed)):
                row.cells["weight"] = row.cells["weight"] or "0"
        weights = table.numbers("weight", low=0.0, high=MAX_MAGNITUDE)
    return Points(
        plain_labels(unique_labels(table, label)) if label else list(range(1, len(weights) + 1)),
        weights,
        np.column_stack(coordinates),
        sphere_radius=_MEAN_EARTH_RADIUS if on_sphere else 0.0,
        is_candidate=is_candidate,
        is_fixed=is_fixed,
    )


def with_sites(customers: Points, files: Files, name: str) -> Points:
    """The customers, with the points of another table as the only candidates."""
    sites = read_point_table(files, name, weighted=False)
    assert sites.coordinates is not None
    if customers.is_candidate is not None or customers.is_fixed is not None:
        raise InputError("with --sites, only this file may have a column candidate or fixed", name)
    if (
        customers.matrix is not None
        or customers.coordinates is None
        or customers.sphere_radius != sites.sphere_radius
        or customers.coordinates.shape[1] != sites.coordinates.shape[1]
    ):
        raise InputError("the sites and the customers need the same kind of coordinates", name)
    if len(sites) + len(customers) > MAX_POINTS:
        raise InputError(f"sites and customers may number {MAX_POINTS} together", name)
    after = (0, len(customers))
    listed = np.ones(len(sites), dtype=bool) if sites.is_candidate is None else sites.is_candidate
    return replace(
        customers,
        labels=[*sites.labels, *customers.labels],
        weights=np.append(sites.weights, customers.weights),
        coordinates=np.vstack((sites.coordinates, customers.coordinates)),
        is_candidate=np.pad(listed, after),
        is_fixed=None if sites.is_fixed is None else np.pad(sites.is_fixed, after),
        first_customer=len(sites),
    )


def _is_on_sphere(table: CsvTable) -> bool:
    """Whether the coordinates are longitude and latitude. Their headings must agree."""
    axes = [axis for axis in "xyz" if axis in table.columns]
    headings = [split_unit(column_key(table.columns[axis])) for axis in axes]
    is_angle = [heading in _ANGLES for heading, _ in headings[:2]]
    units = {unit for _, unit in headings[: 2 if is_angle[0] else 3] if unit}
    if is_angle[0] != is_angle[1]:
        cause = "the coordinates must be x and y, or longitude and latitude, not one of each"
    elif is_angle[0] and not units <= _DEGREES:
        cause = "longitude and latitude must be in decimal degrees"
    elif not is_angle[0] and units & _DEGREES:
        cause = "coordinates in degrees must be headed longitude and latitude"
    elif not is_angle[0] and len(units) > 1:
        cause = f"the coordinates are in different units ({', '.join(sorted(units))[:40]})"
    else:
        return is_angle[0]
    raise InputError(cause, table.name, table.header_line)


def refuse_unnamed_weight(table: CsvTable) -> None:
    """Equal weights would be a guess beside a column such as "Annual demand"."""
    for key, heading in () if "weight" in table.columns else table.columns.items():
        if _LIKE_WEIGHT.search(key) and table.is_numeric(key):
            cause = f"{heading[:40]!r} may be the weight; if so, head it weight, and if not,"
            raise InputError(f"{cause} remove it", table.name, table.header_line)


def refuse_totals(table: CsvTable) -> None:
    if any(column_key(cell).rstrip(":") in _TOTALS for cell in table.rows[-1].cells.values()):
        raise table.rows[-1].error("this row looks like a total, not a point; remove or rename it")


def unique_labels(table: CsvTable, column: str) -> list[str]:
    lines: dict[str, int] = {}
    for row in stoppable(table.rows):
        label = row.text(column)
        if (first := lines.setdefault(label, row.line)) != row.line:
            raise row.error(f"the {column} {label[:40]!r} was already given on line {first}")
    return list(lines)


def plain_labels(labels: list[str]) -> list[int] | list[str]:
    """Numbers, if all are. Codes such as 007 stay text, as do those too long for JSON."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label) for label in labels):
        return [int(label) for label in labels]
    return labels


def _flags(table: CsvTable, column: str) -> Mask | None:
    if column not in table.columns:
        return None
    cells = [row.text(column, "").lower() for row in table.rows]
    for row, cell in zip(table.rows, cells, strict=True):
        if cell not in _YES + _NO:
            raise row.error(
                f"{table.columns[column]} must be 1 or 0, yes or no; found {cell[:40]!r}"
            )
    return np.array([cell in _YES for cell in cells])
