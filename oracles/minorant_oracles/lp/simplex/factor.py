"""The inverse of a sparse basis as a product of elementary matrices (etas), compiled by numba.

The matrix is `[W I]`. Indices are unsigned, which spares numba its test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from minorant_oracles.arrays import Vector

AT_LOWER, AT_UPPER, BASIC = 0, 1, 2
MOST_UPDATES = 40  # between factorisations; more would slow each solve and gather rounding errors
_SINGULAR = 1e-10
_STABLE = 0.1  # a pivot is at least this share of the largest candidate, as in most LU codes

Unsigned = np.ndarray[Any, np.dtype[np.uint32]]
compiled: Any = njit(error_model="numpy")
_wide: Any = np.int64  # one type for every counter, so that each function is compiled once


class Lines(NamedTuple):
    """A sparse matrix by columns, or by rows."""

    starts: Unsigned
    indices: Unsigned
    values: Vector


class Inverse(NamedTuple):
    """Etas `extent[0]:extent[1]` are in use, and `extent[2]` entries of `indices` and `values`.

    An eta multiplies entry `rows[e]` of a vector by `scales[e]`, then takes the result times its
    values from the entries at its indices. `head[i]` is the basic variable solved for in row i.
    """

    extent: Unsigned
    head: Unsigned
    rows: Unsigned
    scales: Vector
    begins: Unsigned
    ends: Unsigned
    indices: Unsigned
    values: Vector
    scratch: np.ndarray
    links: np.ndarray


def new_inverse(rows: int, variables: int, entries: int) -> Inverse:
    etas = 2 * rows + MOST_UPDATES + 1
    room = 10 * entries + (MOST_UPDATES + 3) * rows  # a basis that fills in more is left to HiGHS
    return Inverse(
        extent=np.zeros(3, np.uint32),
        head=np.zeros(rows, np.uint32),
        rows=np.zeros(etas, np.uint32),
        scales=np.zeros(etas),
        begins=np.zeros(etas, np.uint32),
        ends=np.zeros(etas, np.uint32),
        indices=np.zeros(room, np.uint32),
        values=np.zeros(room),
        scratch=np.zeros((7, variables), np.int32),
        links=np.zeros((2, entries), np.int32),
    )


@compiled
def solve(inverse: Inverse, vector: Vector, first: int, last: int) -> None:
    """Apply etas `first:last` in place."""
    indices, values = inverse.indices, inverse.values
    for eta in range(np.uint32(first), np.uint32(last)):
        row = inverse.rows[eta]
        if vector[row] != 0.0:
            vector[row] = entry = vector[row] * inverse.scales[eta]
            for k in range(inverse.begins[eta], inverse.ends[eta]):
                vector[indices[k]] -= values[k] * entry


@compiled
def solve_transposed(inverse: Inverse, vector: Vector) -> None:
    indices, values = inverse.indices, inverse.values
    for back in range(inverse.extent[1] - inverse.extent[0]):
        eta = np.uint32(inverse.extent[1] - 1 - back)
        entry = vector[inverse.rows[eta]]
        for k in range(inverse.begins[eta], inverse.ends[eta]):
            entry -= values[k] * vector[indices[k]]
        vector[inverse.rows[eta]] = entry * inverse.scales[eta]


@compiled
def update(inverse: Inverse, column: Vector, row: int) -> None:
    """Replace the basic variable of a row, given the solved column of the entering one."""
    eta, used = inverse.extent[1], _wide(inverse.extent[2])
    inverse.rows[eta], inverse.scales[eta], inverse.begins[eta] = row, 1 / column[row], used
    for i in range(len(column)):
        if abs(column[i]) > 1e-14 and i != row:
            inverse.indices[used], inverse.values[used] = i, column[i]
            used += 1
    inverse.ends[eta] = inverse.extent[2] = used
    inverse.extent[1] += 1


@compiled
def factorise(inverse: Inverse, matrix: Lines, status: np.ndarray, work: Vector) -> bool:
    """Invert the basic columns; false if they are singular or there is no room.

    Columns and then rows with a single entry need no arithmetic. The rest, usually little, is
    factored a column at a time. Etas of L count up from 0, and those of U down from 2m.
    """
    starts, indices, values = matrix
    m, scratch = len(work), inverse.scratch
    n = len(status) - m
    # Counts are of entries in lines that have no pivot yet, and are -1 for a line that has.
    row_count, column_count, row_link = scratch[0], scratch[1], scratch[2]
    columns, stack, open_rows, filled = scratch[3], scratch[4], scratch[5], scratch[6]
    next_link, link_column = inverse.links[0], inverse.links[1]
    wanted = count = depth = used = lower = _wide(0)
    upper = 2 * m
    for i in range(m):
        inverse.head[i], row_link[i], work[i] = n + i, -1, 0.0
        row_count[i] = -1 if status[n + i] == BASIC else 0
        wanted += status[n + i] != BASIC
    for j in range(n):
        columns[count] = j
        count += status[j] == BASIC
    if count != wanted:
        return False
    for place in range(count):
        j, entries = columns[place], 0
        for k in range(starts[j], starts[j + 1]):
            if row_count[indices[k]] >= 0 and values[k] != 0.0:
                next_link[k], link_column[k], row_link[indices[k]] = row_link[indices[k]], j, k
                row_count[indices[k]] += 1
                entries += 1
        column_count[j], stack[depth] = entries, j
        depth += entries == 1

    for by_rows in range(2):
        for i in range(m * by_rows):
            stack[depth] = i
            depth += row_count[i] == 1
        while depth:
            depth -= 1
            j = row = _wide(stack[depth])
            if (row_count[row] if by_rows else column_count[j]) != 1:
                return False
            if by_rows:
                link = row_link[row]
                while column_count[link_column[link]] < 0:
                    link = next_link[link]
                j, eta, lower = link_column[link], lower, lower + 1
            else:
                eta = upper = upper - 1
            inverse.begins[eta], pivot = used, 0.0
            for k in range(starts[j], starts[j + 1]):
                i = _wide(indices[k])
                is_open = row_count[i] >= 0 and values[k] != 0.0
                if is_open and (i == row or not by_rows):
                    row, pivot = i, values[k]
                    continue
                inverse.indices[used], inverse.values[used] = i, values[k]
                used += 1
                if is_open:
                    row_count[i], stack[depth] = row_count[i] - 1, i
                    depth += row_count[i] == 1
            if abs(pivot) < _SINGULAR:
                return False
            inverse.rows[eta], inverse.scales[eta], inverse.ends[eta] = row, 1 / pivot, used
            inverse.head[row], row_count[row], column_count[j] = j, -1, -1
            link = -1 if by_rows else row_link[row]
            while link >= 0:
                other, link = link_column[link], next_link[link]
                if column_count[other] > 0:
                    column_count[other], stack[depth] = column_count[other] - 1, other
                    depth += column_count[other] == 1

    size = left = _wide(0)
    for place in range(count):
        columns[left] = columns[place]
        left += column_count[columns[place]] >= 0
    for i in range(m):
        open_rows[size] = i
        size += row_count[i] >= 0
        stack[i] = row_count[i] >= 0  # from here on: whether the row is in the remainder
    first = lower
    while left:
        if used + (MOST_UPDATES + 2) * m > len(inverse.values):
            return False
        sparsest = 0
        for place in range(left):
            if column_count[columns[place]] < column_count[columns[sparsest]]:
                sparsest = place
        left -= 1
        j, columns[sparsest] = columns[sparsest], columns[left]
        upper -= 1
        inverse.begins[upper] = used
        for k in range(starts[j], starts[j + 1]):
            if stack[indices[k]]:
                work[indices[k]] = values[k]
                row_count[indices[k]] -= row_count[indices[k]] > 0
            else:
                inverse.indices[used], inverse.values[used] = indices[k], values[k]
                used += 1
        solve(inverse, work, first, lower)
        largest, found, row = 0.0, 0, -1
        for place in range(size):
            i = open_rows[place]
            if work[i] == 0.0:
                continue
            if row_count[i] < 0:
                inverse.indices[used], inverse.values[used], work[i] = i, work[i], 0.0
                used += 1
            else:
                largest, filled[found] = max(largest, abs(work[i])), i
                found += 1
        if largest < _SINGULAR:
            return False
        for place in range(found):
            i = filled[place]
            if abs(work[i]) >= _STABLE * largest and (row < 0 or row_count[i] < row_count[row]):
                row = i
        inverse.rows[upper], inverse.scales[upper], inverse.ends[upper] = row, 1.0, used
        inverse.rows[lower], inverse.scales[lower], inverse.begins[lower] = row, 1 / work[row], used
        for place in range(found):
            i = filled[place]
            inverse.indices[used], inverse.values[used], work[i] = i, work[i], 0.0
            used += i != row
        inverse.ends[lower], inverse.head[row], row_count[row] = used, j, -1
        lower += 1
        link = row_link[row]
        while link >= 0:
            column_count[link_column[link]] -= 1
            link = next_link[link]

    for eta in range(lower - 1, -1, -1):  # close the gap between L and U
        upper -= 1
        inverse.rows[upper], inverse.scales[upper] = inverse.rows[eta], inverse.scales[eta]
        inverse.begins[upper], inverse.ends[upper] = inverse.begins[eta], inverse.ends[eta]
    inverse.extent[0], inverse.extent[1], inverse.extent[2] = upper, 2 * m, used
    return True
