"""Solves a model, checks the result in the user's units, and tries again if that fails."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp import checks
from minorant_oracles.lp.checks import TOLERANCE
from minorant_oracles.lp.feasibility import integer_bounds
from minorant_oracles.lp.highs.model import Model
from minorant_oracles.lp.highs.refinement import refined, with_magnified_costs
from minorant_oracles.lp.highs.run import Basis, has_solution, run, start_from
from minorant_oracles.lp.highs.solution import Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import proves_infeasible, proves_unbounded, refined_bound
from minorant_oracles.stop import current_stop

_PRIMAL_SIMPLEX = 4
_TIGHT: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
}
# What is tried on the equilibrated program, in turn, while the check fails.
_RETRIES = (_TIGHT, {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX, "solver": "simplex"})
# Duals that no retry improves are still taken if their errors are this share of their terms.
_ACCEPTABLE = 1e-6
# The errors of a MIP's attempts that give feasible values but no proof, and that give no values.
_UNPROVED, _NOT_FEASIBLE = 1.0, 2.0


class _Search(NamedTuple):
    start: Vector | None
    cutoff: float
    enough: Callable[[float, float], bool] | None
    on_plan: Callable[[Vector], None] | None = None


class Highs(Model):
    """With `check=False`, for callers that verify answers themselves, what HiGHS says is passed on
    as it is, and a ray may be missing.
    """

    # Unchecked, an LP's solution that misses HiGHS's tolerances by less than this is taken too,
    # since a retry would start cold.
    near_enough = 0.0
    # Without this, an unbounded outcome has no values, and a ray only if HiGHS's own is a true one.
    seeks_witness = True

    def __init__(self, program: LinearProgram, *, check: bool = True, **options: Any) -> None:
        super().__init__(program, **options)
        self._check = check

    def solve(
        self,
        *,
        start: Vector | None = None,
        cutoff: float = math.inf,
        enough: Callable[[float, float], bool] | None = None,
        on_plan: Callable[[Vector], None] | None = None,
    ) -> Solution:
        """Solve until done, or until `current_stop()` is due. Only `start` serves an LP too.

        `start` may hold NaN where a value is not known. If nothing is cheaper than `cutoff`, the
        outcome is INFEASIBLE with that bound. `enough(value, bound)` ends the search when true.
        `on_plan` gets each better solution as HiGHS has it, unchecked.
        """
        if self.is_mip and self._check:
            self._round_integer_bounds()
        best = Solution(Outcome.FAILED, self.program, error=math.inf)
        for retries, found in enumerate(self._attempts(_Search(start, cutoff, enough, on_plan))):
            if found.outcome is Outcome.STOPPED:
                return best if best.error <= _ACCEPTABLE else found
            best = found if found.error < best.error else best
            if best.error <= (_ACCEPTABLE if self.is_mip or retries else TOLERANCE):
                break
        if best.error <= _ACCEPTABLE or (self.is_mip and best.outcome is Outcome.FAILED):
            return best
        return Solution(Outcome.FAILED, self.program)

    def _round_integer_bounds(self) -> None:
        """Within its tolerance, HiGHS would take 3 for an integer that is at most 2.9999999."""
        lower, upper = integer_bounds(self.program)
        if (lower != self.program.lower).any() or (upper != self.program.upper).any():
            self.set_bounds(lower, upper)

    def _attempts(self, search: _Search) -> Iterator[Solution]:
        # No check can catch a MIP's false bound, so one in awkward units is never solved in them.
        scaling = checks.equilibrate(self.program) if self.is_mip and self._check else None
        if scaling and scaling.is_drastic:
            yield self._attempt_scaled(scaling, {}, search)
        else:
            was_warm = self._warm and not self.is_mip
            yield (found := self._attempt(search))
            if was_warm and found.outcome is Outcome.FAILED:  # most often the old basis is to blame
                self.set_basis(None)
                yield self._attempt(search)
        scaling = scaling or checks.equilibrate(self.program)
        for options in _RETRIES:
            yield (found := self._attempt_scaled(scaling, options, search))
        if found.values is not None and not self.is_mip:
            with suppress(OracleError):  # these units may be out of HiGHS's range
                yield self._attempt_scaled(checks.units_at(self.program, found.values), {}, search)
        if found.values is not None and found.duals is not None and self._check:
            yield self._attempt_magnified(found)
        if self._check and not self.is_mip:  # HiGHS may fail without seeing that there is no point
            yield self._prove_infeasible(None)

    def _attempt(self, search: _Search) -> Solution:
        program, (start, cutoff, enough, on_plan) = self.program, search
        if current_stop().due:
            return Solution(Outcome.STOPPED, program)
        if not len(program.cost):  # HiGHS only says that the model is empty
            duals = 1.0 * (program.row_lower > 0) - (program.row_upper < 0)
            if duals.any():
                return Solution(Outcome.INFEASIBLE, program, ray=duals)
            return Solution(Outcome.OPTIMAL, program, np.zeros(0), duals)
        model = self._model
        if self.is_mip:
            model.clearSolver()
            model.setOptionValue("objective_bound", float(cutoff))
            if start is not None:
                known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
                model.setSolution(len(known), known, start[known])
        elif start is not None and not np.isnan(start).any():
            start_from(model, start)
            self._warm = True
        try:
            progress = run(model, self.is_mip, self._warm, enough, on_plan)
        except BaseException:
            self.release()  # HiGHS may still be using the model
            raise
        if progress.outcome is None:
            self.release()
            bound = min(progress.bound, cutoff)
            return self._judge(Solution(Outcome.STOPPED, program, progress.values, mip_bound=bound))
        self._warm = True
        return self._judge(self._read(progress.outcome, cutoff))

    def _read(self, outcome: Outcome, cutoff: float) -> Solution:
        model, program = self._model, self.program
        if outcome is Outcome.UNBOUNDED:
            if self.seeks_witness:
                return self._prove_unbounded()
            return Solution(outcome, program, ray=self._own_ray())
        if outcome is Outcome.INFEASIBLE:
            if self.is_mip:
                return Solution(outcome, program, mip_bound=cutoff)
            ray = np.array(model.getDualRay()[2]) if model.getDualRayExist()[1] else None
            return Solution(outcome, program, ray=ray)
        found = model.getSolution()
        if self.is_mip and outcome is not Outcome.FAILED:
            feasible = outcome is Outcome.OPTIMAL or has_solution(model)
            values = np.array(found.col_value) if feasible else None
            # HiGHS's bound ignores the nodes that the cutoff removed.
            bound = min(model.getInfo().mip_dual_bound, cutoff)
            return Solution(outcome, program, values, mip_bound=bound)
        # HiGHS ends "unknown" where only its own absolute tolerances are missed.
        is_unknown = outcome is Outcome.FAILED and found.value_valid and found.dual_valid
        if outcome is Outcome.OPTIMAL or (is_unknown and (self._check or self._is_near())):
            values, duals = np.array(found.col_value), np.array(found.row_dual)
            if self._check:
                duals = checks.complementary(program, np.array(found.row_value), duals)
            return Solution(Outcome.OPTIMAL, program, values, duals)
        return Solution(outcome, program)

    def _is_near(self) -> bool:
        info = self._model.getInfo()
        return bool(
            max(info.max_primal_infeasibility, info.max_dual_infeasibility) < self.near_enough
        )

    def _judge(self, proposal: Solution) -> Solution:
        """The proposal moved onto its bounds and integers, with its error."""
        program, outcome, values = self.program, proposal.outcome, proposal.values
        if outcome is Outcome.FAILED:
            return replace(proposal, error=math.inf)
        if outcome is Outcome.INFEASIBLE and self._check and not self.is_mip:
            return self._prove_infeasible(proposal.ray)
        if values is None or outcome is Outcome.UNBOUNDED or not self._check:
            return proposal
        proposed, values = values, np.clip(values, program.lower, program.upper)
        if not self.is_mip:
            return self._judge_lp(replace(proposal, values=values))
        values = np.where(program.integer, np.round(values), values)
        # HiGHS cut its search off at the cost of the values as it had them.
        rounding = float(np.abs(program.cost) @ np.abs(values - proposed))
        rounded = replace(proposal, values=values, error=0.0)
        if rounded.mip_bound is not None and rounded.mip_bound > rounded.objective:
            rounded = replace(rounded, mip_bound=rounded.mip_bound - rounding)
        found = rounded if self._row_check.is_accurate(program, values) else self._complete(rounded)
        if found.refutes_mip_bound and found.outcome is Outcome.OPTIMAL:
            return replace(found, outcome=Outcome.FAILED, error=_UNPROVED)
        return found

    def _judge_lp(self, found: Solution) -> Solution:
        program, rows = self.program, self._row_check
        assert found.values is not None and found.duals is not None
        if not rows.is_accurate(program, proposed := found.values):
            if better := refined(found, rows, self._solve_nearby):
                found = better
            elif not rows.accepts(program, proposed):
                if current_stop().due:
                    return Solution(Outcome.STOPPED, program)
                return replace(found, outcome=Outcome.FAILED, error=math.inf)
        values, duals = found.values, found.duals
        assert values is not None and duals is not None
        error = self._dual_check.error(program, values, duals)
        # Poor duals only weaken a bound that is finite; whoever needs more can see the gap.
        if error > _ACCEPTABLE and refined_bound(program, duals, values) > -math.inf:
            error = _ACCEPTABLE
        return replace(found, error=error)

    def _solve_nearby(self, program: LinearProgram) -> Solution:
        """Solves, unchecked, a program with the same matrix and costs. Its basis is kept."""
        found, basis = _solve_unchecked(program, self.basis())
        if found.outcome is Outcome.OPTIMAL and basis is not None and basis.valid:
            self.set_basis(basis)
        return found

    def _complete(self, rounded: Solution) -> Solution:
        """Rounding has broken a row, as beside a big M: solve for the continuous columns again."""
        program, values = self.program, rounded.values
        assert values is not None
        rest = Highs(program.with_integers_at(values)).solve()
        if rest.values is None and self._row_check.accepts(program, values):
            return rounded
        error = _NOT_FEASIBLE
        if rest.values is not None:
            terms = np.abs(program.cost) @ (np.abs(values) + np.abs(rest.values))
            error = max(rest.error, (rest.objective - rounded.objective) / (terms or 1.0))
        outcome = rounded.outcome
        if error > _ACCEPTABLE and outcome is Outcome.OPTIMAL:
            outcome = Outcome.STOPPED if rest.outcome is Outcome.STOPPED else Outcome.FAILED
        return replace(rounded, outcome=outcome, values=rest.values, error=error)

    def _prove_infeasible(self, ray: Vector | None) -> Solution:
        program = self.program
        ray = np.zeros(len(program.row_lower)) if ray is None else ray
        if not proves_infeasible(program, ray):
            nearest = Highs(checks.least_violation(program), check=False, **_TIGHT).solve()
            if nearest.outcome is Outcome.STOPPED:
                return Solution(Outcome.STOPPED, program)
            if nearest.duals is None or nearest.values is None:
                return Solution(Outcome.FAILED, program, error=math.inf)
            # Against a loose bound, the rounding in a ray can outweigh a small contradiction.
            ray = checks.best_duals(nearest.program, nearest.duals, nearest.values)[1]
            if not proves_infeasible(program, ray):
                return Solution(Outcome.FAILED, program, error=math.inf)
        return Solution(Outcome.INFEASIBLE, program, ray=ray)

    def _own_ray(self) -> Vector | None:
        """The direction in which the simplex method ran off, if it passes the check."""
        if self.is_mip or not self._model.getPrimalRayExist()[1]:
            return None
        ray = np.array(self._model.getPrimalRay()[2])
        return ray if proves_unbounded(self.program, ray) else None

    def _prove_unbounded(self) -> Solution:
        """The witness is a feasible point and a direction of descent."""
        program = self.program
        if not program.cost.any():  # so HiGHS said "unbounded or infeasible"
            return Solution(Outcome.INFEASIBLE, program)
        point = Highs(replace(program, cost=0 * program.cost), check=self._check).solve()
        if point.values is None:
            return Solution(point.outcome, program, ray=point.ray)
        ray = Highs(checks.recession_cone(program)).solve().values
        if ray is None or not proves_unbounded(program, ray):
            return Solution(Outcome.STOPPED if current_stop().due else Outcome.FAILED, program)
        return Solution(Outcome.UNBOUNDED, program, point.values, ray=ray)

    def _attempt_magnified(self, found: Solution) -> Solution:
        """For reduced costs of the wrong sign that are too small for HiGHS to see."""
        better = with_magnified_costs(found, lambda program: _solve_unchecked(program)[0])
        if better is None:
            return Solution(Outcome.FAILED, self.program, error=math.inf)
        if better.outcome is Outcome.UNBOUNDED:
            is_feasible = self._row_check.accepts(self.program, found.values)  # type: ignore[arg-type]
            return (
                better if is_feasible else replace(better, outcome=Outcome.FAILED, error=math.inf)
            )
        return self._judge(better)

    def _attempt_scaled(
        self, scaling: checks.Scaling, options: dict[str, Any], search: _Search
    ) -> Solution:
        (rows, columns, factor), (start, cutoff, enough, on_plan) = scaling, search
        options = self._options | options
        for name in options.keys() & {"mip_abs_gap", "objective_target"}:
            options[name] *= factor
        scaled = Highs(scaling.apply(self.program), check=self._check, **options)
        if not self.is_mip and "simplex_strategy" not in options and self.basis().valid:
            scaled.set_basis(self.basis())
        found = scaled._attempt(
            _Search(
                None if start is None else start / columns,
                cutoff * factor,
                enough and (lambda value, bound: enough(value / factor, bound / factor)),
                on_plan and (lambda values: on_plan(values * columns)),
            )
        )
        if found.duals is not None and found.error <= _ACCEPTABLE and scaled.basis().valid:
            self.set_basis(scaled.basis())
        ray_unit = columns if found.outcome is Outcome.UNBOUNDED else rows
        found = replace(
            found,
            program=self.program,
            values=None if found.values is None else found.values * columns,
            duals=None if found.duals is None else found.duals * rows / factor,
            ray=None if found.ray is None else found.ray * ray_unit,
            mip_bound=None if found.mip_bound is None else found.mip_bound / factor,
        )
        # The rule's caps are in the user's units.
        has_point = found.values is not None and found.error < math.inf and self._check
        if has_point and not self._row_check.accepts(self.program, found.values):  # type: ignore[arg-type]
            return self._judge(found)
        return found


def _solve_unchecked(
    program: LinearProgram, basis: Basis | None = None
) -> tuple[Solution, Basis | None]:
    """One run of the simplex method with tight tolerances, and the basis that it ends with."""
    highs = Highs(program, check=False, presolve="off", **_TIGHT)
    highs.seeks_witness = False
    try:
        if basis is not None and basis.valid:
            highs.set_basis(basis)
        return highs._attempt(_Search(None, math.inf, None)), highs.basis()
    except OracleError:  # the program's numbers may be out of HiGHS's range
        return Solution(Outcome.FAILED, program), None
