"""The stages that solve a program with integer recourse, in their order."""

import math
from dataclasses import dataclass, replace

from minorant.models.integer_recourse.branching import branch
from minorant.models.integer_recourse.decomposition import search_binaries, solve_relaxation
from minorant.models.integer_recourse.dual import solve_dual
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.models.integer_recourse.tenders import search_tenders
from minorant.models.stochastic.report import with_first_stage
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.errors import OracleError
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.stop import Stopped

# After these a stage has done what it can, and the next may do more.
_EXHAUSTED = (Status.OPTIMAL, Status.CONVERGED, Status.STALLED)


@dataclass(frozen=True)
class IntegerRecourse:
    program: StochasticProgram
    details: bool = False

    def solve(self, session: Session) -> Result:
        incumbent = Incumbent(self.program, session)
        try:
            last = self._run_stages(session, incumbent)
        except Stopped:
            last = Result(session.stop_reason() or Status.INTERRUPTED)
        except OracleError as error:
            last = Result(Status.FAILED, message=str(error))
        return self._result(incumbent, last)

    def _run_stages(self, session: Session, incumbent: Incumbent) -> Result:
        # A checkpoint holds cuts, which only the later stages can use.
        if not session.resumes and (tabulated := search_tenders(self.program, session, incumbent)):
            return tabulated
        searched = search_binaries(self.program, session, incumbent)
        if searched and (incumbent.is_settled or searched.status not in _EXHAUSTED):
            return searched
        relaxed, prices = solve_relaxation(self.program, session, incumbent)
        if incumbent.is_settled or relaxed.status not in _EXHAUSTED:
            return relaxed
        dual, root = solve_dual(self.program, session, incumbent, prices)
        if incumbent.is_settled or dual.status not in _EXHAUSTED:
            return dual
        return replace(branch(self.program, session, incumbent, root), method=dual.method)

    def _result(self, incumbent: Incumbent, last: Result) -> Result:
        first, method = self.program.first, last.method
        if incumbent.lower == math.inf or last.status is Status.INFEASIBLE:
            if incumbent.x is not None:
                message = "a first stage was found, but its relaxation seems infeasible"
                return Result(Status.FAILED, message=f"{message}; check the magnitudes of the data")
            message = "no first stage leaves every scenario a solution"
            return Result(Status.INFEASIBLE, message=message, method=method)
        if incumbent.upper == -math.inf or (
            last.status is Status.UNBOUNDED and incumbent.x is not None
        ):
            return Result(Status.UNBOUNDED, message="the objective has no limit", method=method)
        status, message = last.status, last.message
        if incumbent.is_settled:
            status, message = Status.OPTIMAL, ""
        elif status in (Status.OPTIMAL, Status.CONVERGED):
            status = Status.DUALITY_GAP
            message = "no feasible first stage was found" if incumbent.x is None else ""
        elif status is Status.UNBOUNDED:
            status, message = Status.FAILED, "the program is either unbounded or infeasible"
        lower, upper = incumbent.user_bounds()
        objective = finite(lower if first.maximize else upper)
        result = Result(status, objective, finite(lower), finite(upper), x=incumbent.x)
        result = replace(result, message=message, method=method)
        return result if result.x is None else with_first_stage(result, first, self.details)
