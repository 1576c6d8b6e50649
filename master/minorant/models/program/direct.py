"""A program solved by HiGHS in one piece."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from minorant.choices import DIRECT
from minorant.models.program.bounds import Bounds
from minorant.models.program.infeasibility import explain_infeasible, explain_unbounded
from minorant.models.program.structure import ProgramSolution
from minorant.result import Result, Seconds, Status, finite, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.checks import recession_cone
from minorant_oracles.lp.feasibility import RowCheck, charged_objective, integer_bounds, misses
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import proves_unbounded

_BETWEEN_REPORTS = 2.0  # seconds
_NEGLIGIBLE = 1e-11  # as a share of the objective


def solve_direct(
    program: LinearProgram, session: Session, start: Vector | None = None
) -> ProgramSolution:
    """To the session's gap. `start` is a MIP's first solution."""
    # Half, so that rounding the integers and the bound does not open the gap again.
    gap = float(session.options.gap) / 2
    highs = Highs(program, mip_rel_gap=gap, mip_abs_gap=gap)
    began = session.seconds
    reporter = _Reporter(program, session)
    found = _without_floor(program) or highs.solve(
        start=start, enough=reporter.report, on_plan=reporter.check
    )
    plan = _with_misses_priced(found)
    session.count(iterations=1, oracle_calls=1, seconds=Seconds(oracles=session.seconds - began))
    if found.outcome is Outcome.INFEASIBLE:
        message = explain_infeasible(program, found.ray)
        return ProgramSolution(Result(Status.INFEASIBLE, message=message, method=DIRECT))
    if found.outcome is Outcome.UNBOUNDED:
        message = explain_unbounded(program, found.ray)
        return ProgramSolution(Result(Status.UNBOUNDED, message=message, method=DIRECT))
    best = Bounds(found.bound, plan.upper_bound, plan.values, found.duals)
    lower, upper = best.stated(program)
    session.report(lower, upper, DIRECT)
    if best.contradict(program):
        message = "HiGHS's solution costs less than its own duals allow"
        return ProgramSolution(Result(Status.FAILED, message=message, method=DIRECT))
    status, message = _verdict(found, relative_gap(finite(lower), finite(upper)), session)
    return best.solution(program, status, DIRECT, message)


def _without_floor(program: LinearProgram) -> Solution | None:
    """The outcome of a MIP with an unbounded relaxation. HiGHS's presolve may call it optimal."""
    gains = np.isinf(np.where(program.cost < 0, program.upper, program.lower)) & (program.cost != 0)
    if not (program.integer.any() and gains.any()):
        return None
    ray = Highs(recession_cone(program)).solve().values
    if ray is None or not proves_unbounded(program, ray):
        return None
    point = Highs(replace(program, cost=0 * program.cost)).solve()
    if point.values is None:
        return Solution(point.outcome, program)
    return Solution(Outcome.UNBOUNDED, program, ray=ray)


def _with_misses_priced(found: Solution) -> Solution:
    """A MIP has no duals at which to charge what its rows miss. With its integers fixed, it has."""
    program, values = found.program, found.values
    if values is None or not program.integer.any():
        return found
    worth = _worth_of_misses(program, RowCheck(program.matrix), values)
    if worth <= _NEGLIGIBLE * max(1.0, abs(found.objective)):
        return found
    rest = Highs(program.with_integers_at(values)).solve(start=values)
    return rest if rest.outcome is Outcome.OPTIMAL else found


def _worth_of_misses(program: LinearProgram, rows: RowCheck, values: Vector) -> float:
    """What it would cost to mend the rows beyond rounding with the dearest column."""
    missed = misses(program, values) - rows.rounding(values)
    if not (is_missed := missed > 0).any():
        return 0.0
    largest = rows.sizes[is_missed].max(axis=1).toarray().ravel()
    return float((missed[is_missed] / largest).sum() * np.abs(program.cost).max())


def _verdict(found: Solution, gap: float | None, session: Session) -> tuple[Status, str]:
    if gap is not None and gap <= session.options.gap:
        return Status.OPTIMAL, ""
    if reason := session.stop_reason():
        return reason, ""
    if found.values is None:
        return Status.FAILED, "HiGHS gave no solution that satisfies the rows in their own units"
    if gap is None:
        return Status.CONVERGED, "HiGHS calls this optimal, but its duals prove no bound"
    return Status.STALLED, "rounding errors keep the gap from closing further"


class _Reporter:
    """Shows the bounds when the upper one moves, the lower gains 1% of the gap, or time passes."""

    def __init__(self, program: LinearProgram, session: Session) -> None:
        self._program, self._session = program, session
        self._upper, self._shown = math.inf, (-math.inf, math.inf, session.seconds)

    @cached_property
    def _rows(self) -> RowCheck:
        return RowCheck(self._program.matrix)

    def check(self, values: Vector) -> None:
        """HiGHS's own value of a plan may gain from its tolerances."""
        program = self._program
        values = np.where(program.integer, np.round(values), values)
        values = np.clip(values, *integer_bounds(program))
        if self._rows.is_accurate(program, values):
            upper = charged_objective(program, values, None)
            self._upper = min(self._upper, upper + _worth_of_misses(program, self._rows, values))

    def report(self, _: float, bound: float) -> bool:
        (shown_lower, shown_upper, when), upper, now = (
            self._shown,
            self._upper,
            self._session.seconds,
        )
        has_gained = bound > shown_lower and bound - shown_lower >= (upper - bound) / 100
        if upper < shown_upper or has_gained or now > when + _BETWEEN_REPORTS:
            self._shown = bound, upper, now
            self._session.report(min(bound, upper), upper, DIRECT)
        return False
