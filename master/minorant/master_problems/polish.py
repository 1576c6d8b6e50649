"""Moves an interior point onto the bounds that it all but touches, keeping the rows satisfied."""

import numpy as np

from minorant.master_problems.newton import cholesky
from minorant.master_problems.scaled import Scaled, dense
from minorant_oracles.arrays import Indices, Mask, Vector

_MOST_ENTRIES = 2_000_000  # of the dense system that repairs the rows


def polished(problem: Scaled, d: Vector, floored: Indices, capped: Indices, tight: Mask) -> Vector:
    """`d` with those variables on their bounds; or `d` itself, if the rows cannot be repaired.

    `tight` marks the rows that hold with equality.
    """
    moved = d.copy()
    moved[floored], moved[capped] = problem.lower[floored], problem.upper[capped]
    hard = np.flatnonzero(problem.owners < 0)
    if not len(hard):
        return moved
    if len(hard) * len(d) > _MOST_ENTRIES:
        return d
    rows, limits, tight = dense(problem.matrix[hard]), problem.limits[hard], tight[hard]
    free = np.ones(len(d), dtype=bool)
    free[floored] = free[capped] = False
    if free.any() and tight.any():
        block = rows[tight][:, free]
        inverse = cholesky(block.T @ block + 1e-10 * np.eye(block.shape[1]))
        for _ in range(2):  # the second pass undoes the ridge
            moved[free] += inverse(block.T @ (limits - rows @ moved)[tight])
        moved = np.clip(moved, problem.lower, problem.upper)

    def violation(point: Vector) -> float:
        excess = rows @ point - limits
        return float(np.where(hard < problem.inequalities, excess, np.abs(excess)).max())

    return moved if violation(moved) <= max(violation(d), 1e-12) else d
