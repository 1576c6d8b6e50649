"""The cheapest convex mix of the units' schedules, when some of their periods are decided.

This is the restricted master of Dantzig and Wolfe, with columns from the units' dynamic program.
Each unit's first schedule is the slack of its convexity row and the others are differences from it,
so a unit at rest adds nothing to the LP and the other columns are sparse. Rivers and storage units
stand in the LP as they are.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from minorant.models.commitment.columns import Columns
from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.farm import Farm
from minorant.models.commitment.restricted_lp import UNCHECKED, Point, RestrictedLp, with_rows
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.power.coupling import flattened
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.suppliers import UNIT_PORTS
from minorant_oracles.stop import current_stop

_BASIC = 1e-7  # a reduced cost below this, in the solver's money, is that of a basic column
_DUST = 1e-11  # smaller weights are rounding
# Columns added in a round, and kept between solves, for each period and for each row beyond two a
# period. More only slow the LP.
_ADDED, _KEPT = (1.25, 0.25), (5, 1.5)
# Limits move the prices far. Without the units' answers to such multiples of them, the rivers would
# meet the limits alone, and be moved back in the next round.
_LEVELS = (0.6, 0.9, 1.1, 1.3, 2.0, 5.0)
_ASTRAY = 0.01  # of the bound
_MANY_ROWS = 100  # beyond two a period; fifty of a river's count as one
_SLOW = 350_000  # rows times units
_ROUNDS_TO_BALANCE = 15  # granted on top while a hard row is missed


@dataclass(frozen=True)
class Mix:
    fleet: Fleet  # with the decisions under which this was found
    cost: float  # with the penalty for any imbalance
    bound: float  # on the cost under those decisions
    columns: Columns  # the schedules that are mixed
    weights: Vector
    schedules: Matrix  # mixed, one a unit
    plan: Plan  # with those schedules
    missed: Mask  # the periods in which a hard row is missed

    @property
    def on(self) -> Matrix:
        return self.schedules[:, 0]

    @cached_property
    def fractional(self) -> Matrix:
        return np.minimum(self.on, 1 - self.on) > _DUST / 2

    @cached_property
    def undecided(self) -> Indices:
        return np.flatnonzero(self.fractional.any(axis=1))


class GaveUp(Exception):
    """The LP solver has failed, which ends the dives but not the run."""


class RestrictedMaster:
    def __init__(
        self, market: Market, farm: Farm, seeds: Columns, multipliers: Vector, plants: LinearPlant
    ) -> None:
        """`seeds` holds at least one schedule for each unit, its likeliest first."""
        self._market, self._farm, self._units = market, farm, len(market.fleet)
        self._prices = market.suppliers.unit_prices(market.prices(multipliers))
        self.solves = self.oracle_calls = 0
        self._base, self._pool = seeds[np.unique(seeds.owners, return_index=True)[1]], seeds[:0]
        base = np.zeros((market.ports.count, market.fleet.periods))
        market.schedules(base)[:] = self._base.schedules
        self.lp = RestrictedLp(
            market,
            with_rows(plants, self._units),
            UNIT_PORTS * self._units,
            base,
            multipliers,
            **UNCHECKED,
            primal_feasibility_tolerance=1e-9,
            # Water has one value in all periods, so each perturbation would move every river.
            dual_simplex_cost_perturbation_multiplier=0.0 if market.system.reservoirs else 1.0,
        )
        self.lp.highs.near_enough = 1e-5
        self.lp.base_cost += self._base.costs.sum()
        self.add(seeds)
        if market.rows.lazy and self.has_many_rivers:
            self._add_spares()

    def solve(
        self, fleet: Fleet, tolerance: float, rounds: int, bound: float, cutoff: float = math.inf
    ) -> Mix:
        """Add columns until the cost is within `tolerance` of a bound, or that is above `cutoff`.

        `bound` is one that is already known. Each unit must have a schedule in `fleet`. The mix
        keeps every limit that is no row yet.
        """
        self._restrict(fleet)
        while True:
            point, bound = self._generate(fleet, tolerance, rounds, bound, cutoff)
            mix = self._mix(fleet, point, bound)
            if point.balanced and mix.missed.any():  # thousands of updates have worn the factors
                self.lp.highs.set_basis(self.lp.highs.basis())
                mix = self._mix(fleet, point := self.point(), bound)
            if not self._market.rows.separate(mix.plan.outputs):
                self.prune(fleet, point)
                return mix
            rounds = (rounds + 1) // 2

    @property
    def is_large(self) -> bool:
        periods = self._market.fleet.periods
        return (
            len(self._market.rows) - 2 * periods + (self.lp.height - self._units) / 50 > _MANY_ROWS
        )

    @property
    def has_many_rivers(self) -> bool:
        return self._market.has_many_rivers

    @property
    def is_slow(self) -> bool:
        """Whether a round of columns takes seconds."""
        return self.has_many_rivers or len(self._market.rows) * self._units > _SLOW

    @property
    def columns(self) -> Columns:
        return self._base + self._pool

    def point(self) -> Point:
        self.lp.catch_up()
        if not isinstance(point := self.lp.solve(), Point):
            current_stop().check()
            raise GaveUp
        self.solves += 1
        return point

    def gains(self, point: Point, prices: Matrix, columns: Columns) -> Vector:
        """By how much a schedule of each unit would lower the cost, at the ports' prices there."""
        own = self._market.suppliers.unit_prices(prices)
        return self._base.losses(own) + point.own_duals[: self._units] - columns.losses(own)

    def add_best(self, columns: Columns, gains: Vector, tolerance: float) -> bool:
        chosen = np.argsort(-gains, kind="stable")[: 10 + self._room(_ADDED)]
        chosen = chosen[gains[chosen] > tolerance / max(1, len(columns))]
        self.add(columns[chosen])
        return len(chosen) > 0

    def add(self, columns: Columns) -> None:
        differs = columns.schedules != self._base.schedules[columns.owners]
        if not len(columns := columns[differs.any(axis=(1, 2))]):
            return
        owners = columns.owners
        changes = columns.schedules - self._base.schedules[owners]
        changes[:, 0] = 0.0  # no row looks at the state
        changes[np.abs(changes) < 1e-15 * self._market.peak] = 0.0
        outputs = flattened(changes, UNIT_PORTS * owners, self._market.ports.count)
        self.lp.add_columns(
            columns.costs - self._base.costs[owners], outputs, 0.0, math.inf, owners, mark=True
        )
        self._pool += columns

    def prune(self, fleet: Fleet, point: Point) -> None:
        """Drop the least promising columns. Basic ones stay, and with them the warm start."""
        positions, kept = self.lp.marked, 50 + self._room(_KEPT)
        positions = positions[positions < len(point.values)]
        if len(positions) < 1.5 * kept:
            return
        reduced_costs = point.solution.reduced_costs[positions]
        merit = np.where(self._pool.obey(fleet)[: len(positions)], reduced_costs, math.inf)
        merit[(point.values[positions] > 0) | (np.abs(reduced_costs) < _BASIC)] = -math.inf
        dropped = np.sort(np.argsort(merit, kind="stable")[kept:])
        dropped = dropped[merit[dropped] > 0]
        self.lp.delete(positions[dropped])
        self._pool = self._pool[np.delete(np.arange(len(self._pool)), dropped)]

    def _add_spares(self) -> None:
        """Only those that leave the basis dual feasible."""
        last, least = self._base, self._base.losses(self._prices)
        for level in _LEVELS:
            best = Columns.best(self._market.fleet, level * self._prices, last.owners)
            is_new = (best.schedules != last.schedules).any(axis=(1, 2))
            self.add(best[is_new & (best.losses(self._prices) >= least)])
            last = best

    def _room(self, shares: tuple[float, float]) -> int:
        periods = self._market.fleet.periods
        return int(shares[0] * periods + shares[1] * max(0, len(self._market.rows) - 2 * periods))

    def _generate(
        self, fleet: Fleet, tolerance: float, rounds: int, bound: float, cutoff: float
    ) -> tuple[Point, float]:
        market, done = self._market, 0
        while True:
            point = self.point()
            # Large penalties are as bad as an imbalance.
            astray = not point.balanced or (
                market.rows.lazy and point.cost - bound > _ASTRAY * abs(bound)
            )
            last = done >= rounds + _ROUNDS_TO_BALANCE * astray
            if last or (point.balanced and point.cost - bound <= tolerance):
                return point, bound
            prices, done = market.prices(point.multipliers), done + 1
            best = self._farm.best_columns(fleet, prices)
            self.oracle_calls += self._units
            gains, least = (
                self.gains(point, prices, best),
                tolerance * (1.0 if point.balanced else 1e-3),
            )
            offered, taken = self.lp.price_offers(prices, least)
            bound = max(bound, point.cost - np.maximum(gains, 0.0).sum() - offered)
            if bound > cutoff or (point.balanced and point.cost - bound <= tolerance):
                return point, bound
            if not (self.add_best(best, gains, least) or taken):
                return point, bound

    def _restrict(self, fleet: Fleet) -> None:
        """Switch off the schedules that break a decision, and see that every unit keeps one."""
        allowed, base_allowed, highs = self._pool.obey(fleet), self._base.obey(fleet), self.lp.highs
        highs.set_bounds(0.0, np.where(allowed, np.inf, 0), self.lp.marked)
        highs.set_row_bounds(np.where(base_allowed, -np.inf, 1), 1.0, np.arange(self._units))
        base_allowed[self._pool.owners[allowed]] = True
        if not base_allowed.all():
            self.add(Columns.best(fleet, self._prices, np.flatnonzero(~base_allowed)))

    def _mix(self, fleet: Fleet, point: Point, bound: float) -> Mix:
        market, weights = self._market, point.values[self.lp.marked]
        used = np.flatnonzero(weights > _DUST)
        columns, weights = self._pool[used], weights[used]
        # Rounding must leave no weight on a schedule that breaks a decision.
        weights = weights * columns.obey(fleet)
        changed = np.unique(columns.owners)
        base = self._base[changed]
        rest = 1 - np.bincount(columns.owners, weights)[changed]
        columns, weights = columns + base, np.append(weights, rest * base.obey(fleet))
        columns, weights = columns[weights > _DUST], weights[weights > _DUST]
        weights /= np.bincount(columns.owners, weights)[columns.owners]
        plan = Plan(self.lp.outputs(point.values), point.values[: len(market.plants.program.cost)])
        schedules = market.schedules(plan.outputs)
        schedules[:] = self._base.schedules
        schedules[changed] = 0.0
        np.add.at(schedules, columns.owners, weights[:, None, None] * columns.schedules)
        missed = market.rows.judge(plan.outputs)[1]
        return Mix(fleet, point.cost, bound, columns, weights, schedules, plan, missed)
