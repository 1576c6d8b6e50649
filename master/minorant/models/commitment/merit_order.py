"""Prices to start from, for which each unit is a stack of offers with no state and no ramps."""

import math
from dataclasses import replace

import numpy as np

from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.restricted_lp import UNCHECKED, Point, RestrictedLp, with_rows
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.equipment import Offer
from minorant_oracles.families.power.suppliers import UNIT_PORTS

# A start is paid for over this many periods, and rivers and storage units run at this share of
# their capacity.
_TYPICAL_RUN, _TYPICAL_LOAD = 12, 0.7
_TOLERANCE = 1e-5  # of the cost
_SMALL = 100  # units times the periods in which they may run


def first_prices(market: Market) -> Vector:
    """Each period's price if the units were stacked by their least average cost."""
    ports, table, prices = market.ports, market.rows.table, np.zeros(market.fleet.periods)
    offers, sizes = (each[:, 0].ravel() for each in _stacks(market))
    if len(order := np.flatnonzero(sizes)[np.argsort(offers[sizes > 0])]):
        cheap = ports.offers[1] * (ports.offers[2] <= market.typical_price)
        others = np.vstack((_TYPICAL_LOAD * market.plant_ranges()[1], cheap))
        supply = ports.injection.sum(axis=0)[UNIT_PORTS * len(market.fleet) :] @ others
        left = market.system.demand - supply
        prices = offers[order[np.searchsorted(np.cumsum(sizes[order])[:-1], left)]]
        prices = np.where((left > 0) & np.isfinite(prices), prices, 0.0)
    prices = prices * market.system.tree.probability
    return np.where(table["equal"], prices[table["node"]], 0.0)


def suits_merit_order(market: Market) -> bool:
    """Columns alone are quicker in a small system, and many rivers would make this LP dear."""
    if market.flow is None or not market.flow.limited or market.has_many_rivers:
        return False
    _, highest = market.extremes[1]
    return bool(np.count_nonzero(highest[:, 1]) > _SMALL)


def congested_prices(market: Market) -> Vector | None:
    """Multipliers from the stacks' dispatch, whose binding limits the market gains. None if none.

    That LP is sparse, as no column spans two periods, and it finds most limits that matter.
    """
    system = replace(market.system, units=[], offers=(*market.system.offers, *_offers(market)))
    stacked = Market(
        replace(system, reserve_names=[], reserves=[], emission_cap=math.inf, groups=()),
        market.flow,
    )
    base = np.zeros((stacked.ports.count, system.tree.size))
    start = first_prices(market)[stacked.rows.table["node"]]
    lp = RestrictedLp(stacked, with_rows(stacked.plants, 0), 0, base, start, **UNCHECKED)
    while isinstance(point := lp.solve(), Point):
        grown = lp.price_offers(stacked.prices(point.multipliers), _TOLERANCE * abs(point.cost))[1]
        if not (grown or stacked.rows.separate(lp.outputs(point.values))):
            return market.rows.adopt(stacked.rows, point.multipliers) if point.balanced else None
        lp.catch_up()
    return None


def _stacks(market: Market) -> tuple[Matrix, Matrix]:
    """By unit and period, the price and size of the minimum output and of each segment."""
    fleet, units = market.fleet, market.fleet.units[..., None]
    costs = units["base_cost"] + np.cumsum(fleet.slopes * fleet.widths, axis=2)
    costs += (1 - units["initially_on"]) * fleet.start_costs[:, :1, None] / _TYPICAL_RUN
    outputs = np.maximum(units["minimum"] + fleet.ends, 1e-12 * market.peak)
    entry = (costs / outputs).min(axis=2, keepdims=True)
    entry[fleet.must_be_on[:, -1]] = -np.inf
    prices = np.dstack((entry, np.maximum(fleet.slopes, entry)))
    return prices, np.dstack((units["minimum"], fleet.widths))


def _offers(market: Market) -> list[Offer]:
    """The stacks, cut to what each unit can reach from its initial state."""
    system, (prices, sizes) = market.system, _stacks(market)
    periods = np.minimum(system.tree.period, prices.shape[1] - 1)
    prices, sizes = np.nan_to_num(prices[:, periods], neginf=0.0), sizes[:, periods]
    starts = np.cumsum(sizes, axis=2) - sizes
    lower, upper = (
        np.clip(each[:, 1, :, None] - starts, 0.0, sizes) for _, each in market.extremes
    )
    lower, costs = np.minimum(lower, upper), prices / system.tree.hours
    return [
        Offer(unit.name, "unit", unit.bus, lower[k, :, j], upper[k, :, j], costs[k, :, j])
        for k, unit in enumerate(system.units)
        for j in np.flatnonzero(upper[k].any(axis=0))
    ]
