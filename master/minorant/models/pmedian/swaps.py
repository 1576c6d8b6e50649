"""Local search: exchange one median for one other site while that lowers the cost.

Each customer's two nearest medians price all the exchanges for one site in a single pass over the
customers near it (Whitaker, 1983). An improving exchange is made at once.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.families.pmedian.kernels import (
    PAIRS_A_CALL,
    Runs,
    measure,
    near_runs,
    scratch,
    slices,
)
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.stop import current_stop

# A gain below this share of the cost may be rounding.
_LEAST_GAIN = 1e-10


class Assignment(NamedTuple):
    """Medians, and each customer's nearest (row 0) and second nearest (row 1) among them."""

    medians: Indices
    slots: Indices  # positions in `medians`; -1 where none is within the limit
    distances: Vector

    def losses(self, space: Space) -> Vector:
        """What closing each median alone would cost."""
        slots, (first, second) = self.slots[0].clip(0), self.distances
        return np.bincount(slots, space.weights * (second - first), len(self.medians)).astype(float)

    def cost(self, space: Space) -> float:
        return float(space.weights @ self.distances[0])


def assign(space: Space, medians: Indices) -> Assignment:
    shape = (2, space.size)
    state = Assignment(np.array(medians, np.int64), np.empty(shape, np.int64), np.empty(shape))
    runs, row = scratch(space)
    for customers in slices(space.size, len(medians)):
        runs[0] = customers.start, customers.stop
        _reassign(space, state, runs, 1, row)
    return state


def improve(space: Space, medians: Indices, candidates: Indices) -> Assignment:
    """Exchange until no candidate helps or the stop is due."""
    state = assign(space, medians)
    is_median = np.zeros(space.size, dtype=bool)
    is_median[medians] = True
    removal, extra = np.empty((2, len(medians)))
    work = (is_median, removal, extra, np.empty(len(space.separation)), *scratch(space))
    cost, place, fruitless = state.cost(space), 0, 0
    while fruitless < len(candidates) and cost > 0 and not current_stop().due:
        tried = _sweep(space, state, candidates[place:], PAIRS_A_CALL, _LEAST_GAIN * cost, *work)
        # The cost is the judge: next to a far point, rounding can make useless exchanges forever.
        before, cost = cost, state.cost(space)
        fruitless = 0 if cost < before * (1 - _LEAST_GAIN) else fruitless + tried
        place = (place + tried) % len(candidates)
    return state


@njit(cache=True, nogil=True)
def _reassign(space: Space, state: Assignment, runs: Runs, count: int, row: Vector) -> None:
    medians, slots, distances = state
    for run in range(count):
        for j in range(runs[run, 0], runs[run, 1]):
            slots[0, j] = slots[1, j] = -1
            distances[0, j] = distances[1, j] = min(space.diameter, space.limits[j])
    for slot in range(len(medians)):
        measure(space, medians[slot], runs, count, row)
        for run in range(count):
            for j in range(runs[run, 0], runs[run, 1]):
                if row[j] < distances[0, j]:
                    slots[1, j], distances[1, j] = slots[0, j], distances[0, j]
                    slots[0, j], distances[0, j] = slot, row[j]
                elif row[j] < distances[1, j]:
                    slots[1, j], distances[1, j] = slot, row[j]


@njit(cache=True, nogil=True)
def _sweep(
    space: Space,
    state: Assignment,
    candidates: Indices,
    most_pairs: int,
    least_gain: float,
    is_median: Mask,
    removal: Vector,
    extra: Vector,
    reach: Vector,
    runs: Runs,
    row: Vector,
) -> int:
    """Try the candidates in turn until `most_pairs` are measured. Returns how many were tried."""
    medians, slots, distances = state
    weights, pairs, stale = space.weights, 0, True
    for tried in range(len(candidates)):
        site = candidates[tried]
        if is_median[site]:
            continue
        if pairs > most_pairs:
            return tried
        pairs += len(weights)
        if stale:
            removal[:], reach[:], stale = 0.0, 0.0, False
            for j in range(len(weights)):
                removal[slots[0, j]] += weights[j] * (distances[1, j] - distances[0, j])
                block = j // space.block_size
                # Strictly beyond the second median, so that its own removal is seen.
                reach[block] = max(reach[block], distances[1, j] * (1 + 1e-12) + 1e-300)
        count = near_runs(space, site, reach, runs)
        measure(space, site, runs, count, row)
        gain, extra[:] = 0.0, 0.0
        for run in range(count):
            for j in range(runs[run, 0], runs[run, 1]):
                if row[j] < distances[1, j]:
                    gain += weights[j] * max(0.0, distances[0, j] - row[j])
                    extra[slots[0, j]] += weights[j] * (
                        distances[1, j] - max(row[j], distances[0, j])
                    )
        best, loss = 0, np.inf
        for slot in range(len(medians)):
            if removal[slot] - extra[slot] < loss:
                best, loss = slot, removal[slot] - extra[slot]
        if gain - loss > least_gain:
            leaving, medians[best] = medians[best], site
            is_median[leaving], is_median[site] = False, True
            _reassign(space, state, runs, count, row)
            _reassign(space, state, runs, near_runs(space, leaving, reach, runs), row)
            for run in range(count):
                pairs += 2 * len(medians) * int(runs[run, 1] - runs[run, 0])
            stale = True
    return len(candidates)
