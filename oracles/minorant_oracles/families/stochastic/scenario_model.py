"""Scenarios in HiGHS: quickly from their last bases, or with care from nothing."""

from dataclasses import replace

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.families.stochastic.duality import Duality
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.families.stochastic.scaling import primal_tolerance, small_cost
from minorant_oracles.lp.feasibility import leeway
from minorant_oracles.lp.highs import Basis, Highs, Outcome, Solution
from minorant_oracles.lp.weak_duality import refine_duals

_DUAL_TOLERANCE = 1e-9  # of a small cost
_LARGEST_COST = 2.0**55  # HiGHS takes 1e20 for infinite


class ScenarioModel:
    """One model that takes on each scenario in turn. Its answers are proposals, to be checked."""

    def __init__(self, duality: Duality) -> None:
        self._duality, program, core = duality, duality.program, duality.core
        self._unit = max(small_cost(program), duality.dearest / _LARGEST_COST)
        self.tolerance = primal_tolerance(program)
        self._highs = Highs(
            replace(core.relaxed(), cost=core.cost / self._unit, offset=0.0),
            check=False,
            presolve="off",  # it would discard the basis, and leave no ray
            primal_feasibility_tolerance=self.tolerance,
            dual_feasibility_tolerance=_DUAL_TOLERANCE,
        )
        in_rows = program.entries(Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.TECHNOLOGY)
        self._random_rows, self._bounds = (
            np.unique(program.places[in_rows, 1]),
            duality.bounds.copy(),
        )
        self._x = self._activity = np.empty(0)
        self._bases: dict[int, Basis] = {}
        self._latest, self._loaded = -1, np.zeros(len(program.places))

    def solve(self, scenario: int, x: Vector) -> Solution:
        self._load(scenario, x)
        if scenario != self._latest and scenario in self._bases:
            self._highs.set_basis(self._bases[scenario])
        solution, self._latest = self._highs.solve(), scenario
        if solution.duals is None:
            return solution
        self._bases[scenario] = self._highs.basis()
        np.multiply(solution.duals, self._unit, out=solution.duals)
        return solution

    def basis(self, solution: Solution) -> tuple[Indices, Mask]:
        """The latest solve's basic variables, and those at their upper bound; rows come last."""
        assert solution.values is not None and solution.duals is not None
        program = solution.program
        values = np.concatenate((solution.values, program.matrix @ solution.values))
        above = np.abs(values - np.concatenate((program.lower, program.row_lower)))
        below = np.abs(values - np.concatenate((program.upper, program.row_upper)))
        reduced = self._unit * program.cost - program.matrix.T @ solution.duals
        falling = np.concatenate((reduced, solution.duals)) < 0
        return self._highs.basic_variables(), np.where(above == below, falling, below < above)

    def _load(self, scenario: int, x: Vector) -> None:
        highs, duality, entries = self._highs, self._duality, self._duality.entries
        values, (_, rows, columns) = duality.program.values[scenario], duality.program.places.T
        moved, bounds = self._random_rows, self._bounds
        if x is not self._x:
            self._x, self._activity = x, duality.technology @ x
            moved = np.arange(len(self._activity))
        shift, (chosen, sides, lines) = self._activity, duality.random_bounds
        bounds[sides, lines] = values[chosen]
        if len(chosen := entries[Kind.TECHNOLOGY]):
            terms = values[chosen] * x[columns[chosen]]
            shift = shift + np.bincount(rows[chosen], terms, len(shift))
        lower, upper = bounds[:, moved] - shift[moved]
        highs.set_row_bounds(lower, upper, moved)
        if len(entries[Kind.LOWER]) or len(entries[Kind.UPPER]):
            highs.set_bounds(*bounds[:, len(shift) :])
        if len(chosen := entries[Kind.COST]):
            highs.set_costs(values[chosen] / self._unit, columns[chosen])
        chosen = entries[Kind.RECOURSE]
        if len(chosen := chosen[values[chosen] != self._loaded[chosen]]):
            highs.set_entries(rows[chosen], columns[chosen], values[chosen])
        self._loaded = values


def solve_with_care(
    program: StochasticProgram, scenario: int, x: Vector, slip: Vector, give: float
) -> Solution:
    """A checked answer with refined duals.

    Each row gives way as if x could move by `slip`, and by a share `give` of its own numbers.
    The solution's `upper_bound` pays for that.
    """
    second, technology = program.scenario(scenario)
    least = np.abs(np.clip(0.0, second.lower, second.upper))
    terms = abs(second.matrix) @ least + np.abs(np.clip(0.0, second.row_lower, second.row_upper))
    shift, room = technology @ x, abs(technology) @ slip + np.minimum(give * terms, leeway(terms))
    lower, upper = second.row_lower - shift, second.row_upper - shift
    exact = replace(second.relaxed(), offset=0.0, row_lower=lower, row_upper=upper)
    lp = replace(exact, row_lower=lower - room, row_upper=upper + room)
    solution = Highs(
        lp, primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10
    ).solve()
    if solution.outcome is Outcome.OPTIMAL and solution.duals is not None:
        duals = refine_duals(lp, solution.duals, solution.values)
        return replace(solution, program=exact, duals=duals)
    if solution.outcome is Outcome.INFEASIBLE and solution.ray is not None:
        return replace(solution, ray=refine_duals(replace(lp, cost=0 * lp.cost), solution.ray))
    return solution
