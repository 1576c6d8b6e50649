"""Reads TSPLIB files (Reinelt, TSPLIB 95). Demands, if there are any, are the weights."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from minorant.formats.fields import Fields
from minorant.formats.network import parse_numbers
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import (
    MAX_MAGNITUDE,
    MAX_MATRIX_POINTS,
    MAX_POINTS,
    Points,
    Rounding,
)
from minorant_oracles.files import Files, numbered_lines, parse_number, stoppable

# The format fixes both values, and published distances depend on them.
_EARTH_RADIUS = 6378.388
_PI = 3.141592

_ROUNDING: dict[str, Rounding] = {
    "EUC_2D": "nearest",
    "EUC_3D": "nearest",
    "CEIL_2D": "up",
    "ATT": "up",
    "GEO": "above",
    "EXPLICIT": "none",
}
# format: (whether it lists the upper triangle by rows, whether it has the diagonal).
# One triangle by columns is the other by rows.
_TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_COL": (True, False),
    "LOWER_ROW": (False, False),
    "UPPER_COL": (False, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_COL": (True, True),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_DIAG_COL": (False, True),
}
_KEYWORDS = "DIMENSION|EDGE_WEIGHT_TYPE|EDGE_WEIGHT_FORMAT|NODE_COORD_TYPE|DISPLAY_DATA_TYPE"
_ENTRY = re.compile(
    rf"({_KEYWORDS}|NAME|TYPE|COMMENT|CAPACITY|\w+_SECTION|[a-z]\w*(?=\s*:))\b\s*:?\s*(.*)",
    re.IGNORECASE,
)
# Descriptions, and what concerns only tours or drawings.
_HARMLESS = (
    *("NAME", "TYPE", "COMMENT", "NODE_COORD_TYPE", "EDGE_WEIGHT_FORMAT", "DISPLAY_DATA_TYPE"),
    *("DISPLAY_DATA_SECTION", "TOUR_SECTION", "FIXED_EDGES_SECTION"),
)
_REFUSED = {
    "EDGE_DATA_SECTION": "every point may be served from every other here",
    "CAPACITY": "medians have no capacities here",
}


@dataclass
class _Entry:
    """A keyword with its value, or a section with its numbered lines."""

    line: int
    value: str
    lines: list[tuple[int, str]] = field(default_factory=list)


def is_tsplib(text: str) -> bool:
    marks = r"^[ \t]*(DIMENSION[ \t]*:|EDGE_WEIGHT_TYPE\b|NODE_COORD_SECTION\b)"
    return re.search(marks, text, re.IGNORECASE | re.MULTILINE) is not None


def read_tsplib(files: Files, name: str) -> Points:
    found = _split(files.text(name), name)
    lines = {keyword: entry.line for keyword, entry in found.items()}
    refused = dict(_REFUSED)
    if "TYPE" in found and "VRP" in found["TYPE"].value:
        del refused["CAPACITY"]  # that of the vehicles
    entries = Fields(found, name, lines, "keyword", _HARMLESS, refused)

    def entry(keyword: str) -> _Entry:
        if keyword not in entries:
            raise InputError(f"{keyword} is missing", name)
        return entries[keyword]

    kind = entry("EDGE_WEIGHT_TYPE").value
    if kind not in _ROUNDING:
        cause = f"EDGE_WEIGHT_TYPE must be one of {', '.join(_ROUNDING)}; found {kind[:40]!r}"
        raise InputError(cause, name, entry("EDGE_WEIGHT_TYPE").line)
    dimension, limit = entry("DIMENSION"), MAX_MATRIX_POINTS if kind == "EXPLICIT" else MAX_POINTS
    size = parse_number(dimension.value, name, dimension.line)
    if not (size.is_integer() and 1 <= size <= limit):
        cause = f"DIMENSION must be a whole number from 1 to {limit}; found {dimension.value}"
        raise InputError(cause, name, dimension.line)
    n, demands = int(size), entries.get("DEMAND_SECTION")

    if kind == "EXPLICIT":
        matrix = _matrix(entry("EDGE_WEIGHT_SECTION"), entry("EDGE_WEIGHT_FORMAT"), n, name)
        labels, drawing = list(range(1, n + 1)), None
        if display := entries.get("DISPLAY_DATA_SECTION"):
            numbers, drawing = _nodes(display, n, 2, name)
            drawing = drawing[np.argsort(numbers)]
        return Points(labels, _weights(demands, labels, name), drawing, matrix)
    labels, coordinates = _nodes(entry("NODE_COORD_SECTION"), n, 3 if kind == "EUC_3D" else 2, name)
    if kind == "GEO":  # latitude, then longitude, each as degrees.minutes
        degrees = np.trunc(coordinates)
        coordinates = (degrees + (coordinates - degrees) * 5 / 3)[:, ::-1] * (_PI / math.pi)
    return Points(
        labels,
        _weights(demands, labels, name),
        coordinates,
        sphere_radius=_EARTH_RADIUS if kind == "GEO" else 0.0,
        square_factor=0.1 if kind == "ATT" else 1.0,
        rounding=_ROUNDING[kind],
    )


def _split(text: str, name: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    section, end = None, 0
    for number, raw in numbered_lines(text):
        line = raw.strip()
        if line.upper() == "EOF":
            end = number
        elif end and line and not line.startswith("#"):
            raise InputError(f"{line[:40]!r} stands after the EOF on line {end}", name, number)
        elif found := _ENTRY.match(line):
            keyword, value = found[1].upper(), found[2].upper()
            if keyword in entries and keyword != "COMMENT":
                first = entries[keyword].line
                raise InputError(f"{keyword} was already given on line {first}", name, number)
            entries[keyword] = _Entry(number, value, [(number, value)] if value else [])
            section = entries[keyword] if keyword.endswith("_SECTION") else None
        elif section and line and not line.startswith("#"):
            section.lines.append((number, line))
        elif entries and line and not line.startswith("#"):
            raise InputError(f"this line is in no section: {line[:40]!r}", name, number)
    return entries


def _numbers(text: str, name: str, line: int) -> Vector:
    values = parse_numbers(text.split(), lambda _, word: parse_number(word, name, line))
    if np.abs(values).max() > MAX_MAGNITUDE:
        raise InputError(f"numbers must be within {MAX_MAGNITUDE:g} of 0", name, line)
    return values


def _weights(demands: _Entry | None, labels: list[int], name: str) -> Vector:
    if demands is None:
        return np.ones(len(labels))
    nodes, amounts = _nodes(demands, len(labels), 1, name)
    by_node, known = dict(zip(nodes, amounts[:, 0].tolist(), strict=True)), set(labels)
    for node, (line, _) in zip(nodes, demands.lines, strict=True):
        if node not in known or by_node[node] < 0:
            raise InputError("expected one of the file's nodes, and a demand from 0 up", name, line)
    return np.array([by_node[label] for label in labels])


def _nodes(section: _Entry, size: int, axes: int, name: str) -> tuple[list[int], Vector]:
    lines: dict[int, int] = {}
    rows = []
    for line, text in stoppable(section.lines):
        values = _numbers(text, name, line)
        if len(values) != 1 + axes or not values[0].is_integer():
            wanted = f"{axes} coordinates" if axes > 1 else "a demand"
            cause = f"expected a node number and {wanted}, found {text[:60]!r}"
            raise InputError(cause, name, line)
        if (first := lines.setdefault(int(values[0]), line)) != line:
            raise InputError(f"node {int(values[0])} was already given on line {first}", name, line)
        rows.append(values[1:])
    if len(rows) != size:
        cause = f"DIMENSION is {size}, but this section lists {len(rows)} nodes"
        raise InputError(cause, name, section.line)
    return list(lines), np.array(rows)


def _matrix(section: _Entry, layout: _Entry, size: int, name: str) -> Vector:
    listed = np.ones((size, size), dtype=bool)
    if layout.value in _TRIANGLES:
        upper, diagonal = _TRIANGLES[layout.value]
        listed = np.triu(listed, 1 - diagonal) if upper else np.tril(listed, diagonal - 1)
    elif layout.value != "FULL_MATRIX":
        cause = f"EDGE_WEIGHT_FORMAT must be one of FULL_MATRIX, {', '.join(_TRIANGLES)}"
        raise InputError(f"{cause}; found {layout.value[:40]!r}", name, layout.line)
    rows = [np.empty(0)]
    for line, text in stoppable(section.lines):
        rows.append(_numbers(text, name, line))
        if rows[-1].min() < 0:
            raise InputError(f"a distance cannot be negative: {rows[-1].min():g}", name, line)
    values = np.concatenate(rows)
    if len(values) != listed.sum():
        cause = f"a {layout.value} of DIMENSION {size} has {listed.sum()} entries"
        raise InputError(f"{cause}, but this section has {len(values)}", name, section.line)
    matrix = np.zeros((size, size))
    matrix[listed] = values
    if layout.value in _TRIANGLES:
        matrix += matrix.T
    np.fill_diagonal(matrix, 0.0)
    return matrix
