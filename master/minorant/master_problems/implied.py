"""Bounds on x that its rows imply. They make a certificate finite, and give a centre its room."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram, activity_range

_PASSES = 3
# Implied bounds are widened by this share, so that rounding cannot exclude a feasible point.
_MARGIN = 1e-9
_MOST_PINNING_PASSES = 10


def implied_bounds(
    matrix: Matrix, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """Finite stand-ins for infinite bounds, where the rows give them."""
    if not len(row_lower) or np.isfinite(upper - lower).all():
        return lower, upper
    rows = sparse.coo_array(matrix)
    kept = rows.data != 0
    row = np.concatenate((rows.row[kept], rows.row[kept] + len(row_lower)))
    column, entry = np.tile(rows.col[kept], 2), np.concatenate((rows.data[kept], -rows.data[kept]))
    limit = np.concatenate((row_upper, -row_lower))
    for _ in range(_PASSES):
        least = entry * np.where(entry > 0, lower[column], upper[column])
        unbounded = np.isinf(least)
        least[unbounded] = 0.0
        total, size, unknown = (
            np.bincount(row, each, len(limit))[row] for each in (least, np.abs(least), unbounded)
        )
        room = limit[row] - total + least + _MARGIN * (size + np.abs(limit[row]))
        bound = np.where(unknown > unbounded, math.inf, room) / entry
        below, above = np.full(len(lower), -math.inf), np.full(len(lower), math.inf)
        np.maximum.at(below, column[entry < 0], bound[entry < 0])
        np.minimum.at(above, column[entry > 0], bound[entry > 0])
        lower, upper = (
            np.where(np.isinf(lower), below, lower),
            np.where(np.isinf(upper), above, upper),
        )
    return lower, upper


def with_pinned_columns(program: LinearProgram) -> LinearProgram:
    """Fixes the columns that a row leaves no room, as under a capacity or a cap of zero."""
    matrix, lower, upper = program.matrix.copy(), program.lower.copy(), program.upper.copy()
    matrix.eliminate_zeros()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    for _ in range(_MOST_PINNING_PASSES):
        is_free, (least, most) = lower < upper, activity_range(matrix, lower, upper)
        fixed = np.where(is_free, 0.0, lower)
        rounding = _MARGIN * (abs(matrix) @ np.abs(fixed))
        at_least, at_most = (
            least >= program.row_upper - rounding,
            most <= program.row_lower + rounding,
        )
        moves = is_free[matrix.indices]
        is_alone = (np.bincount(row, moves, len(least)) == 1) & (
            program.row_lower == program.row_upper
        )
        if not len(pinned := np.flatnonzero(moves & (at_least | at_most | is_alone)[row])):
            break
        rows, columns, entries = row[pinned], matrix.indices[pinned], matrix.data[pinned]
        corner = np.where(at_least[rows] == (entries > 0), lower[columns], upper[columns])
        solved = (program.row_upper - matrix @ fixed)[rows] / entries
        values = np.where(is_alone[rows], np.clip(solved, lower[columns], upper[columns]), corner)
        lower[columns] = upper[columns] = values
    return replace(program, lower=lower, upper=upper)
