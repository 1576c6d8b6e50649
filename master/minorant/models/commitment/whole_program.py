"""The whole case as a MIP: for small cases, and as the last resort when no dive balances."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
from scipy import sparse

from minorant.models.commitment.impossible import Impossible
from minorant.models.commitment.market import Market
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

# The blocks of columns, each by unit and period. From _CATEGORY on, one is a start-up category.
_ON, _START, _STOP, _POWER, _RESERVE, _COST, _CATEGORY = range(7)
# Nodes times units times periods. Unlike a limit on time, it gives the same result on every run.
_WORK = 50_000


def cheap_schedule(market: Market, prices: Matrix, gap: float) -> tuple[Matrix | None, bool]:
    """The best schedules of a short search, if any, and whether they are optimal."""
    power, money = market.solver_units(prices)
    mip = _build(market, power, money, with_costs=True)
    # HiGHS measures its gap from its own bound, which is above the one that the result reports.
    mip.set_options(mip_max_nodes=_WORK // market.fleet.must_be_on.size, mip_rel_gap=min(gap, 1e-5))
    found = mip.solve()
    return _schedules(market, found.values, power), found.outcome is Outcome.OPTIMAL


def any_schedule(market: Market, prices: Matrix) -> Matrix | None:
    """The units' schedules, or None at a limit. Raises `Impossible` if there are none."""
    power, money = market.solver_units(prices)
    mip, periods = _build(market, power, money, with_costs=False), market.case.periods

    def fails_by(last: int) -> bool:
        freed = np.tile(np.where(np.arange(periods) <= last, 0.0, math.inf), 2)
        lower, upper = _system_limits(market) / power
        mip.set_row_bounds(lower - freed, upper + freed, np.arange(2 * periods))
        return mip.solve().outcome is Outcome.INFEASIBLE

    if (found := mip.solve()).outcome is not Outcome.INFEASIBLE:
        return _schedules(market, found.values, power)
    first = bisect_left(range(periods - 1), True, key=fails_by)
    raise Impossible(
        f"period {first + 1}: no choice of units meets the demand of "
        f"{market.case.demand[first]:.10g} MW and the reserves"
        + " after meeting those of the periods before"
        * (first > 0)
    )


def _schedules(market: Market, found: Vector | None, power: float) -> Matrix | None:
    if found is None:
        return None
    values = found.reshape(-1, len(market.fleet), market.case.periods)
    on = values[_ON] + 0.0
    output = on * (market.fleet.column("minimum") + power * values[_POWER])
    return np.stack((on, output, on * power * values[_RESERVE]), axis=1)


def _system_limits(market: Market) -> Matrix:
    unlimited = np.full(market.case.periods, math.inf)
    return np.array([np.r_[market.least, market.case.reserves], np.r_[market.most, unlimited]])


def _build(market: Market, power: float, money: float, with_costs: bool) -> Highs:
    """The first rows are those of demand and of reserves. All others have only an upper limit."""
    fleet, period = market.fleet.in_units(power, money), np.arange(market.case.periods)
    cells = np.arange(len(fleet) * len(period)).reshape(len(fleet), -1)
    blocks = _CATEGORY + fleet.lags.shape[1] - 1 if with_costs else _COST
    column, span, first = fleet.column, fleet.column("span"), period == 0

    def term(block: int, factor: Any = 1.0, lag: int = 0) -> Matrix:
        """For each unit and period t, `factor` times the block's variable in t - lag."""
        current_stop().check()
        factors = np.broadcast_to(factor, cells.shape).astype(float)
        inside = (period >= lag) & (period < len(period) + lag) & (factors != 0)
        entries = (factors[inside], (cells[inside], block * cells.size + cells[inside] - lag))
        return sparse.csr_array(entries, shape=(cells.size, blocks * cells.size))

    def window(block: int, since: Any, until: Matrix) -> Matrix:
        lags = range(max(1, min(until.max(), len(period))))
        return sum(term(block, (since <= lag) & (lag < until), lag) for lag in lags)

    loaded = term(_POWER) + term(_RESERVE)
    headroom = loaded - term(_ON, span)
    was_on, before = column("initially_on") * first, column("initial") * first
    change = term(_ON) - term(_ON, lag=1) - term(_START) + term(_STOP)
    limits = [
        (change, was_on),
        (-change, -was_on),
        (window(_START, 0, column("minimum_up")) - term(_ON), 0.0),
        (window(_STOP, 0, column("minimum_down")) + term(_ON), 1.0),
        (headroom + term(_START, span - column("start_cap")), 0.0),
        (headroom + term(_STOP, span - column("stop_cap"), lag=-1), 0.0),
        (term(_STOP, (span - column("stop_cap")) * first), np.maximum(span - before, 0.0)),
        (loaded - term(_POWER, lag=1), column("ramp_up") + before),
        (term(_POWER, lag=1) - term(_POWER), column("ramp_down") - before),
    ]
    cost, lower, upper = np.zeros((3, blocks, *cells.shape))
    upper[:] = 1.0
    lower[_ON], upper[_ON], upper[_POWER:_COST] = fleet.must_be_on, ~fleet.must_be_off, span
    if with_costs:
        cost[_ON], cost[_START], cost[_COST] = column("base_cost"), fleet.first_start_costs, 1.0
        lower[_COST], upper[_COST] = -math.inf, math.inf
        intercepts = np.cumsum(fleet.slopes * fleet.widths, axis=1) - fleet.slopes * fleet.ends
        for segment in range(fleet.ends.shape[1]):
            # A unit with fewer segments repeats its last.
            own = np.arange(len(fleet))[:, None], np.clip(column("segments") - 1, 0, segment)
            line = term(_POWER, fleet.slopes[own]) + term(_ON, intercepts[own])
            limits.append((line - term(_COST), 0.0))
        chosen = -term(_START)
        for k, block in enumerate(range(_CATEGORY, blocks)):
            lag, next_lag = fleet.lags[:, k, None], fleet.lags[:, k + 1, None]
            cost[block] = fleet.start_costs[:, k, None] - fleet.first_start_costs
            upper[block] = period + 1 >= next_lag
            limits.append((term(block) - window(_STOP, lag, next_lag), 0.0))
            chosen += term(block)
        limits.append((chosen, 0.0))

    totals = sparse.hstack([sparse.eye_array(len(period))] * len(fleet))
    supply = totals @ (term(_POWER) + term(_ON, column("minimum"))), totals @ term(_RESERVE)
    least, most = _system_limits(market) / power
    sides = np.ravel([np.broadcast_to(side, cells.shape) for _, side in limits])
    program = LinearProgram.of(
        cost.ravel(),
        sparse.vstack([*supply, *(rows for rows, _ in limits)]),
        np.append(least, np.full(len(sides), -math.inf)),
        np.append(most, sides),
        lower.ravel(),
        upper.ravel(),
        np.arange(cost.size) < _POWER * cells.size,
    )
    # Times a unit's size, this tolerance must stay a rounding error in MW.
    return Highs(program, mip_feasibility_tolerance=1e-9)
