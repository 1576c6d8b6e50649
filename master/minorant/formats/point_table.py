"""Reads points, with optional names and weights, from a CSV table."""

import re

import numpy as np

from minorant.formats.csv_table import CsvTable, column_key, read_table
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import MAX_MAGNITUDE, MAX_POINTS, Points
from minorant_oracles.files import Files, stoppable

_MEAN_EARTH_RADIUS = 6371.0088  # km
_ANGLES = {"longitude": "x", "lon": "x", "long": "x", "lng": "x", "latitude": "y", "lat": "y"}
_ALIASES = _ANGLES | {"easting": "x", "northing": "y"}
_ALIASES |= dict.fromkeys(("weights", "w", "demand", "population"), "weight")
_LABELS = ("id", "node", "point", "name", "label")  # the first that is present is used
_TOTALS = ("total", "totals", "grand_total", "sum")
# Room for a title and for blank rows between all the others.
_MAX_LINES = 4 * MAX_POINTS


def read_point_table(files: Files, name: str) -> Points:
    too_many = InputError(f"the file has more than the limit of {MAX_POINTS} points", name)
    if files.text(name).count("\n") > _MAX_LINES:
        raise too_many
    table = read_table(
        files, name, ("x", "y"), aliases=_ALIASES, headerless=("x", "y"), harmless=_LABELS
    )
    if len(table.rows) > MAX_POINTS:
        raise too_many
    if not table.rows:
        raise InputError("there are no points below the header", name, table.header_line)
    angles = [column_key(table.columns[axis]) in _ANGLES for axis in "xy"]
    if angles[0] != angles[1]:
        cause = "the coordinates must be x and y, or longitude and latitude, not one of each"
        raise InputError(cause, name, table.header_line)

    if any(column_key(cell).rstrip(":") in _TOTALS for cell in table.rows[-1].cells.values()):
        raise table.rows[-1].error("this row looks like a total, not a point; remove or rename it")

    limits = {"x": 360.0, "y": 90.0}
    if not angles[0]:
        limits = {axis: MAX_MAGNITUDE for axis in "xyz" if axis in table.columns}
    coordinates = [_within(table, axis, -limit, limit) for axis, limit in limits.items()]
    filled = (key for key in _LABELS if any(row.cells.get(key) for row in table.rows))
    label = next(filled, None)
    weights = np.ones(len(table.rows))
    if "weight" in table.columns:
        weights = _within(table, "weight", 0.0, MAX_MAGNITUDE)
    return Points(
        _labels(table, label) if label else list(range(1, len(table.rows) + 1)),
        weights,
        np.column_stack(coordinates),
        sphere_radius=_MEAN_EARTH_RADIUS if angles[0] else 0.0,
    )


def _within(table: CsvTable, column: str, low: float, high: float) -> Vector:
    values = table.numbers(column)
    for place in np.flatnonzero((values < low) | (values > high))[:1]:
        cause = f"{table.columns[column]} must be from {low:g} to {high:g}; found {values[place]:g}"
        raise table.rows[place].error(cause)
    return values


def _labels(table: CsvTable, column: str) -> list[int] | list[str]:
    lines: dict[str, int] = {}
    for row in stoppable(table.rows):
        label = row.text(column)
        if (first := lines.setdefault(label, row.line)) != row.line:
            raise row.error(f"the {column} {label[:40]!r} was already given on line {first}")
    # Codes such as 007 stay text, as do those too long for a number in JSON.
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label) for label in lines):
        return [int(label) for label in lines]
    return list(lines)
