"""Prices from a Lagrangian dual, then a feasible plan."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from minorant.formats.hydrothermal.schema import Method
from minorant.models.hydrothermal import report
from minorant.models.hydrothermal.augmented_dual import solve_augmented
from minorant.models.hydrothermal.decomposition import dual_problem, solve_dual
from minorant.models.hydrothermal.infeasibility import plain_obstacle
from minorant.models.hydrothermal.large import is_large, solve_as_market
from minorant.models.hydrothermal.plan import Planner
from minorant.models.hydrothermal.recovery import Recovery
from minorant.models.settings import ModelSettings
from minorant.result import Result, Status, finite, relative_gap
from minorant.session import Session
from minorant_oracles.families.power.plants import Plants
from minorant_oracles.families.power.system import System
from minorant_oracles.stop import Stopped


@dataclass(frozen=True)
class HydrothermalStudy:
    system: System
    method: Method
    settings: ModelSettings

    def solve(self, session: Session) -> Result:
        system, method, wants_plan = self.system, self.method, not self.settings.prices_only
        try:
            plants = Plants(system, method.decomposition == "duplication")
            if obstacle := plain_obstacle(plants):
                return Result(Status.INFEASIBLE, message=obstacle)
        except Stopped:
            return Result(session.stop_reason() or Status.TIME_LIMIT)

        # A checkpoint of release 0.1 goes on in the way that it began.
        if is_large(system, method) and not (
            session.resumes and session.resumes_as(dual_problem(plants, method))
        ):
            return solve_as_market(system, self.settings, session)

        dual = solve_dual(plants, method, session, leave_time=wants_plan)
        if dual.infeasible:
            cause = "the lower bound passed the cost of every plan, so none meets all the rules"
            return Result(Status.INFEASIBLE, message=cause)
        last, lower, estimate = dual.result, dual.value, None
        if dual.prices is None or last.status is Status.FAILED:
            return Result(last.status, message=last.message)

        planner = Planner(system, session)
        facts: dict[str, Any] = {
            "dual_value": dual.value,
            "dual_gap": relative_gap(dual.value, dual.ceiling),
        }
        try:
            if wants_plan and (
                iterate := Recovery(plants, dual, dual.prices, planner, session).run()
            ):
                facts["recovery"] = asdict(iterate)
            if planner.bound == math.inf:
                return Result(Status.INFEASIBLE, message="no commitment meets all the rules")
            if method.lagrangian != "classical" and not session.stop_reason():
                augmented = solve_augmented(system, method, dual.prices, lower, planner, session)
                last, estimate = augmented.result, augmented.estimate
                lower = max(lower, augmented.value)
                facts["augmented"] = {
                    name: getattr(augmented, name) for name in ("value", "prices", "penalty")
                }
        except Stopped:
            pass  # the planner holds the best plan so far

        plan = planner.best if wants_plan else None
        upper = plan.cost if plan else math.inf
        status, message = _ending(last, lower, upper, session, wants_plan)
        result = Result(
            status=status,
            objective=finite(upper),
            lower_bound=finite(lower),
            upper_bound=finite(upper),
            message=message,
            heuristic_bound=estimate,
            solution=facts,
        )
        return report.described(result, system, dual.prices, plan, self.settings.details)


def _ending(
    last: Result, lower: float, upper: float, session: Session, wants_plan: bool
) -> tuple[Status, str]:
    """The status and its message; `last` is the result of the last dual that was solved."""
    gap = relative_gap(lower, upper)
    if gap is not None and gap <= session.options.gap:
        return Status.OPTIMAL, ""
    if reason := session.stop_reason():
        return reason, ""
    if last.status.exit_code:
        return last.status, last.message
    if wants_plan and upper == math.inf:
        return Status.STALLED, "the prices are found, but no feasible plan; try a deficit_cost"
    return Status.DUALITY_GAP if last.status is Status.OPTIMAL else last.status, last.message
