"""The cheapest convex mix of the units' schedules, when some of their periods are decided.

This is the restricted master of Dantzig and Wolfe, with columns from the units' dynamic program.
Each unit's first schedule is the slack of its convexity row and the others are differences from it,
so a unit at rest adds nothing to the LP and the other columns are sparse.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_BASIC = 1e-7  # a reduced cost below this, in the solver's money, is that of a basic column
_DUST = 1e-11  # smaller weights and entries are rounding
# Missing a MW costs this many times the highest price. Much more would upset the simplex method.
_PENALTY = 1e3
# Columns added in a round, and kept between solves, for each period. More only slow the LP.
_ADDED, _KEPT = 1.25, 5
_ROUNDS_TO_BALANCE = 15  # granted on top while demand or reserves are missed


@dataclass(frozen=True)
class Columns:
    owners: Indices  # the unit of each schedule
    costs: Vector
    schedules: Matrix

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.owners[which], self.costs[which], self.schedules[which])

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    @classmethod
    def best(cls, fleet: Fleet, prices: Matrix, units: Indices) -> Self:
        losses, schedules = best_schedules(fleet, prices, units)
        return cls(units, losses + np.einsum("gkt,kt->g", schedules[:, 1:], prices), schedules)

    def losses(self, prices: Matrix) -> Vector:
        return self.costs - np.einsum("gkt,kt->g", self.schedules[:, 1:], prices)

    def obey(self, fleet: Fleet) -> Mask:
        on = self.schedules[:, 0] > 0.5
        broken = np.where(on, fleet.must_be_off[self.owners], fleet.must_be_on[self.owners])
        return ~broken.any(axis=1)


@dataclass(frozen=True)
class Mix:
    fleet: Fleet  # with the decisions under which this was found
    cost: float  # with the penalty for any imbalance
    bound: float  # on the cost under those decisions
    owners: Indices  # of the schedules that are mixed
    patterns: Matrix  # when each of them is on
    weights: Vector
    schedules: Matrix  # mixed, one a unit
    missed: Mask  # the periods in which demand or reserves are not met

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
    def __init__(self, market: Market, seeds: Columns, prices: Matrix) -> None:
        """`seeds` holds at least one schedule for each unit, its likeliest first."""
        self._market, self._prices = market, prices
        self._power, self._money = market.solver_units(prices)
        self._periods, self._units = periods, units = market.case.periods, len(market.fleet)
        self.solves = self.oracle_calls = 0
        firsts = np.unique(seeds.owners, return_index=True)[1]
        self._base, self._pool = seeds[firsts], seeds[:0]

        fleet = market.fleet
        typical = np.abs(fleet.units["base_cost"]) + np.abs(fleet.start_costs).max(axis=1)
        typical = typical / np.maximum(fleet.maxima, 1e-4 * market.peak) + np.abs(fleet.slopes).max(
            axis=1
        )
        one = sparse.eye_array(periods)
        misses = sparse.block_diag((sparse.hstack((one, -one)), one))
        _, power, reserve = self._base.schedules.sum(axis=0)
        unlimited = np.full(max(units, periods), math.inf)
        self._misses = 3 * periods  # the LP's columns before those of the pool
        penalty = _PENALTY * (max(np.abs(prices).max(), np.median(typical)) or 1.0)
        lower = np.r_[market.least - power, market.case.reserves - reserve, -unlimited[:units]]
        program = LinearProgram.of(
            penalty * self._power / self._money,
            sparse.vstack((misses, sparse.csr_array((units, self._misses)))),
            lower / self._power,
            np.r_[(market.most - power) / self._power, unlimited[:periods], np.ones(units)],
            0.0,
            math.inf,
        )
        self._lp = Highs(
            program,
            check=False,  # the bound does not come from it, and each schedule is checked
            presolve="off",
            simplex_strategy=0,  # primal after new columns, dual after new bounds
            simplex_dual_edge_weight_strategy=1,  # Devex needs no set-up for a few pivots
            primal_feasibility_tolerance=1e-9,
        )
        self.add(seeds)

    def solve(
        self, fleet: Fleet, tolerance: float, rounds: int, bound: float, cutoff: float = math.inf
    ) -> Mix:
        """Add columns until the cost is within `tolerance` of a bound, or that is above `cutoff`.

        `bound` is one that is already known. Each unit must have a schedule in `fleet`.
        """
        self._restrict(fleet)
        everyone, first_row = np.arange(self._units), 2 * self._periods
        for done in range(rounds + _ROUNDS_TO_BALANCE + 1):
            solution = self._lp.solve()
            if solution.values is None or solution.duals is None:
                current_stop().check()
                raise GaveUp
            self.solves += 1
            cost = solution.objective * self._money + self._base.costs.sum()
            values, duals = solution.values, solution.duals * self._money
            misses = values[: self._misses].reshape(3, -1) * self._power
            balanced = (misses <= self._market.allowed_miss / 2).all()
            if balanced and (done >= rounds or cost - bound <= tolerance):
                break
            prices = duals[:first_row].reshape(2, -1) / self._power
            prices[1] = np.maximum(prices[1], 0.0)
            best = Columns.best(fleet, prices, everyone)
            self.oracle_calls += self._units
            losses = best.losses(prices)
            gains = self._base.losses(prices) + duals[first_row:] - losses
            bound = max(bound, cost - np.maximum(gains, 0.0).sum())
            chosen = np.argsort(-gains, kind="stable")[: 10 + int(_ADDED * self._periods)]
            chosen = chosen[
                gains[chosen] > (tolerance if balanced else 1e-3 * tolerance) / len(best)
            ]
            if not len(chosen) or bound > cutoff or (balanced and cost - bound <= tolerance):
                break
            self.add(best[chosen])
        mix = self._mix(fleet, cost, bound, values[self._misses :])
        self._prune(fleet, values[self._misses :], solution.reduced_costs[self._misses :])
        return mix

    def add(self, columns: Columns) -> None:
        differs = columns.schedules != self._base.schedules[columns.owners]
        columns = columns[differs.any(axis=(1, 2))]
        count, owners, first_row = len(columns), columns.owners, 2 * self._periods
        changes = (columns.schedules - self._base.schedules[owners])[:, 1:]
        changes = changes.reshape(count, first_row) / self._power
        own = sparse.csr_array((np.ones(count), (owners, np.arange(count))), (self._units, count))
        matrix = sparse.vstack((sparse.csr_array(changes.T * (np.abs(changes.T) > _DUST)), own))
        costs = (columns.costs - self._base.costs[owners]) / self._money
        self._lp.add_columns(costs, matrix, 0.0, math.inf)
        self._pool += columns

    def _restrict(self, fleet: Fleet) -> None:
        """Switch off the schedules that break a decision, and see that every unit keeps one."""
        allowed, base_allowed = self._pool.obey(fleet), self._base.obey(fleet)
        columns, rows = np.arange(len(allowed)), np.arange(self._units)
        self._lp.set_bounds(0.0, np.where(allowed, np.inf, 0), columns + self._misses)
        self._lp.set_row_bounds(np.where(base_allowed, -np.inf, 1), 1.0, rows + 2 * self._periods)
        base_allowed[self._pool.owners[allowed]] = True
        if not base_allowed.all():
            self.add(Columns.best(fleet, self._prices, np.flatnonzero(~base_allowed)))

    def _mix(self, fleet: Fleet, cost: float, bound: float, weights: Vector) -> Mix:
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
        schedules = self._base.schedules.copy()
        schedules[changed] = 0.0
        np.add.at(schedules, columns.owners, weights[:, None, None] * columns.schedules)
        missed = self._market.missed(schedules)
        patterns = columns.schedules[:, 0] > 0.5
        return Mix(fleet, cost, bound, columns.owners, patterns, weights, schedules, missed)

    def _prune(self, fleet: Fleet, weights: Vector, reduced_costs: Vector) -> None:
        """Drop the least promising columns. Basic ones stay, and with them the warm start."""
        kept, count = 50 + _KEPT * self._periods, len(reduced_costs)
        if count < 1.5 * kept:
            return
        merit = np.where(self._pool.obey(fleet)[:count], reduced_costs, math.inf)
        merit[(weights > 0) | (np.abs(reduced_costs) < _BASIC)] = -math.inf
        dropped = np.sort(np.argsort(merit, kind="stable")[kept:])
        dropped = dropped[merit[dropped] > 0]
        self._lp.delete(columns=dropped + self._misses)
        self._pool = self._pool[np.delete(np.arange(len(self._pool)), dropped)]
