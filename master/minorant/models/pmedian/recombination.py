"""Takes from each of two solutions the regions that it serves better."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from minorant.models.pmedian.allocation import allocate
from minorant.models.pmedian.swaps import Assignment
from minorant_oracles.arrays import Indices
from minorant_oracles.families.pmedian.space import Space


def recombine(space: Space, one: Assignment, other: Assignment) -> Indices:
    """As many medians as either has, at no more than the cost of either."""
    n, parents = space.size, (one, other)
    shared = np.intersect1d(one.medians, other.medians)
    ours, theirs = (parent.medians[parent.slots[0]] for parent in parents)
    # A shared median is open whatever is chosen, so it joins no regions.
    ours, theirs = (
        np.where(np.isin(ours, shared), theirs, ours),
        np.where(np.isin(theirs, shared), ours, theirs),
    )
    _, regions = connected_components(sparse.coo_array((np.ones(n), (ours, theirs)), (n, n)), False)
    own = [np.setdiff1d(parent.medians, shared) for parent in parents]
    counts = [np.bincount(regions[medians], minlength=n) for medians in own]
    costs = [np.bincount(regions[ours], space.weights * it.distances[0], n) for it in parents]

    disputed = np.flatnonzero(counts[0] + counts[1])
    choices = []
    for region in disputed:
        choice = np.full(max(counts[0][region], counts[1][region]) + 1, np.inf)
        for count, cost in zip(counts, costs, strict=True):
            choice[count[region]] = min(choice[count[region]], cost[region])
        choices.append(choice)
    chosen = np.zeros(n)
    chosen[disputed] = allocate(choices, len(own[0]))[1]
    switch = (chosen == counts[1]) & ((chosen != counts[0]) | (costs[1] < costs[0]))
    return np.concatenate(
        (shared, own[0][~switch[regions[own[0]]]], own[1][switch[regions[own[1]]]])
    )
