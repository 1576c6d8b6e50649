"""The flow problem's own bounds and its proof of infeasibility, gathered as the dual is solved."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from minorant.coordinator.guide import Combination, Guide
from minorant.models.flow.costs import CAPACITY_TOLERANCE, ArcCosts
from minorant_oracles.arrays import Vector
from minorant_oracles.families.flow.oracle import ShortestPaths
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import Stopped

# A test for a shortage costs shortest paths, so it waits for prices to grow by this factor.
_GROWTH = 10.0
# Roundings in one arc's cost or conjugate, as magnified by the largest power.
_FORMULA_TERMS = 100


@dataclass(frozen=True)
class Shortage:
    """Priced at `prices`, the capacity is worth only `share` of what any routing would use."""

    prices: Vector
    share: float


class FlowBounds(Guide):
    """Every combination of cuts is a flow that meets the demand; this keeps the cheapest.

    `lower` and `upper` bound the least cost, with the rounding of their sums charged to them.
    """

    needs_own_bound = True

    def __init__(self, paths: ShortestPaths, costs: ArcCosts, groups: int) -> None:
        self._paths, self._costs = paths, costs
        self._group_size = math.ceil(paths.size / groups)
        # A dual value sums the arcs of a path, the paths of a group, and then the groups.
        self._terms = len(costs.base) + self._group_size + groups + _FORMULA_TERMS
        self._next_test: float | None = None
        self.flows: Vector | None = None
        self.prices: Vector | None = None
        self.lower, self.upper = 0.0, math.inf
        self.shortage: Shortage | None = None
        self.trees = 0

    def certify(self, combination: Combination) -> float:
        flows = np.maximum(-combination.slope, 0.0) + 0.0
        rounding = sum_error(len(combination.weights) + self._group_size, flows)
        cost = float(self._costs.of(flows + rounding).sum())
        cost += sum_error(len(flows) + _FORMULA_TERMS, cost)
        with suppress(Stopped):
            if cost < self.upper and self._costs.limited:
                cost += self._overflow_cost(flows - rounding, combination.x)
            if cost < self.upper:
                self.flows, self.upper = flows, cost
        return -self.upper

    def evaluated(self, x: Vector, upper: float) -> None:
        # The value is the paths' cost less the conjugate, which nearly cancel at high prices.
        value = -upper - sum_error(self._terms, abs(upper) + 2 * self._costs.conjugate(x))
        if value >= self.lower or self.prices is None:
            self.prices, self.lower = x, max(value, 0.0)
        if self.flows is not None or not self._costs.limited:
            return
        worth = float(self._costs.capacity @ x)
        if self._next_test is None:
            self._next_test = 0.0 if worth else -_GROWTH * upper  # prices already: a resumed run
        if worth > self._next_test:
            self._next_test = _GROWTH * worth
            self.test_for_shortage(x)

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return min(self.lower, self.upper), self.upper

    def satisfied(self, lower: float, upper: float) -> bool:
        return self.shortage is not None

    def test_for_shortage(self, prices: Vector) -> None:
        """The dual of an infeasible problem has no maximum, and the prices run off along a ray."""
        if prices.any():
            ray = prices / prices.max()
            # Rounding drops the prices that stay bounded, and finds a cut that is exactly full.
            with suppress(Stopped):
                self.shortage = self._shortage_at(ray.round(2)) or self._shortage_at(ray)

    def _shortage_at(self, prices: Vector) -> Shortage | None:
        paid, trees = self._paths.costs(prices)
        self.trees += trees
        needed, available = math.fsum(paid), math.fsum(self._costs.capacity * prices)
        # Where a full arc has no finite cost, demand that needs all the capacity is too much.
        fits_exactly = np.isfinite(self._costs.of(self._costs.capacity)).all()
        rounding = sum_error(int(np.count_nonzero(prices)) + 2, 1.0)
        margin = CAPACITY_TOLERANCE + rounding if fits_exactly else -rounding
        return Shortage(prices, available / needed) if needed > available * (1 + margin) else None

    def _overflow_cost(self, flows: Vector, prices: Vector) -> float:
        """What it costs to move the little that exceeds a capacity, which may be a lot.

        It takes a detour over arcs with room or, where there is none, pays the arc's price twice.
        """
        paths, excess = self._paths, flows - self._costs.capacity
        over = np.flatnonzero(excess > 0)
        if not len(over):
            return 0.0
        moved = replace(
            paths, origins=paths.tails[over], destinations=paths.heads[over], amounts=excess[over]
        )
        lengths = np.where(-excess >= excess[over].sum(), paths.base, np.inf)
        detours, _ = moved.costs(lengths)
        return float(np.where(np.isinf(detours), 2 * (prices * excess)[over], detours).sum())
