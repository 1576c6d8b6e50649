"""Hands a program that splitting could not finish to HiGHS, in one piece."""

import logging

from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.direct import solve_direct
from minorant.models.program.structure import ProgramSolution
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.lp.program import LinearProgram

_log = logging.getLogger(__name__)


def solve_whole(
    program: LinearProgram, session: Session, reason: str, known: Bounds | None = None
) -> ProgramSolution:
    """Says why. The bounds that it shows and returns are never worse than the `known` ones."""
    _log.warning("%s, so HiGHS solves the model in one piece", reason)
    known, shared = known or Bounds(), session.shared

    def with_known(lower: float, upper: float) -> tuple[float, float]:
        # The session shares bounds in the user's sense.
        shown = Bounds(-upper, -lower) if session.maximize else Bounds(lower, upper)
        lower, upper = shown.joined(known).stated(program)
        lower, upper = (-upper, -lower) if session.maximize else (lower, upper)
        return shared(lower, upper) if shared else (lower, upper)

    session.shared = with_known
    try:
        whole = solve_direct(program, session, known.values if program.integer.any() else None)
    finally:
        session.shared = shared
    result, best = whole.result, Bounds.of(whole).joined(known)
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED) or best.contradict(program):
        return whole
    if result.status is Status.OPTIMAL and best.duals is None and whole.duals is not None:
        return whole
    if is_within(best.lower, best.upper, session.options.gap):
        return best.solution(program, Status.OPTIMAL, result.method)
    if result.status is Status.FAILED and best.values is not None:
        return best.solution(program, Status.STALLED, result.method, result.message)
    return best.solution(program, result.status, result.method, result.message)
