"""The compiled loops over tables of second-stage solutions."""

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector


@njit(cache=True, nogil=True)
def undominated(needs: Matrix) -> Mask:
    """Of solutions in order of cost, those that need less of something than each cheaper one."""
    kept, rivals, count = np.zeros(len(needs), np.bool_), np.empty(len(needs), np.int64), 0
    for solution in range(len(needs)):
        kept[solution] = True
        for rival in rivals[:count]:
            is_better = False
            for tender in range(needs.shape[1]):
                is_better |= needs[solution, tender] < needs[rival, tender]
            if not is_better:
                kept[solution] = False
                break
        rivals[count] = solution
        count += kept[solution]
    return kept


@njit(cache=True, nogil=True)
def cheapest_sums(starts: Indices, needs: Indices, costs: Vector, ranks: Indices) -> Vector:
    """For each row of `ranks`, the sum over the scenarios of the first solution that it allows."""
    sums = np.zeros(len(ranks))
    for scenario in range(len(starts) - 1):
        for point in range(len(ranks)):
            cost = np.inf
            for solution in range(starts[scenario], starts[scenario + 1]):
                fits = True
                for tender in range(needs.shape[1]):
                    fits &= needs[solution, tender] <= ranks[point, tender]
                if fits:
                    cost = costs[solution]
                    break
            sums[point] += cost
    return sums
