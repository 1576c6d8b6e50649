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
from minorant_oracles.lp.highs.model import Model
from minorant_oracles.lp.highs.run import has_solution, run, start_from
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
# A solution that no retry improves is still one if its rows hold to this share of their terms.
_ACCEPTABLE = 1e-6


class _Search(NamedTuple):
    start: Vector | None
    cutoff: float
    enough: Callable[[float, float], bool] | None


class Highs(Model):
    """With `check=False`, for callers that verify answers themselves, what HiGHS says is passed on
    as it is, and a ray may be missing.
    """

    # Unchecked, an LP's solution that misses HiGHS's tolerances by less than this is taken too,
    # since a retry would start cold.
    near_enough = 0.0

    def __init__(self, program: LinearProgram, *, check: bool = True, **options: Any) -> None:
        super().__init__(program, **options)
        self._check = check

    def solve(
        self,
        *,
        start: Vector | None = None,
        cutoff: float = math.inf,
        enough: Callable[[float, float], bool] | None = None,
    ) -> Solution:
        """Solve until done, or until `current_stop()` is due. Only `start` serves an LP too.

        `start` may hold NaN where a value is not known. If nothing is cheaper than `cutoff`, the
        outcome is INFEASIBLE with that bound. `enough(value, bound)` ends the search when true.
        """
        best = Solution(Outcome.FAILED, self.program, error=math.inf)
        for retries, found in enumerate(self._attempts(_Search(start, cutoff, enough))):
            if found.outcome is Outcome.STOPPED:
                return best if best.error <= _ACCEPTABLE else found
            best = found if found.error < best.error else best
            if best.error <= (_ACCEPTABLE if self.is_mip or retries else TOLERANCE):
                break
        if best.error <= _ACCEPTABLE or (self.is_mip and best.outcome is Outcome.FAILED):
            return best
        return Solution(Outcome.FAILED, self.program)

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

    def _attempt(self, search: _Search) -> Solution:
        program, (start, cutoff, enough) = self.program, search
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
            progress = run(model, self.is_mip, self._warm, enough)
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
            return self._prove_unbounded()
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
        values = np.clip(values, program.lower, program.upper)
        if self.is_mip:
            values = np.where(program.integer, np.round(values), values)
        error = self._residuals.primal(program, values)
        if self.is_mip and error > TOLERANCE:
            return self._complete(replace(proposal, values=values, error=error))
        if proposal.duals is not None:
            slip = self._residuals.dual(program, values, proposal.duals)
            # Poor duals only weaken a bound that is finite; whoever needs more can see the gap.
            if slip > _ACCEPTABLE and refined_bound(program, proposal.duals, values) > -math.inf:
                slip = _ACCEPTABLE
            error = max(error, slip)
        return Solution(outcome, program, values, proposal.duals, None, proposal.mip_bound, error)

    def _complete(self, rounded: Solution) -> Solution:
        """Rounding has broken a row, as beside a big M: solve for the continuous columns again."""
        program, values = self.program, rounded.values
        assert values is not None
        lower = np.where(program.integer, values, program.lower)
        upper = np.where(program.integer, values, program.upper)
        rest = Highs(replace(program.relaxed(), lower=lower, upper=upper)).solve()
        if rest.outcome is Outcome.STOPPED and rounded.error <= _ACCEPTABLE:
            return rounded
        error = 2.0  # worse than any point that is feasible
        if rest.values is not None:
            terms = np.abs(program.cost) @ (np.abs(values) + np.abs(rest.values))
            error = max(rest.error, (rest.objective - rounded.objective) / (terms or 1.0))
        missed = error > _ACCEPTABLE and rounded.outcome is Outcome.OPTIMAL
        outcome = Outcome.FAILED if missed else rounded.outcome
        return replace(rounded, outcome=outcome, values=rest.values, error=error)

    def _prove_infeasible(self, ray: Vector | None) -> Solution:
        program = self.program
        ray = np.zeros(len(program.row_lower)) if ray is None else ray
        if not proves_infeasible(program, ray):
            nearest = Highs(checks.least_violation(program), check=False, **_TIGHT).solve()
            if nearest.outcome is Outcome.STOPPED:
                return Solution(Outcome.STOPPED, program)
            if (ray := nearest.duals) is None or not proves_infeasible(program, ray):
                return Solution(Outcome.FAILED, program, error=math.inf)
        return Solution(Outcome.INFEASIBLE, program, ray=ray)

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

    def _attempt_scaled(
        self, scaling: checks.Scaling, options: dict[str, Any], search: _Search
    ) -> Solution:
        (rows, columns, factor), (start, cutoff, enough) = scaling, search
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
            )
        )
        if found.duals is not None and found.error <= _ACCEPTABLE and scaled.basis().valid:
            self.set_basis(scaled.basis())
        ray_unit = columns if found.outcome is Outcome.UNBOUNDED else rows
        return replace(
            found,
            program=self.program,
            values=None if found.values is None else found.values * columns,
            duals=None if found.duals is None else found.duals * rows / factor,
            ray=None if found.ray is None else found.ray * ray_unit,
            mip_bound=None if found.mip_bound is None else found.mip_bound / factor,
        )
