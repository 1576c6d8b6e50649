"""From the convexified solution to a feasible plan."""

import math
import time
from dataclasses import dataclass

import numpy as np

from minorant.models.hydrothermal.decomposition import Dual
from minorant.models.hydrothermal.plan import Planner
from minorant.result import relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.gauss_seidel import GaussSeidel
from minorant_oracles.families.power.multipliers import Prices
from minorant_oracles.families.power.plants import Plants
from minorant_oracles.families.power.splitting import Splitting

# Penalties are in typical prices. A low one lets plants switch; a high one forces feasibility.
_RISING = np.geomspace(0.01, 10, 12)
_FORCING = np.geomspace(20, 2000, 8)
_SWEEPS_A_PENALTY = 6  # a new penalty costs each valley a factorisation
# Without commitments it stays at 1 for this share of the sweeps, since a high one freezes the
# iterate; then it doubles up to this many times, to close what mismatch is left.
_STEADY_SHARE, _DOUBLINGS = 0.6, 10
_MISMATCH = 1e-6  # of the highest demand
# Effort is counted in plants times nodes times sweeps; this much takes some seconds.
_EFFORT = 4e6
_MOST_ATTEMPTS, _MOST_CONVEX_SWEEPS = 4, 1000
# HiGHS makes little of a search with more open commitments, or more plants times nodes.
_MOST_OPEN, LARGEST_SEARCHED = 1000, 10_000
_SEARCH_SECONDS = 3.0  # of processor time


@dataclass(frozen=True)
class Iterate:
    """Where the augmented Lagrangian itself ended, before any dispatch."""

    sweeps: int
    cost: float
    mismatch: float


class Recovery:
    def __init__(
        self, plants: Plants, dual: Dual, prices: Prices, planner: Planner, session: Session
    ) -> None:
        self._plants, self._prices, self._planner, self._session = plants, prices, planner, session
        self._system, self._lower = plants.system, dual.value
        self._seen: list[Matrix] = []  # commitments, integer or mixed, that a search may combine
        if dual.primal is None:
            self._start = plants.outputs_at(plants.multipliers.from_prices(prices))
        else:
            self._start = plants.outputs(dual.primal)
            units = dual.primal[: len(plants.units)]
            self._seen.append(np.array([plants.unpack(own).on for own in units]))
        self._size = self._start[0].size

    def run(self) -> Iterate | None:
        if self._system.convex:
            self._offer(self._planner.all_commitments()[1])
            return self._settle()
        sweeps = len(_RISING) * _SWEEPS_A_PENALTY
        attempts = int(np.clip(_EFFORT / (self._size * sweeps), 1, _MOST_ATTEMPTS))
        iterates = [self._commit(seed) for seed in range(attempts) if not self._is_over()]
        self._search()
        return min(iterates, key=lambda each: each.mismatch, default=None)

    def _settle(self) -> Iterate | None:
        system, split = self._system, Splitting(self._plants, self._prices, *self._start)
        sweeps, most = 0, min(_MOST_CONVEX_SWEEPS, _EFFORT / self._size)
        while sweeps < most and not self._session.stop_reason():
            before, late = split.power.copy(), (sweeps / most - _STEADY_SHARE) / (1 - _STEADY_SHARE)
            split.sweep(2 ** max(0, math.ceil(_DOUBLINGS * late)) * system.typical_price)
            self._session.count(oracle_calls=len(before))
            sweeps += 1
            moved = np.abs(split.power - before).max()
            if max(split.mismatch, split.violation, moved) <= _MISMATCH * system.demand.max():
                break
        return Iterate(sweeps, split.cost, split.mismatch) if sweeps else None

    def _commit(self, seed: int) -> Iterate:
        """Raise the penalty until a commitment stands still and can be dispatched."""
        split, rng = (
            GaussSeidel(self._plants, self._prices, *self._start),
            np.random.default_rng(seed),
        )
        sweeps, moved = 0, False
        for stage, penalty in enumerate([*_RISING, *_FORCING], 1):
            for _ in range(_SWEEPS_A_PENALTY):
                if self._session.stop_reason():
                    return Iterate(sweeps, split.cost, split.mismatch)
                before, order = split.on.copy(), rng.permutation(len(split.power)).tolist()
                split.sweep_in_order(penalty * self._system.typical_price, order)
                self._session.count(oracle_calls=len(order))
                sweeps, moved = sweeps + 1, not np.array_equal(before, split.on)
            # A first plan early on is worth having when time is short.
            hurried = self._session.options.time_limit is not None and not self._planner.best
            small = self._size <= LARGEST_SEARCHED
            if stage >= len(_RISING) or hurried or (small and not moved):
                self._offer(split.on)
            if self._is_over() or (stage >= len(_RISING) and self._planner.best):
                break
        return Iterate(sweeps, split.cost, split.mismatch)

    def _search(self) -> None:
        """Branch where the commitments seen disagree; in a small study, or with no plan, on all."""
        planner, regions = self._planner, [self._planner.all_commitments()]
        if self._seen and self._size <= LARGEST_SEARCHED:
            near = np.min(self._seen, axis=0) > 0.99, np.max(self._seen, axis=0) > 0.01
            regions.insert(0, near)
        for surely, maybe in regions:
            # Equal limits would pass for a schedule whose rules need no check.
            if 0 < (maybe & ~surely).sum() <= _MOST_OPEN and not self._is_over():
                end = time.process_time() + _SEARCH_SECONDS
                planner.search(surely, maybe, self._session.options.gap, end)
                self._report()
        if planner.best is None and planner.bound < math.inf:
            planner.search(*regions[-1], 0.01, math.inf)
            self._report()

    def _offer(self, on: Matrix) -> None:
        before = self._planner.best
        self._planner.dispatch(on)
        if self._size <= LARGEST_SEARCHED:
            self._seen.append(on.astype(float))
        if self._planner.best is not before:
            self._report()

    def _report(self) -> None:
        self._session.report(self._lower, self._planner.cost, "recovery")

    def _is_over(self) -> bool:
        gap = relative_gap(self._lower, self._planner.cost)
        closed = gap is not None and gap <= self._session.options.gap
        return closed or self._session.stop_reason() is not None
