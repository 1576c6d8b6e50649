"""Iterative refinement of an LP's solution (Gleixner, Steffy and Wolter, 2016).

HiGHS's tolerance is absolute, so it may miss a row by far more than rounding. The dual of such a
row may be 0 although keeping the row is expensive, so charging the miss is not enough. Here the
origin is moved to the solution and the misses are magnified, until HiGHS can see them. Errors in
the reduced costs are magnified likewise.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Mask, Vector
from minorant_oracles.lp.checks import complementary
from minorant_oracles.lp.feasibility import RowCheck, misses
from minorant_oracles.lp.highs.solution import Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL, WIDE, proves_unbounded

_ROUNDS = 3  # each gains about seven digits
_MOST_DOUBLINGS = 300  # so that no magnified number overflows
# A magnified limit that lies farther away is left out, since it would cost HiGHS its accuracy.
_FAR = 1e12
_HIGHEST_COST = 1e8  # of the magnified ones; columns that cost more stay where they are anyway

_Solver = Callable[[LinearProgram], Solution]


def refined(found: Solution, rows: RowCheck, solve: _Solver) -> Solution | None:
    """An optimal solution near `found` whose values count as feasible, if one can be found.

    `solve` need not check its answers, and should start from the basis of `found`.
    """
    program, values = found.program, found.values
    assert values is not None
    rounding, allowed = rows.rounding(values), rows.allowed(program, values)
    accurate = rounding + rows.noise(values)
    # Rows may contradict each other by the errors in their data. They then get some room.
    for room, limit in ((0 * rounding, accurate), (rounding / 2, accurate), (allowed / 2, allowed)):
        better: Solution | None = found
        for _ in range(_ROUNDS):
            if better is None or better.values is None:
                break
            if not (is_broken := misses(program, better.values) > limit).any():
                break
            better = _corrected(program, better.values, is_broken, room, solve)
        if better and better.values is not None and rows.accepts(program, better.values):
            return better
    return None


def _magnification(error: float) -> float:
    """A power of two that brings a small error near 1."""
    return float(np.exp2(np.clip(-np.ceil(np.log2(error)), 0, _MOST_DOUBLINGS)))


def _corrected(
    program: LinearProgram, values: Vector, is_broken: Mask, room: Vector, solve: _Solver
) -> Solution | None:
    activity = program.matrix @ values.astype(WIDE)
    below = (program.row_lower - activity).astype(float) - room
    above = (program.row_upper - activity).astype(float) + room
    factor = _magnification(misses(program, values)[is_broken].max())
    # A row that holds as well as its terms allow keeps its miss, which would drown the others.
    below = np.where(is_broken, below, np.minimum(below, 0.0))
    above = np.where(is_broken, above, np.maximum(above, 0.0))

    def magnified(distances: Vector, side: float) -> Vector:
        return np.where(side * factor * distances > _FAR, side * np.inf, factor * distances)

    around = replace(
        program,
        row_lower=magnified(below, -1.0),
        row_upper=magnified(above, 1.0),
        lower=magnified(program.lower - values, -1.0),
        upper=magnified(program.upper - values, 1.0),
        offset=0.0,
    )
    step = solve(around)
    if step.outcome is not Outcome.OPTIMAL or step.values is None or step.duals is None:
        return None
    values = np.clip(values + step.values / factor, program.lower, program.upper)
    duals = complementary(program, program.matrix @ values, step.duals)
    return Solution(Outcome.OPTIMAL, program, values, duals)


def with_magnified_costs(found: Solution, solve: _Solver) -> Solution | None:
    """A proposal with better duals than `found` has, or a checked ray from its values."""
    program, values, duals = found.program, found.values, found.duals
    assert values is not None and duals is not None
    wide, terms = program.reduced_costs(duals)
    reduced = np.where(np.abs(wide) > RESIDUAL * terms, wide, 0.0).astype(float)
    corner = np.where(reduced > 0, program.lower, program.upper)
    is_wrong = (reduced != 0) & (values != corner)
    if not is_wrong.any():
        return None
    if (is_wrong & np.isinf(corner)).any():  # these leave no bound at all, however small
        is_wrong &= np.isinf(corner)
    factor = _magnification(np.abs(reduced[is_wrong]).max())
    # With a column for each row's activity, reduced costs and duals make up the same objective.
    height = len(duals)
    step = solve(
        LinearProgram.of(
            np.clip(factor * np.append(reduced, duals), -_HIGHEST_COST, _HIGHEST_COST),
            sparse.hstack((program.matrix, -sparse.eye_array(height))),
            0.0,
            0.0,
            np.append(program.lower, program.row_lower),
            np.append(program.upper, program.row_upper),
        )
    )
    if step.outcome is Outcome.UNBOUNDED and step.ray is not None:
        ray = step.ray[: len(values)]
        return (
            Solution(step.outcome, program, values, ray=ray)
            if proves_unbounded(program, ray)
            else None
        )
    if step.values is None or step.duals is None:
        return None
    values, activity = np.split(step.values, [len(values)])
    duals = complementary(program, activity, duals + step.duals / factor)
    return Solution(Outcome.OPTIMAL, program, values, duals)
