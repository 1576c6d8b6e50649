"""Finds a feasible schedule: rounding or a dive from the mix, then a search near the best one."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from minorant.models.commitment.columns import Columns
from minorant.models.commitment.dantzig_wolfe import GaveUp, Mix
from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.dive import dive, rounded
from minorant.models.commitment.extensive_form import ExtensiveForm
from minorant.models.commitment.pricing import Pricing
from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.lp.weak_duality import row_violations
from minorant_oracles.stop import Stopped

# Shares of the bound: what the first dive is expected to lose, how well a dive's LPs are solved,
# and how well the final dispatch is.
_FIRST_ALLOWANCE, _TOLERANCE, _FINAL_TOLERANCE = 3e-3, 1e-4, 2e-8
# The gap that cannot be closed shrinks as the units grow in number (Shapley and Folkman). While
# the gap times that number is above the first figure, later dives may use this much work, and this
# many of them in a row may fail. An LP of a hundred units over two days counts for about 1.
_EFFORT = ((0.55, 5000, 30), (0.3, 500, 10), (0.1, 200, 8), (-math.inf, 50, 8))
_FEWEST_COUNTED = 60  # so that a gap of 1% gets the full effort however few the units
# Rounds of columns in each pass over a rounded mix, while a pass mends this share of its loss.
_ROUNDING, _WORTH_GOING_ON = (2, 2, 4, 4), 0.03
_REPAIRS = 4  # dives, in ever wider windows, to mend an unbalanced schedule before the MIP is asked
# Units times periods. In a small case one decision weighs most, and the MIP is quick.
_SMALL = 300
_SOUND = 1e-7  # the share of its terms by which a river or a storage unit may miss a row
_DIFFERENT = 0.01  # a state this far from the mix's is decided anew
# Dives are cheaper than a search, so they go on until this many have mended less than this share.
_MISSES, _PROGRESS = 2, 0.1
_FREED_UNITS = 8  # with more, a dive is as slow and as blind as the first


class Recovery:
    """`best` and `cost` hold the best plan found at any moment. The search is deterministic."""

    def __init__(self, market: Market, session: Session, pricing: Pricing) -> None:
        self.best: Plan | None = None
        self.cost = math.inf
        self._market, self._session, self._pricing, self._bound = (
            market,
            session,
            pricing,
            pricing.bound,
        )
        self._scale = abs(self._bound - market.ports.constant) or market.solver_units(pricing.x)[1]
        self._random = np.random.default_rng(0)
        self._unbalanced: Mix | None = None
        self._dispatched: set[bytes] = set()

    def run(self) -> None:
        """Raises `Infeasible` if there is no schedule."""
        with contextlib.suppress(Stopped):
            self._master = self._pricing.master()
            try:
                self._search()
            finally:
                self._session.count(oracle_calls=self._master.oracle_calls)

    def _search(self) -> None:
        market, root, finished = self._market, None, False
        with contextlib.suppress(GaveUp):
            # A large master has just found the prices.
            rounds = 0 if self._master.is_large else 30
            root = self._solve(market.fleet.must_be_on, market.fleet.must_be_off, rounds)
            self._find_first(root)
        if market.fleet.must_be_on.size <= _SMALL and self._wanting:
            plan, finished = self._extensive_form(market.fleet).cheap_plan(
                self._session.options.gap
            )
            self._adopt(plan)
        if self.best is None:
            self._adopt(self._extensive_form(market.fleet).any_plan())
        with contextlib.suppress(GaveUp):
            if root is not None and not finished:
                self._search_nearby(root) if self._suits_a_search else self._improve(root)
            self._dispatch()

    def _extensive_form(self, fleet: Fleet) -> ExtensiveForm:
        return ExtensiveForm(self._market, fleet, self._pricing.x, self._master.lp.offers_taken)

    def _revive(self, plan: Plan) -> Matrix:
        """Give the master the plan's schedules again, and return when they are on."""
        schedules = self._market.schedules(plan.outputs)
        costs = self._market.fleet.costs(schedules)
        self._master.add(Columns(np.arange(len(costs)), costs, schedules))
        return schedules[:, 0] > 0.5

    @property
    def _gap(self) -> float:
        return (self.cost - self._bound) / max(self._scale, abs(self.cost))

    @property
    def _gap_times_units(self) -> float:
        return self._gap * max(len(self._market.fleet), _FEWEST_COUNTED)

    @property
    def _wanting(self) -> bool:
        return self.best is None or self._gap > self._session.options.gap

    @property
    def _tolerance(self) -> float:
        near = max((self.cost - self._bound) / 5, _FINAL_TOLERANCE * self._scale)
        return min(_TOLERANCE * self._scale, near)

    def _find_first(self, root: Mix) -> None:
        if self._master.is_large:
            self._round(root)
            if not self._wanting or self._gap * len(root.on) <= _EFFORT[-2][0]:
                return
            self._master.add(root.columns)
        self._dive(root, self._market.fleet.maxima, _FIRST_ALLOWANCE * self._scale)
        periods = np.arange(self._market.fleet.periods)
        for attempt in range(_REPAIRS):
            if self.best is not None or (last := self._unbalanced) is None:
                return
            distance = np.abs(periods[:, None] - periods[last.missed]).min(axis=1)
            self._dive_near(last.on > 0.5, distance <= 2 * 3**attempt)

    def _round(self, root: Mix) -> None:
        """Decide all units at once. Among many units that loses little, and a dive is slow."""
        cost, on = math.inf, rounded(root)
        if (together := self._pricing.together) is not None:
            self._keep_groups(on, root, together)
        for rounds in _ROUNDING:
            self._consider(mix := self._solve(on, ~on, rounds))
            if not self._wanting or cost - mix.cost < _WORTH_GOING_ON * (mix.cost - root.cost):
                return
            cost = mix.cost

    def _keep_groups(self, on: Matrix, root: Mix, together: Columns) -> None:
        """Give each mixed cluster the states of its joint answer, which keep its bounds."""
        market, outputs = self._market, root.plan.outputs.copy()
        for members in self._pricing.farm.clusters.members:
            if root.fractional[members].any():
                self._master.add(together[members])
                on[members] = together.schedules[members, 0] > 0.5
        # The units answer alone from now on. Bounds added later would undo a whole LP's work.
        alone = self._pricing.farm.best_columns(
            self._decided(on, ~on), market.prices(self._pricing.x)
        )
        market.schedules(outputs)[:] = alone.schedules
        market.rows.separate(outputs, lines=False)

    @property
    def _suits_a_search(self) -> bool:
        """Under line limits one unit seldom stands in for another, so dives get stuck."""
        is_far = self._gap_times_units > _EFFORT[0][0]
        return self._market.rows.limits_lines and is_far and not self._master.is_slow

    def _search_nearby(self, root: Mix) -> None:
        """Branch where the best schedule and the mix differ (Danna, Rothberg and Le Pape, 2005)."""
        misses = 0
        while self.best is not None and self._wanting and misses < _MISSES:
            gap, on = self._gap, self._revive(self.best)
            self._dive_near(on, np.abs(on - root.on) > _DIFFERENT)
            misses += self._gap > (1 - _PROGRESS) * gap
        if self.best is None or not self._wanting:
            return
        on = self._revive(self.best)
        differs = np.pad(np.abs(on - root.on) > _DIFFERENT, ((0, 0), (1, 1)))
        freed = differs[:, :-2] | differs[:, 1:-1] | differs[:, 2:]
        form = self._extensive_form(self._decided(on & ~freed, ~on & ~freed))
        enough = self._bound + 0.9 * self._session.options.gap * abs(self._bound)
        self._adopt(form.better_plan(self._bound, enough, self.cost))

    def _improve(self, root: Mix) -> None:
        first, failures, dives = self._master.solves, 0, 0
        periods = self._market.fleet.periods
        more_rows = max(0, len(self._market.rows) - 2 * periods) + self._master.lp.height / 50
        work_a_solve = 0.3 + root.on.size / 7000 + more_rows / 100
        while self.best is not None and self._wanting:
            work, patience = next(
                effort for least, *effort in _EFFORT if self._gap_times_units > least
            )
            if (self._master.solves - first) * work_a_solve >= work or failures >= patience:
                break
            before, on = self.cost, self._revive(self.best)
            differs = np.abs(on - root.on) > _DIFFERENT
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
        worthwhile = self._wanting or not self._master.is_slow
        if self.best is not None and self._gap > _FINAL_TOLERANCE and worthwhile:
            self._dispatch_anew(self._revive(self.best))

    def _dispatch_anew(self, on: Matrix) -> None:
        rounds = 8 if self._master.is_large else 40
        self._consider(self._solve(on, ~on, rounds, _FINAL_TOLERANCE * self._scale))

    def _adopt(self, plan: Plan | None) -> None:
        """A MIP's plan may miss a row by HiGHS's tolerance. Its commitment is still good."""
        self._offer(plan)
        if plan is not None and self._market.cost(plan)[1].any():
            with contextlib.suppress(GaveUp):
                self._dispatch_anew(self._market.schedules(plan.outputs)[:, 0] > 0.5)

    def _dive_near(self, on: Matrix, freed: Matrix) -> None:
        """Decide the `freed` periods anew, with the units in a somewhat shuffled order."""
        maxima = self._market.fleet.maxima
        shuffled = maxima * self._random.lognormal(0.0, 0.5, len(maxima))
        self._dive(self._solve(on & ~freed, ~on & ~freed, rounds=12), shuffled)

    def _dive(self, start: Mix, sizes: Vector, most: float = math.inf) -> None:
        allowance, cutoff = _FIRST_ALLOWANCE * self._scale, math.inf
        if self.best is not None:
            allowance = min((self.cost - start.cost) / 2, most)
            # The LPs are not solved to the end, so a mix a little dearer may still lead somewhere.
            cutoff = self.cost + 0.1 * (self.cost - self._bound)
        for mix in dive(self._master, start, sizes, allowance, self._tolerance, cutoff):
            self._consider(mix)

    def _solve(self, on: Matrix, off: Matrix, rounds: int, tolerance: float = math.inf) -> Mix:
        tolerance = min(tolerance, self._tolerance)
        return self._master.solve(self._decided(on, off), tolerance, rounds, self._bound, self.cost)

    def _decided(self, on: Matrix, off: Matrix) -> Fleet:
        fleet = self._market.fleet
        return replace(fleet, must_be_on=fleet.must_be_on | on, must_be_off=fleet.must_be_off | off)

    def _consider(self, mix: Mix) -> None:
        if mix.missed.any():
            if self._unbalanced is None or mix.cost < self._unbalanced.cost:
                self._unbalanced = mix
        elif not self._market.plants.program.integer.any():
            self._offer(mix.plan)
        elif (
            mix.cost < self.cost and (key := (on := mix.on > 0.5).tobytes()) not in self._dispatched
        ):
            # The master has relaxed the storage units' modes.
            self._dispatched.add(key)
            form = self._extensive_form(self._decided(on, ~on))
            self._offer(form.cheap_plan(self._session.options.gap)[0])

    def _offer(self, plan: Plan | None) -> None:
        market, program = self._market, self._market.plants.program
        if plan is None:
            return
        plan = Plan(plan.outputs.copy(), np.clip(plan.operation, program.lower, program.upper))
        schedules = market.schedules(plan.outputs)
        schedules[:, 0] = schedules[:, 0].round()
        cost, missed = market.cost(plan)
        sizes = np.maximum(
            np.abs(plan.operation), 1e-3 * np.minimum(program.upper - program.lower, market.peak)
        )
        sound = row_violations(program, plan.operation, sizes).max(initial=0.0) <= _SOUND
        if sound and not missed.any() and cost < self.cost - 1e-12 * self._scale:
            self.best, self.cost = plan, cost
            self._session.report(self._bound, cost, "schedule")
