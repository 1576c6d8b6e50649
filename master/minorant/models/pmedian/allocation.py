"""Shares a number of medians among independent regions, by dynamic programming.

`costs[k][count]` is region k's cost with that many medians; an infinite one bars the count.
"""

from collections.abc import Sequence

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.stop import current_stop


def combine(costs: Sequence[Vector], most: int) -> tuple[Vector, list[Indices]]:
    """The least cost of each total up to `most`, and each region's choice by running total."""
    best = np.append(0.0, np.full(most, np.inf))
    choices = []
    for cost in costs:
        current_stop().check()
        following, choice = np.full(most + 1, np.inf), np.zeros(most + 1, dtype=np.int64)
        for count in np.flatnonzero(cost[: most + 1] < np.inf):
            reached = best[: most + 1 - count] + cost[count]
            better = reached < following[count:]
            following[count:][better], choice[count:][better] = reached[better], count
        best = following
        choices.append(choice)
    return best, choices


def allocate(costs: Sequence[Vector], total: int) -> tuple[float, list[int]]:
    """The least cost of counts that add up to `total`, and those counts; none if it is infinite."""
    # Most regions have one possible count; only what lies above each one's least is shared.
    allowed = [np.flatnonzero(cost < np.inf) for cost in costs]
    if not all(map(len, allowed)) or (left := total - sum(own[0] for own in allowed)) < 0:
        return np.inf, []
    counts = [int(own[0]) for own in allowed]
    best, choices = combine([cost[k:] for cost, k in zip(costs, counts, strict=True)], left)
    if (least := float(best[left])) == np.inf:
        return least, []
    for region in reversed(range(len(costs))):
        counts[region] += int(choices[region][left])
        left -= choices[region][left]
    return least, counts
