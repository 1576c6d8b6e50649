"""Why a program has no optimum, from two programs that always have one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minorant.models.program.bounds import Bounds
from minorant.models.program.infeasibility import explain_infeasible, explain_unbounded
from minorant.models.program.interior.dual_signs import DualSigns
from minorant.models.program.singletons import Singletons
from minorant.result import Result, Status
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.checks import equilibrate, least_violation, recession_cone
from minorant_oracles.lp.feasibility import upper_bound
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import proves_infeasible, proves_unbounded

# An interior ray gives a little weight to every row or column. Without those below these shares
# of the largest, a witness names only the cause.
_MINOR = (1e-3, 1e-6, 0.0)


def infeasible_by(program: LinearProgram, folded_ray: Vector) -> Result | None:
    """The verdict, if this ray of the rows with two entries or more proves it."""
    singletons = Singletons(replace(program, cost=0 * program.cost))
    ray = DualSigns(singletons.program).mended(folded_ray, np.zeros(len(folded_ray)))
    return _infeasible(program, singletons.all_duals(ray))


def find_witness(
    program: LinearProgram, known: Bounds, solve: Callable[[LinearProgram], Bounds]
) -> Result | None:
    """`infeasible` or `unbounded` with its cause, or None if neither is proved."""
    scaling = equilibrate(program)
    scaled, width = scaling.apply(program), len(program.cost)
    if known.values is None:
        nearest = solve(least_violation(scaled))
        if nearest.duals is not None and nearest.lower > 0:
            rays = (_major(nearest.duals, share) * scaling.rows for share in _MINOR)
            return next(filter(None, (_infeasible(program, ray) for ray in rays)), None)
        if nearest.values is None:
            return None
        if upper_bound(program, nearest.values[:width] * scaling.columns) == np.inf:
            return None
    if known.duals is None and (steepest := solve(recession_cone(scaled)).values) is not None:
        for share in _MINOR:
            if proves_unbounded(program, ray := _major(steepest, share) * scaling.columns):
                return Result(Status.UNBOUNDED, message=explain_unbounded(program, ray))
    return None


def _infeasible(program: LinearProgram, ray: Vector) -> Result | None:
    if not proves_infeasible(program, ray):
        return None
    return Result(Status.INFEASIBLE, message=explain_infeasible(program, ray))


def _major(ray: Vector, share: float) -> Vector:
    return np.where(np.abs(ray) > share * np.abs(ray).max(initial=0.0), ray, 0.0)
