"""What a schedule costs, and what each generator earns and forgoes at the prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet


def unit_costs(fleet: Fleet, schedules: Matrix) -> Vector:
    on, period = schedules[:, 0], np.arange(fleet.periods)
    output = schedules[:, 1] - on * fleet.column("minimum")
    costs = on * fleet.column("base_cost")
    for end, width, slope in zip(fleet.ends.T, fleet.widths.T, fleet.slopes.T, strict=True):
        costs += slope[:, None] * np.clip(output - (end - width)[:, None], 0.0, width[:, None])

    change = np.diff(on, prepend=fleet.column("initially_on"))
    stops_before = np.pad(np.cumsum(change < 0, axis=1), ((0, 0), (1, 0)))

    def stops_at_least(lag: Vector) -> Matrix:
        return np.take_along_axis(stops_before, np.maximum(period + 1 - lag[:, None], 0), axis=1)

    start = fleet.first_start_costs
    for cost, lag, next_lag in zip(
        fleet.start_costs.T, fleet.lags.T, fleet.lags.T[1:], strict=False
    ):
        in_window = stops_at_least(lag) > stops_at_least(next_lag)
        is_open = in_window & (period + 1 >= next_lag[:, None])
        start = np.where(is_open, np.minimum(start, cost[:, None]), start)
    return (costs + start * (change > 0)).sum(axis=1)


@dataclass(frozen=True)
class Settlement:
    """Uplift is the profit that a generator forgoes by following the schedule.

    Over all generators it adds up to the schedule's cost less the dual's value at the prices.
    """

    schedules: Matrix
    costs: Vector
    revenues: Vector
    uplift: Vector
    renewables: Matrix
    renewable_revenues: Vector
    renewable_uplift: Vector

    def solution(self, market: Market) -> dict[str, Any]:
        names, renewable_names = (
            [unit.name for unit in market.case.units],
            market.case.renewable_names,
        )
        return {
            "units": {
                name: {
                    "on": on.astype(int).tolist(),
                    "power": power.tolist(),
                    "reserve": held.tolist(),
                }
                for name, (on, power, held) in zip(names, self.schedules, strict=True)
            },
            "renewables": dict(zip(renewable_names, self.renewables.tolist(), strict=True)),
            "uplift": dict(zip(names, self.uplift.tolist(), strict=True)),
            "renewable_uplift": dict(
                zip(renewable_names, self.renewable_uplift.tolist(), strict=True)
            ),
        }


def settle(market: Market, schedules: Matrix, prices: Matrix, best_profits: Vector) -> Settlement:
    """Surplus reserve, and curtailment, are shared out in proportion."""
    case, schedules = market.case, schedules.copy()
    _, power, reserve = schedules.sum(axis=0)
    schedules[:, 2] *= _share(case.reserves, reserve)
    least, most = case.renewable_minimum, case.renewable_maximum
    renewables = least + (most - least) * _share(market.most - power, market.most - market.least)
    renewables = np.minimum(renewables, most)

    costs = unit_costs(market.fleet, schedules)
    revenues = np.einsum("gkt,kt->g", schedules[:, 1:], prices)
    wished = np.where(prices[0] > 0, most, least)
    return Settlement(
        schedules=schedules,
        costs=costs,
        revenues=revenues,
        uplift=np.maximum(best_profits - (revenues - costs), 0.0),
        renewables=renewables,
        renewable_revenues=renewables @ prices[0],
        renewable_uplift=(wished - renewables) @ prices[0],
    )


def _share(needed: Vector, available: Vector) -> Vector:
    return np.divide(needed, available, out=np.zeros_like(needed), where=available > 0).clip(0, 1)
