"""Solves the dual for the prices and the bound, and then recovers a schedule."""

import logging
import math
from dataclasses import dataclass, replace

from minorant.models.commitment import report
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.infeasibility import check_each_period
from minorant.models.commitment.power_flow import PowerFlow
from minorant.models.commitment.pricing import Pricing, placement
from minorant.models.commitment.recovery import Recovery
from minorant.models.settings import ModelSettings
from minorant.result import Result, Status, relative_gap
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import Unit
from minorant_oracles.families.power.system import Infeasible, System
from minorant_oracles.stop import Stopped

_log = logging.getLogger(__name__)

# When a schedule is wanted, the dual may use these shares of the gap and of the time limit. Dives
# over lazy rows take longer.
_GAP_SHARE, _TIME_SHARE, _LAZY_TIME_SHARE = 0.1, 0.7, 0.3
_GROUPED_GAP_SHARE = 0.6  # groups' answers make the rounds dear, and are nearly a schedule already


@dataclass(frozen=True)
class Commitment:
    system: System
    flow: PowerFlow | None
    settings: ModelSettings

    @classmethod
    def of(cls, system: System, name: str, settings: ModelSettings) -> "Commitment":
        try:
            return cls(system, PowerFlow(system.network) if system.network else None, settings)
        except InputError as error:
            raise InputError(error.cause, name) from None

    def solve(self, session: Session) -> Result:
        session.executor(**placement(self.system))
        if odd := [unit.name for unit in self.system.units if _earlier_stops_count(unit)]:
            _log.warning(
                "the start-up costs of %s fall with the lag, or begin after the minimum down time; "
                "the bound stays true, but the prices may differ from the convex-hull prices",
                ", ".join(odd[:3]) + f" and {len(odd) - 3} more" * (len(odd) > 3),
            )
        try:
            return self._solve(Market(self.system, self.flow), session)
        except Infeasible as proof:
            return Result(Status.INFEASIBLE, message=str(proof))
        except Stopped:
            return Result(session.stop_reason() or Status.TIME_LIMIT)

    def _solve(self, market: Market, session: Session) -> Result:
        check_each_period(market)
        gap, pricing, plan = session.options.gap, Pricing(market, session), None
        if self.settings.prices_only:
            pricing.run(gap, math.inf)
        else:
            share = _LAZY_TIME_SHARE if market.rows.lazy else _TIME_SHARE
            pricing.run(
                (_GROUPED_GAP_SHARE if self.system.groups else _GAP_SHARE) * gap,
                share * session.stop.seconds_left,
            )
        if pricing.bound == -math.inf:
            return Result(pricing.status, message=pricing.message)
        result = Result(
            pricing.status, lower_bound=pricing.bound, message=pricing.message, x=pricing.x
        )
        if pricing.is_within(gap) and pricing.status is not Status.INTERRUPTED:
            result = replace(result, status=Status.DUALITY_GAP, message="")
        if not self.settings.prices_only and pricing.status is not Status.FAILED:
            (recovery := Recovery(market, session, pricing)).run()
            result, plan = _with_cost(result, pricing.bound, recovery.cost, session), recovery.best
        return report.described(result, market, pricing, plan, self.settings.details)


def _with_cost(priced: Result, bound: float, cost: float, session: Session) -> Result:
    if cost == math.inf:
        status = session.stop_reason() or Status.STALLED
        return replace(priced, status=status, message="no schedule was found")
    result = replace(priced, objective=cost, lower_bound=bound, upper_bound=cost)
    if (relative_gap(bound, cost) or 0.0) <= session.options.gap:
        return replace(result, status=Status.OPTIMAL, message="")
    return replace(result, status=session.stop_reason() or result.status)


def _earlier_stops_count(unit: Unit) -> bool:
    """Whether a stop before the latest can open a cheaper category than the latest does."""
    lags, costs = unit.start_lags.tolist(), unit.start_costs.tolist()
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
