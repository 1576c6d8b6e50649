"""Distances between customers and sites: OR-Library graphs, matrices and lists of pairs."""

import re

import numpy as np
from scipy import sparse

from minorant.formats.csv_table import CsvTable, column_key, read_table
from minorant.formats.fields import warn
from minorant.formats.network import Row, columns, split_row
from minorant.formats.point_table import (
    REFUSED,
    WEIGHTS,
    plain_labels,
    refuse_totals,
    refuse_unnamed_weight,
    unique_labels,
)
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import MAX_MAGNITUDE, MAX_MATRIX_POINTS, Points
from minorant_oracles.files import Files, numbered_lines
from minorant_oracles.stop import current_stop

# A cell of a table takes about 150 bytes while it is read.
_MOST_CELLS = 5_000_000
_SOURCES_A_CALL = 100
_ALIASES = dict.fromkeys(("", "customers", "client", "origin", "from", "from/to"), "customer")
_ALIASES |= dict.fromkeys(("customer_id", "origin_id", "from_id"), "customer")
_ALIASES |= dict.fromkeys(("facility", "destination", "to"), "site")
_ALIASES |= dict.fromkeys(("site_id", "destination_id", "to_id"), "site")
_ALIASES |= dict.fromkeys(("cost", "time", "travel_time"), "distance") | WEIGHTS
del _ALIASES["w"]  # as a heading here, it is more likely a site
_WITH_UNIT = ("distance", "weight", *REFUSED)


def is_graph(text: str) -> bool:
    return (
        re.match(r"\s*+(\d++[ \t]*+){3}\n\s*+[1-9]\d*+[ \t]++\d++[ \t]++\S++\s*?$", text, re.M)
        is not None
    )


def read_graph(text: str, name: str) -> tuple[Points, int]:
    """OR-Library's format (Beasley, 1985), and its number of medians. Paths give the distances."""
    from scipy.sparse.csgraph import dijkstra

    head, *edges = _rows(text)
    for row in (head, *edges):
        if len(row.words) != 3:
            raise InputError(f"expected 3 numbers, found {len(row.words)}", name, row.line)
    counts = columns([head], ("number of nodes", "number of edges", "number of medians"), name)
    size, announced, medians = (int(column.whole_numbers()[0]) for column in counts)
    counts[0].refuse(np.array([size > MAX_MATRIX_POINTS]), f"may be {MAX_MATRIX_POINTS} at most")
    if len(edges) != announced:
        cause = f"this line announces {announced} edges, but the file has {len(edges)}"
        raise InputError(cause, name, head.line)
    *ends, lengths = columns(edges, ("first node", "second node", "length"), name)
    nodes = np.array([column.whole_numbers() for column in ends]) - 1
    for column, numbers in zip(ends, nodes, strict=True):
        column.refuse((numbers < 0) | (numbers >= size), f"must be from 1 to {size}")
    # Of a repeated edge the last counts, as the library's optima assume.
    low, high = np.sort(nodes, axis=0)[:, ::-1]
    _, last = np.unique(low * size + high, return_index=True)
    places = low[last].astype(np.int32), high[last].astype(np.int32)
    graph = sparse.csr_array((lengths.numbers()[::-1][last], places), shape=(size, size))
    matrix = np.empty((size, size))
    for first in range(0, size, _SOURCES_A_CALL):
        current_stop().check()
        sources = np.arange(first, min(first + _SOURCES_A_CALL, size))
        matrix[sources] = dijkstra(graph, directed=False, indices=sources)
        if np.isinf(matrix[0]).any():
            raise InputError(f"no path joins node {matrix[0].argmax() + 1} to node 1", name)
    return Points(list(range(1, size + 1)), np.ones(size), matrix=matrix), medians


def read_distances(files: Files, name: str) -> Points | None:
    """A matrix or a list of pairs; None if the file shows no sign of being either."""
    text = files.text(name)
    if max(map(text.count, ",;\t")) > _MOST_CELLS:
        raise InputError(f"a table may have {_MOST_CELLS} cells; use TSPLIB's FULL_MATRIX", name)
    if bare := _bare_matrix(text, name):
        return bare
    table = read_table(files, name, aliases=_ALIASES, refused=REFUSED, any_unit=_WITH_UNIT)
    if not table.rows or not table.columns:
        return None
    if {"customer", "site", "distance"} <= {*table.columns}:
        refuse_unnamed_weight(table)
        return _pairs(table)
    first = "customer" if "customer" in table.columns else next(iter(table.columns))
    keys = [key for key in table.columns if key not in (first, "weight")]
    customers = unique_labels(table, first)
    sites = [table.columns[key] for key in keys]
    is_square = {*map(column_key, customers)} == {*map(column_key, sites)}
    if not keys or not (first == "customer" or is_square):
        return None
    refuse_totals(table)
    if not is_square:  # it would be taken for a site
        refuse_unnamed_weight(table)
    if "total" in keys:
        raise InputError(
            "the column total is no site; remove or rename it", name, table.header_line
        )
    if is_square:  # spelt as in the rows
        spellings = {column_key(label): label for label in customers}
        sites = [spellings[column_key(label)] for label in sites]
    matrix = np.column_stack([_distances(table, key) for key in keys])
    return _points(customers, sites, matrix, _weights(table))


def _rows(text: str) -> list[Row]:
    return [Row(line, words) for line, own in numbered_lines(text) if (words := split_row(own))]


def _bare_matrix(text: str, name: str) -> Points | None:
    """Without labels, only a square with a diagonal of zeros is known for a matrix."""
    if not re.match(r"\s*+(\d++\s*?\n\s*+)?0(\.0*)?(e\+?0+)?[\s,;]", text):
        return None
    rows = _rows(text)
    if len(rows[0].words) == 1 and rows[0].words[0] == str(len(rows) - 1):
        del rows[0]
    if any(len(row.words) != len(rows) for row in rows):
        return None
    by_column = columns(rows, ["distance"] * len(rows), name)
    matrix = np.column_stack([column.numbers() for column in by_column])
    labels = list(range(1, len(rows) + 1))
    return None if matrix.diagonal().any() else Points(labels, np.ones(len(rows)), matrix=matrix)


def _pairs(table: CsvTable) -> Points:
    ends = [(row.text("customer"), row.text("site")) for row in table.rows]
    customers, sites = (list(dict.fromkeys(labels)) for labels in zip(*ends, strict=True))
    # One triangle of a square lacks its first label on one side, and its last on the other.
    shared = len({*customers} & {*sites})
    is_square = shared > 0 and shared >= max(len(customers), len(sites)) - 1
    is_square &= len(customers) == len(sites) and (
        shared == len(sites) or len(ends) < len(sites) ** 2
    )
    if is_square:
        customers = sites = list(dict.fromkeys(customers + sites))
    if len(customers) * len(sites) > 2 * len(ends) + len(sites):
        cause = f"{len(ends)} rows cannot give the distance from each of {len(customers)} customers"
        raise InputError(f"{cause} to each of {len(sites)} sites", table.name)
    row_of, column_of = ({label: at for at, label in enumerate(own)} for own in (customers, sites))
    matrix, weights = np.full((len(customers), len(sites)), np.nan), np.full(len(customers), np.nan)
    values = zip(table.rows, ends, _distances(table, "distance"), _weights(table), strict=True)
    for row, (customer, site), distance, weight in values:
        place = row_of[customer], column_of[site]
        if not np.isnan(matrix[place]):
            raise row.error("this pair was already given")
        if not np.isnan(weights[place[0]]) and weights[place[0]] != weight:
            raise row.error(f"{customer[:40]} had another weight on an earlier line")
        matrix[place], weights[place[0]] = distance, weight
    if is_square:
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
        # Where other pairs differ by direction, the missing one cannot be inferred.
        if np.isnan(matrix).any() and not (matrix < matrix.T).any():
            warn("pairs that are given one way only are taken to be as far both ways", table.name)
            matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for customer, site in np.argwhere(np.isnan(matrix))[:1]:
        cause = f"no row gives the distance from {customers[customer][:40]} to {sites[site][:40]}"
        raise InputError(cause, table.name)
    if "weight" in table.columns and np.isnan(weights).any():
        raise InputError(f"no row gives the weight of {customers[-1][:40]}", table.name)
    return _points(customers, sites, matrix, np.nan_to_num(weights, nan=1.0))


def _distances(table: CsvTable, column: str) -> Vector:
    return table.numbers(column, low=0.0, high=MAX_MAGNITUDE)


def _weights(table: CsvTable) -> Vector:
    return _distances(table, "weight") if "weight" in table.columns else np.ones(len(table.rows))


def _points(customers: list[str], sites: list[str], matrix: Vector, weights: Vector) -> Points:
    if {*customers} == {*sites}:
        places = {label: place for place, label in enumerate(sites)}
        square = matrix[:, [places[label] for label in customers]]
        if not square.diagonal().any():
            return Points(plain_labels(customers), weights, matrix=square)
    count = len(sites)
    return Points(
        plain_labels(sites + customers),
        np.pad(weights, (count, 0)),
        matrix=np.pad(matrix, ((count, 0), (0, 0))),
        is_candidate=np.arange(count + len(customers)) < count,
        first_customer=count,
    )
