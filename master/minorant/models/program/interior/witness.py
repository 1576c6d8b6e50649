"""Why a program has no optimum, from where its iterate ran off or from programs that have one."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from minorant.models.program.infeasibility import explain_infeasible, explain_unbounded
from minorant.models.program.interior.dual_signs import DualSigns
from minorant.models.program.interior.search import Ending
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


def find_witness(
    program: LinearProgram, stall: Ending, solve: Callable[[LinearProgram], Ending]
) -> Result | None:
    """`infeasible` or `unbounded` with its cause, or None if neither is proved."""
    scaling = equilibrate(program)
    scaled, width = scaling.apply(program), len(program.cost)
    costless = replace(scaled, cost=0 * scaled.cost)
    refines = program.matrix.nnz < _SMALL

    def infeasible(duals: Vector) -> Result | None:
        for ray in _rays(costless, duals):
            if proves_infeasible(program, ray := ray * scaling.rows, refines=refines):
                return Result(Status.INFEASIBLE, message=explain_infeasible(program, ray))
        return None

    def unbounded(values: Vector | None) -> Result | None:
        for ray in () if values is None else _rays(_mirrored(scaled), values):
            if proves_unbounded(program, ray := ray * scaling.columns, refines=refines):
                return Result(Status.UNBOUNDED, message=explain_unbounded(program, ray))
        return None

    if stall.bounds.values is None:
        if stall.ray is not None:
            ray = Singletons(replace(program, cost=costless.cost)).all_duals(stall.ray)
            if verdict := infeasible(ray / scaling.rows):
                return verdict
        nearest = solve(least_violation(scaled)).bounds
        if nearest.duals is not None and nearest.lower > 0:
            return infeasible(nearest.duals)
        if nearest.values is None:
            return None
        if upper_bound(program, nearest.values[:width] * scaling.columns) == np.inf:
            return None
    if stall.bounds.duals is not None:
        return None
    if stall.last_values is not None and (
        verdict := unbounded(stall.last_values / scaling.columns)
    ):
        return verdict
    steepest = solve(recession_cone(scaled))
    return unbounded(steepest.bounds.values) or unbounded(steepest.last_values)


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
