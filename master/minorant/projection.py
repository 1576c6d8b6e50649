"""Moves a master's solution onto the rows and cuts that it misses by the solver's tolerance."""

import numpy as np
from scipy import sparse

from minorant.formulation import Formulation
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.weak_duality import cancel

# A violation within this share of its own terms is their rounding.
_ROUNDING = 2e-15
# A larger one than this is no solver's error: the method means to step outside.
_SOLVER_ERROR = 1e-7
# No variable is moved by more than this share of its step, and one below the second share is 0.
_MOST_CHANGE, _DUST = 1e-4, 1e-9
_PASSES = 6


def polish(
    formulation: Formulation, slopes: Matrix, intercepts: Vector, x: Vector, step: Vector
) -> Vector:
    """A point next to x where the rows hold, and these cuts are at most 0, up to rounding.

    The solver's error is relative to the `step` that it expected to take.
    """
    rows = formulation.rows
    lower = np.concatenate((rows.lower, np.full(len(intercepts), -np.inf)))
    upper = np.concatenate((rows.upper, -intercepts))
    activity = np.concatenate((rows.matrix @ x, slopes @ x))
    excess = activity - np.clip(activity, lower, upper)
    if not excess.any():
        return x
    sizes = np.concatenate((rows.magnitudes @ np.abs(x), abs(slopes) @ np.abs(x)))
    if (np.abs(excess) <= _ROUNDING * sizes).all():
        return x
    matrix = sparse.vstack((rows.matrix, sparse.csr_array(slopes)), format="csr")
    magnitudes = abs(matrix)
    meant = np.abs(excess) > _SOLVER_ERROR * (sizes + magnitudes @ step)
    meant[: len(rows)] = False
    pinned, limits = lower == upper, _MOST_CHANGE * step + _SOLVER_ERROR * np.abs(x)
    for _ in range(_PASSES):
        x = formulation.snap(np.where(np.abs(x) < _DUST * step, 0.0, x))
        activity, sizes = matrix @ x, magnitudes @ np.abs(x)
        excess = activity - np.clip(activity, lower, upper)
        broken = (np.abs(excess) > _ROUNDING * sizes) & ~meant
        free = (formulation.lower < x) & (x < formulation.upper)
        free[formulation.integer] = False
        if not (broken.any() and free.any()):
            break
        pinned |= broken
        block, units = matrix[np.flatnonzero(pinned)], limits * free
        change = cancel(block, units, excess[pinned], abs(block) @ units) - units
        if (np.abs(change) > units / 2).any():
            break
        x = formulation.snap(x + change)
    return x
