"""Why a program has no optimum, from two programs that always have one."""

from collections.abc import Callable, Iterator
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
from minorant_oracles.stop import current_stop

# An interior ray gives a little weight to every row or column. Without those below these shares
# of the largest, a witness names only the cause.
_MINOR = (1e-3, 1e-6, 0.0)
_NOISE = 1e-11  # as a share of the largest
_SMALL = 20_000  # entries, up to which least squares on a ray take no time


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
            rays = _rays(replace(scaled, cost=0 * scaled.cost), nearest.duals)
            verdicts = (_infeasible(program, ray * scaling.rows) for ray in rays)
            return next((verdict for verdict in verdicts if verdict), None)
        if nearest.values is None:
            return None
        if upper_bound(program, nearest.values[:width] * scaling.columns) == np.inf:
            return None
    if known.duals is None and (steepest := solve(recession_cone(scaled)).values) is not None:
        for ray in _rays(_mirrored(scaled), steepest):
            ray = ray * scaling.columns
            if proves_unbounded(program, ray, refines=program.matrix.nnz < _SMALL):
                return Result(Status.UNBOUNDED, message=explain_unbounded(program, ray))
    return None


def _infeasible(program: LinearProgram, ray: Vector) -> Result | None:
    if not proves_infeasible(program, ray, refines=program.matrix.nnz < _SMALL):
        return None
    return Result(Status.INFEASIBLE, message=explain_infeasible(program, ray))


def _rays(costless: LinearProgram, duals: Vector) -> Iterator[Vector]:
    """Ever more of the duals, with their signs mended."""
    signs, largest = DualSigns(costless), np.abs(duals).max(initial=0.0)
    for share in _MINOR:
        current_stop().check()
        major = np.where(np.abs(duals) > share * largest, duals, 0.0)
        yield signs.mended(major, np.full(len(duals), _NOISE * largest))


def _mirrored(program: LinearProgram) -> LinearProgram:
    """A program whose feasible duals are the directions in which this one's points can move."""
    return LinearProgram.of(
        0.0,
        program.matrix.T,
        np.where(np.isinf(program.upper), 0.0, -np.inf),
        np.where(np.isinf(program.lower), 0.0, np.inf),
        np.where(np.isfinite(program.row_lower), -np.inf, 0.0),
        np.where(np.isfinite(program.row_upper), np.inf, 0.0),
    )
