"""Finds a feasible schedule: a dive from the convexified solution, then dives near the best one."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from minorant.coordinator.guide import Combination
from minorant.models.commitment.dantzig_wolfe import Columns, GaveUp, Mix, RestrictedMaster
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.dive import dive
from minorant.models.commitment.extensive_form import ExtensiveForm
from minorant.models.commitment.settlement import unit_costs
from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.stop import Stopped

# Shares of the bound: what the first dive is expected to lose, how well a dive's LPs are solved,
# and how well the final dispatch is.
_FIRST_ALLOWANCE, _TOLERANCE, _FINAL_TOLERANCE = 3e-3, 1e-4, 2e-8
# The gap that cannot be closed shrinks as the units grow in number (Shapley and Folkman). While
# the gap times that number is above the first figure, later dives may use this much work, and this
# many of them in a row may fail. An LP of a hundred units over two days counts for about 1.
_EFFORT = ((0.55, 5000, 30), (0.3, 500, 10), (0.1, 200, 8), (-math.inf, 50, 8))
_FEWEST_COUNTED = 60  # so that a gap of 1% gets the full effort however few the units
_REPAIRS = 4  # dives, in ever wider windows, to mend an unbalanced schedule before the MIP is asked
# Units times periods. In a small case one decision weighs most, and the MIP is quick.
_SMALL = 300
_FREED_UNITS = 8  # with more, a dive is as slow and as blind as the first


class Recovery:
    """`best` and `cost` hold the best schedule found at any moment. The search is deterministic."""

    def __init__(self, market: Market, session: Session, prices: Matrix, bound: float) -> None:
        self.best: Columns | None = None
        self.cost = math.inf
        self.best_profits = np.empty(0)  # of each unit at the prices; known before any schedule is
        self._market, self._session, self._prices, self._bound = market, session, prices, bound
        self._scale = abs(bound) or market.solver_units(prices)[1]
        self._random = np.random.default_rng(0)
        self._unbalanced: Mix | None = None

    def run(self, combination: Combination | None) -> None:
        """Raises `Infeasible` if there is no schedule."""
        with contextlib.suppress(Stopped):
            market, prices = self._market, self._prices
            best = Columns.best(market.fleet, prices, np.arange(len(market.fleet)))
            self.best_profits = -best.losses(prices)
            self._master = RestrictedMaster(market, _seeds(market, combination, best), prices)
            try:
                self._search()
            finally:
                self._session.count(oracle_calls=self._master.oracle_calls)

    def _search(self) -> None:
        market, root, finished = self._market, None, False
        with contextlib.suppress(GaveUp):
            root = self._solve(market.fleet.must_be_on, market.fleet.must_be_off, rounds=30)
            self._find_first(root)
        if market.fleet.must_be_on.size <= _SMALL and self._wanting:
            schedules, finished = ExtensiveForm(market).cheap_schedule(self._session.options.gap)
            self._offer(schedules)
        if self.best is None:
            self._offer(ExtensiveForm(market).any_schedule())
        with contextlib.suppress(GaveUp):
            if root is not None and not finished:
                self._improve(root)
            self._dispatch()

    @property
    def _gap(self) -> float:
        return (self.cost - self._bound) / max(self._scale, abs(self.cost))

    @property
    def _wanting(self) -> bool:
        return self.best is None or self._gap > self._session.options.gap

    @property
    def _tolerance(self) -> float:
        near = max((self.cost - self._bound) / 5, _FINAL_TOLERANCE * self._scale)
        return min(_TOLERANCE * self._scale, near)

    def _find_first(self, root: Mix) -> None:
        self._dive(root, self._market.fleet.maxima)
        periods = np.arange(self._market.case.periods)
        for attempt in range(_REPAIRS):
            if self.best is not None or (last := self._unbalanced) is None:
                return
            distance = np.abs(periods[:, None] - periods[last.missed]).min(axis=1)
            self._dive_near(last.on > 0.5, distance <= 2 * 3**attempt)

    def _improve(self, root: Mix) -> None:
        first, failures, dives = self._master.solves, 0, 0
        units, work_a_solve = max(len(root.on), _FEWEST_COUNTED), 0.3 + root.on.size / 7000
        while self.best is not None and self._wanting:
            work, patience = next(effort for least, *effort in _EFFORT if self._gap * units > least)
            if (self._master.solves - first) * work_a_solve >= work or failures >= patience:
                break
            before, on = self.cost, self.best.schedules[:, 0] > 0.5
            differs = np.abs(on - root.on) > 0.01
            self._master.add(self.best)
            self._dive_near(on, differs if dives % 3 < 2 else self._some_units(differs))
            dives, failures = dives + 1, 0 if self.cost < before else failures + 1

    def _some_units(self, differs: Matrix) -> Matrix:
        """A few of the units that differ from the convexified solution, and half of the others."""
        suspect = differs.any(axis=1)
        freed = ~suspect & (self._random.random(len(suspect)) < 0.5)
        freed[self._random.permutation(np.flatnonzero(suspect))[:_FREED_UNITS]] = True
        return freed[:, None]

    def _dispatch(self) -> None:
        """Find the cheapest outputs for the best commitment."""
        if self.best is not None and self._gap > _FINAL_TOLERANCE:
            on = self.best.schedules[:, 0] > 0.5
            self._master.add(self.best)
            self._consider(self._solve(on, ~on, 40, _FINAL_TOLERANCE * self._scale))

    def _dive_near(self, on: Matrix, freed: Matrix) -> None:
        """Decide the `freed` periods anew, with the units in a somewhat shuffled order."""
        maxima = self._market.fleet.maxima
        shuffled = maxima * self._random.lognormal(0.0, 0.5, len(maxima))
        self._dive(self._solve(on & ~freed, ~on & ~freed, rounds=12), shuffled)

    def _dive(self, start: Mix, sizes: Vector) -> None:
        allowance, cutoff = _FIRST_ALLOWANCE * self._scale, math.inf
        if self.best is not None:
            allowance = (self.cost - start.cost) / 2
            # The LPs are not solved to the end, so a mix a little dearer may still lead somewhere.
            cutoff = self.cost + 0.1 * (self.cost - self._bound)
        for mix in dive(self._master, start, sizes, allowance, self._tolerance, cutoff):
            self._consider(mix)

    def _solve(self, on: Matrix, off: Matrix, rounds: int, tolerance: float = math.inf) -> Mix:
        fleet = self._market.fleet
        fleet = replace(
            fleet, must_be_on=fleet.must_be_on | on, must_be_off=fleet.must_be_off | off
        )
        tolerance = min(tolerance, self._tolerance)
        return self._master.solve(fleet, tolerance, rounds, self._bound, self.cost)

    def _consider(self, mix: Mix) -> None:
        if not mix.missed.any():
            self._offer(mix.schedules)
        elif self._unbalanced is None or mix.cost < self._unbalanced.cost:
            self._unbalanced = mix

    def _offer(self, schedules: Matrix | None) -> None:
        if schedules is None or self._market.missed(schedules).any():
            return
        schedules = schedules.copy()
        schedules[:, 0] = schedules[:, 0].round()
        costs = unit_costs(self._market.fleet, schedules)
        if (cost := float(costs.sum())) < self.cost - 1e-12 * self._scale:
            self.best, self.cost = Columns(np.arange(len(costs)), costs, schedules), cost
            self._session.report(min(self._bound, cost), cost, "schedule")


def _seeds(market: Market, combination: Combination | None, best: Columns) -> Columns:
    """The schedules behind the convexified solution, heaviest first, and the best at the prices."""
    if combination is None:
        return best
    order = np.argsort(-combination.weights, kind="stable")
    # An interior-point master leaves a little weight on every cut.
    solutions = [combination.cut_primal[cut] for cut in order if combination.weights[cut] > 1e-6]
    kinds, costs, schedules = market.family.unpack([own for own in solutions if own is not None])
    # A cut that the master has merged from several holds a mix, which no unit can run.
    on = schedules[:, 0]
    pure = np.flatnonzero(np.abs(on - on.round()).max(axis=1) < 1e-13)
    schedules[:, 0] = on.round()
    rows, units = np.nonzero(kinds[pure, None] == market.kind_of)
    return Columns(units, costs[pure[rows]], schedules[pure[rows]]) + best
