"""A case as a market, and its Lagrangian dual over energy and reserve prices."""

import math
from dataclasses import replace

import numpy as np

from minorant.coordinator.guide import Guide
from minorant.problem import Problem, Term
from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.profits import ProfitFamily
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.system import Case

# For the first prices, a start is paid for over this many periods.
_TYPICAL_RUN = 12
# A schedule may miss demand and reserves by _MISS MW, kept within these shares of their size.
_MISS, _LEAST_SHARE, _MOST_SHARE = 5e-7, 5e-12, 1e-9
_SOLVER_PEAK, _SOLVER_PRICE = 1e4, 30.0  # what the peak and a usual price come to in its units


class DualGuide(Guide):
    """A bound above `ceiling`, which no schedule exceeds, shows that there is none."""

    def __init__(self, ceiling: float) -> None:
        self._ceiling = ceiling

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return -upper, math.inf

    def satisfied(self, lower: float, upper: float) -> bool:
        return -upper > self._ceiling


class Market:
    """Identical units are one kind, and the renewables are a range on the thermal supply.

    Prices are arrays of two rows, energy and reserve. A schedule has three: on, power and reserve.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        numbers: dict[str, int] = {}
        self.kind_of = np.array([numbers.setdefault(u.rules, len(numbers)) for u in case.units])
        kinds = [case.units[k] for k in np.unique(self.kind_of, return_index=True)[1]]
        self.counts = np.bincount(self.kind_of)
        self.kinds = Fleet.of(kinds, case.periods)
        self.fleet = self.kinds.take(self.kind_of)
        self.least = case.demand - case.renewable_maximum.sum(axis=0)
        self.most = case.demand - case.renewable_minimum.sum(axis=0)
        self.peak = float((case.demand + case.reserves).max() or self.kinds.maxima.max() or 1.0)
        # A period with next to no demand still carries the rounding of the ramps into it.
        sizes = np.maximum(case.demand + case.reserves, 1e-2 * self.peak)
        self.allowed_miss = np.clip(_MISS, _LEAST_SHARE * sizes, _MOST_SHARE * sizes)
        self.family = ProfitFamily(
            self.kinds,
            [unit.name for unit in kinds],
            reserved=np.flatnonzero(case.reserves),
            windy=np.flatnonzero(self.least < self.most),
        )

    def dual(self) -> Problem:
        """The dual, negated so that it is minimised."""
        family, periods = self.family, self.case.periods
        reserves = self.case.reserves[family.reserved]
        weights = np.append(self.counts, (self.most - self.least)[family.windy])
        return Problem(
            periods + len(reserves),
            [Term(family, weight=weights, name="the generators")],
            lower=np.append(np.full(periods, -np.inf), np.zeros(len(reserves))),
            cost=-np.append(self.most, reserves),
            start=np.append(self._merit_order_prices(), np.zeros(len(reserves))),
        )

    def solver_units(self, prices: Matrix) -> tuple[float, float]:
        """Powers of two in which HiGHS counts power and money, as its tolerances are absolute."""
        kinds = self.kinds
        fixed = np.abs(kinds.units["base_cost"]) + np.abs(kinds.start_costs).max(axis=1)
        typical = fixed / np.maximum(kinds.maxima, 1e-3 * self.peak) + np.abs(kinds.slopes[:, 0])
        price = np.median(np.abs(prices[0])) or np.median(typical) or typical.max() or 1.0
        power = 2.0 ** round(math.log2(self.peak / _SOLVER_PEAK))
        return power, power * 2.0 ** round(math.log2(price / _SOLVER_PRICE))

    def payment(self, prices: Matrix) -> float:
        """The least that the thermal units are paid if demand and reserves are met."""
        energy = np.minimum(prices[0] * self.least, prices[0] * self.most).sum()
        return float(energy + prices[1] @ self.case.reserves)

    def missed(self, schedules: Matrix) -> Mask:
        """The periods in which the units' schedules miss demand or reserves."""
        _, power, reserve = schedules.sum(axis=0)
        missed = np.abs(power - np.clip(power, self.least, self.most))
        return missed + np.maximum(self.case.reserves - reserve, 0.0) > self.allowed_miss

    def without_costs(self, prices: Matrix) -> tuple[Vector, Matrix]:
        """Each kind's greatest revenue, which is `-inf` if it has no schedule, and its schedule."""
        kinds = self.kinds
        units = kinds.units.copy()
        units["base_cost"] = 0.0
        costs = ("slopes", "start_costs", "first_start_costs")
        zeros = {name: np.zeros_like(getattr(kinds, name)) for name in costs}
        losses, schedules = best_schedules(replace(kinds, units=units, **zeros), prices)
        return -losses, schedules

    def cost_ceiling(self) -> float:
        """No less than any schedule costs."""
        kinds = self.kinds
        rise = (np.maximum(kinds.slopes, 0.0) * kinds.widths).sum(axis=1)
        dearest = np.abs(kinds.units["base_cost"]) + rise + np.abs(kinds.start_costs).max(axis=1)
        return float(self.case.periods * self.counts @ dearest) * (1 + 1e-9)

    def _merit_order_prices(self) -> Vector:
        """Each period's price if the units were stacked by their least average cost."""
        kinds = self.kinds
        minimum, was_off = kinds.column("minimum"), 1 - kinds.column("initially_on")
        costs = kinds.column("base_cost") + np.cumsum(kinds.slopes * kinds.widths, axis=1)
        costs += was_off * kinds.start_costs[:, :1] / _TYPICAL_RUN
        entry = (costs / np.maximum(minimum + kinds.ends, 1e-12 * self.peak)).min(
            axis=1, keepdims=True
        )
        entry[kinds.must_be_on[:, -1]] = -np.inf
        offers = np.hstack((entry, np.maximum(kinds.slopes, entry))).ravel()
        sizes = (self.counts[:, None] * np.hstack((minimum, kinds.widths))).ravel()
        order = np.flatnonzero(sizes)[np.argsort(offers[sizes > 0])]
        if not len(order):
            return np.zeros(kinds.periods)
        marginal = np.searchsorted(np.cumsum(sizes[order])[:-1], self.least)
        prices = offers[order[marginal]]
        return np.where((self.least > 0) & np.isfinite(prices), prices, 0.0)
