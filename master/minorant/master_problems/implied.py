"""Bounds on x that its rows imply. They make the certificate finite sooner."""

import math

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector

_PASSES = 3
# Implied bounds are widened by this share, so that rounding cannot exclude a feasible point.
_MARGIN = 1e-9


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
