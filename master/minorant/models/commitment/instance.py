"""Solves the dual for the prices and the bound, and then recovers a schedule."""

import contextlib
import logging
import math
from dataclasses import dataclass, replace

from minorant.models.commitment.decomposition import DualGuide, Market
from minorant.models.commitment.infeasibility import (
    Infeasible,
    check_each_period,
    check_runaway_prices,
)
from minorant.models.commitment.recovery import Recovery
from minorant.models.commitment.report import figures, tables
from minorant.models.commitment.settlement import Settlement, settle
from minorant.result import Result, Status, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.system import Case, Unit
from minorant_oracles.stop import Stopped

_log = logging.getLogger(__name__)

# When a schedule is wanted, the dual may use these shares of the gap and of the time limit.
_GAP_SHARE, _TIME_SHARE = 0.1, 0.7
# Up to this many groups, the iterations that they save outweigh their cost in the master.
_MOST_GROUPS = 300
_DUST = 1e-14  # of the highest price: what an interior-point master leaves of a zero


@dataclass(frozen=True)
class Commitment:
    case: Case
    prices_only: bool = False
    details: bool = False

    def solve(self, session: Session) -> Result:
        session.executor()
        if odd := [unit.name for unit in self.case.units if _earlier_stops_count(unit)]:
            _log.warning(
                "the start-up costs of %s fall with the lag, or begin after the minimum down time; "
                "the bound stays true, but the prices may differ from the convex-hull prices",
                ", ".join(odd[:3]) + f" and {len(odd) - 3} more" * (len(odd) > 3),
            )
        try:
            return self._solve(Market(self.case), session)
        except Infeasible as proof:
            return Result(Status.INFEASIBLE, message=str(proof))
        except Stopped:
            return Result(session.stop_reason() or Status.TIME_LIMIT)

    def _solve(self, market: Market, session: Session) -> Result:
        check_each_period(market)
        gap, guide = session.options.gap, DualGuide(market.cost_ceiling())
        shares = {"gap": _GAP_SHARE * gap, "time_limit": _TIME_SHARE * session.stop.seconds_left}
        dual = session.solve(
            market.dual(),
            guide=guide,
            stage="prices",
            prefer={"groups": _MOST_GROUPS},
            **{} if self.prices_only else shares,
        )
        if dual.x is None or dual.upper_bound is None:
            return Result(dual.status, message=dual.message)
        prices, bound = market.family.prices(dual.x), -dual.upper_bound
        prices[abs(prices) < _DUST * abs(prices).max()] = 0.0
        if dual.gap is None:
            with contextlib.suppress(Stopped):
                check_runaway_prices(market, prices)
        solved = dual.gap is not None and dual.gap <= gap and dual.status is not Status.INTERRUPTED
        result = Result(
            Status.DUALITY_GAP if solved else dual.status,
            lower_bound=bound,
            message="" if solved else dual.message,
            x=dual.x,
        )
        if self.prices_only or dual.status is Status.FAILED:
            return self._described(result, market, prices, None)

        recovery = Recovery(market, session, prices, bound)
        recovery.run(guide.combination)
        result = _with_cost(result, bound, recovery.cost, session)
        if recovery.best is None:
            return self._described(result, market, prices, None)
        settled = settle(market, recovery.best.schedules, prices, recovery.best_profits)
        return self._described(result, market, prices, settled)

    def _described(
        self, result: Result, market: Market, prices: Matrix, settled: Settlement | None
    ) -> Result:
        solution = {"prices": prices[0].tolist(), "reserve_prices": prices[1].tolist()}
        result = replace(result, solution=solution | (settled.solution(market) if settled else {}))
        if not self.details:
            return result
        parts = (self.case, prices, settled)
        return replace(result, tables=tables(*parts), figures=figures(*parts))


def _with_cost(priced: Result, bound: float, cost: float, session: Session) -> Result:
    if cost == math.inf:
        status = session.stop_reason() or Status.STALLED
        return replace(priced, status=status, message="no schedule was found")
    bound = min(bound, cost)  # they may cross by rounding
    result = replace(priced, objective=cost, lower_bound=bound, upper_bound=cost)
    if (relative_gap(bound, cost) or 0.0) <= session.options.gap:
        return replace(result, status=Status.OPTIMAL, message="")
    return replace(result, status=session.stop_reason() or result.status)


def _earlier_stops_count(unit: Unit) -> bool:
    """Whether a stop before the latest can open a cheaper category than the latest does."""
    lags, costs = unit.start_lags, unit.start_costs
    # After a rest shorter than the first lag, the latest stop opens only the coldest category.
    rests = [(unit.min_down, costs[-1])] * int(unit.min_down < lags[0])
    rests += [(max(lag, unit.min_down), cost) for lag, cost in zip(lags, costs, strict=True)]
    return any(
        cost < min(own_cost, costs[-1])
        and rest < lag
        and rest + unit.min_up + unit.min_down < next_lag
        for rest, own_cost in rests
        for lag, next_lag, cost in zip(lags, lags[1:], costs, strict=False)
    )
