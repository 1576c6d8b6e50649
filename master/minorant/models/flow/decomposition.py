"""The Lagrangian dual over arc prices, and the flow problem's own bounds as it is solved."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from minorant.coordinator.guide import Combination, Guide
from minorant.executors import usable_cores
from minorant.models.flow.costs import ArcCosts
from minorant.models.flow.infeasibility import Shortage, find_shortage
from minorant.problem import Problem
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.flow.oracle import ShortestPaths
from minorant_oracles.families.flow.trees import TREES_KEPT
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import Stopped

# Past this many groups, the cuts do not fit in memory.
_MOST_GROUPS = 100_000
# On roads, down to the coarse gap: the pairs with a group of their own, and the entries in a
# round's other cuts. Both grow for a smaller gap, where sharing costs more rounds.
_COARSE_GAP = 1e-5
_ALONE_AN_ORIGIN, _FEWEST_ALONE = 20, 2000
_SHARED_ENTRIES = 1_500_000
# Arcs scanned in a round (about 5 ms of work) from which threads repay their hand-over.
_THREADS_FROM = 300_000
# A test for a shortage costs shortest paths, so it waits for prices to grow by this factor.
_GROWTH = 10.0
# Roundings in one arc's cost or conjugate, as magnified by the largest power.
_FORMULA_TERMS = 100


def dual_problem(paths: ShortestPaths, costs: ArcCosts, groups: Indices) -> Problem:
    upper, scale = np.where(costs.priced, np.inf, 0.0), np.sqrt(costs.typical_slopes())
    terms = costs.explicit_terms()
    return Problem(len(upper), [paths], 0.0, upper, scale=scale, groups=groups, **terms)


def cut_groups(paths: ShortestPaths, costs: ArcCosts, gap: float) -> Indices:
    """Each commodity's group. One of its own lets the master mix its paths freely.

    That saves most of the rounds, but on roads most pairs have too few trips to matter. These share
    a group with their origin's others, and in a large network with those of the next origins.
    """
    if costs.limited:
        return np.arange(paths.size) * min(paths.size, _MOST_GROUPS) // paths.size
    _, origin = np.unique(paths.origins, return_inverse=True)
    origins, fineness = origin[-1] + 1, math.sqrt(max(1.0, _COARSE_GAP / max(gap, 1e-12)))
    alone = min(int(fineness * max(_ALONE_AN_ORIGIN * origins, _FEWEST_ALONE)), _MOST_GROUPS)
    sharing = math.ceil(origins * len(paths.tails) / (fineness * _SHARED_ENTRIES))
    places = np.full(paths.size, paths.size)  # a shared group comes last among its origins'
    largest = np.argsort(-paths.amounts, kind="stable")[:alone]
    places[largest] = largest
    keys = origin // min(sharing, TREES_KEPT) * (paths.size + 1) + places
    return np.unique(keys, return_inverse=True)[1]


def preferences(paths: ShortestPaths) -> dict[str, Any]:
    scans = len(np.unique(paths.origins)) * len(paths.tails)
    threads = usable_cores() if scans >= _THREADS_FROM else 1
    return {"method": "proximal", "threads": threads}


class FlowGuide(Guide):
    """Every combination of cuts is a flow that meets the demand; this keeps the cheapest.

    `lower` and `upper` bound the least cost, with the rounding of their sums charged to them.
    """

    needs_own_bound = True

    def __init__(self, paths: ShortestPaths, costs: ArcCosts, groups: Indices) -> None:
        self._paths, self._costs = paths, costs
        self._group_size = int(np.bincount(groups).max())
        # A dual value sums the arcs of a path, the paths of a group, and then the groups.
        self._terms = len(costs.base) + self._group_size + int(groups.max()) + _FORMULA_TERMS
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
            self.test_for_shortage()

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return self.lower, self.upper

    def satisfied(self, lower: float, upper: float) -> bool:
        return self.shortage is not None

    def test_for_shortage(self) -> None:
        """The dual of an infeasible problem has no maximum, and the prices run off along a ray."""
        if self.flows is not None or self.prices is None or not self.prices.any():
            return
        ray = self.prices / self.prices.max()
        # Rounding drops the prices that stay bounded, and finds a cut that is exactly full.
        with suppress(Stopped):
            for prices in (ray.round(2), ray):
                if not self.shortage:
                    paid, trees = self._paths.costs(prices)
                    self.trees += trees
                    self.shortage = find_shortage(self._costs, prices, paid)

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
