"""Branch and bound on single sites, with bounds by subgradient steps.

With few medians and a wide duality gap, a proof takes thousands of nodes. One costs about a
millisecond here, and a linear program about a thousand times that.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from minorant.models.pmedian.incumbent import Incumbent
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.families.pmedian.kernels import pairs_within
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import current_stop

# Below this gap the linear programs' tighter bounds win; with more medians, their subgraphs do.
_WIDE_GAP, _MOST_MEDIANS = 0.002, 25
_MOST_PAIRS = 4_000_000  # of the dense matrix of costs
_NODES_A_ROUND = 500
# A node's step is halved after a few that do not help, and it ends after some halvings.
_MOST_STEPS, _PATIENCE, _LEAST_STEP = 200, 4, 0.2
_OVERSHOOT = 0.3  # Polyak's step aims this share of the gap past the cutoff
_AVERAGING = 0.2  # the newest share in the mean opening
_DEFLECTION = 0.7  # the weight on the last direction, against zigzags


class _Node(NamedTuple):
    bound: float
    opened: Indices
    free: Indices
    prices: Vector


def suits_branching(incumbent: Incumbent) -> bool:
    return (
        incumbent.count <= _MOST_MEDIANS
        and incumbent.cost - incumbent.bound > _WIDE_GAP * incumbent.cost
        and len(incumbent.candidates()) * incumbent.space.size <= _MOST_PAIRS
    )


def branch_and_bound(incumbent: Incumbent, radii: Vector) -> None:
    """Search depth first, until the best medians are proved or a limit is reached."""
    space, sites, weights = incumbent.space, incumbent.candidates(), incumbent.space.weights
    limits = np.minimum(space.limits, space.diameter)
    pairs, costs = pairs_within(space, limits, sites), np.tile(limits, (len(sites), 1))
    costs[np.searchsorted(sites, pairs.sites), pairs.customers] = pairs.distances
    costs *= weights
    nodes = [_Node(incumbent.bound, np.arange(0), np.arange(len(sites)), weights * radii)]
    while nodes and not incumbent.stop_reason():
        solved = 0
        while nodes and solved < _NODES_A_ROUND and not current_stop().due:
            node, solved = nodes.pop(), solved + 1
            ceilings = np.vstack((weights * limits, costs[node.opened])).min(axis=0)
            wanted = incumbent.count - len(node.opened)
            nodes += _children(incumbent, node, sites, costs, ceilings, wanted)
        # What was discarded costs more than the cutoff.
        discarded = np.nextafter(_cutoff(incumbent), np.inf)
        incumbent.raise_bound(min([discarded, *(node.bound for node in nodes)]))
        incumbent.end_round("branching", solved)


def _cutoff(incumbent: Incumbent) -> float:
    return incumbent.cost - max(0.5 * incumbent.allowed_gap(), float(incumbent.whole))


def _children(
    incumbent: Incumbent, node: _Node, sites: Indices, costs: Vector, ceilings: Vector, wanted: int
) -> list[_Node]:
    """`ceilings` are what the customers pay with the sites that the node has opened."""
    free, weights, cutoff = node.free, incumbent.space.weights, _cutoff(incumbent)
    if len(free) < wanted:
        return []
    if wanted == 1 or len(free) == wanted:
        each = np.minimum(costs[free], ceilings)
        chosen = np.argsort(each.sum(axis=1))[:wanted]
        if each[chosen].min(axis=0).sum() < incumbent.cost:
            incumbent.offer(sites[np.append(node.opened, free[chosen])])
        return []
    prices, opening, alive = node.prices.copy(), np.zeros(len(costs)), np.zeros(len(costs), bool)
    alive[free] = True
    rounding = sum_error(2 * len(weights) + wanted, 1.0)
    bound = _ascend(costs, weights, ceilings, wanted, cutoff, rounding, prices, alive, opening)
    if bound > cutoff or len(free := np.flatnonzero(alive)) < wanted:
        return []
    likeliest = free[np.argsort(-opening[free])[:wanted]]
    if np.minimum(costs[likeliest].min(axis=0), ceilings).sum() < incumbent.cost:
        incumbent.offer(sites[np.append(node.opened, likeliest)])
    site = free[np.abs(opening[free] - 0.6).argmin()]
    bound, rest = max(bound, node.bound), free[free != site]
    return [
        _Node(bound, opened, rest, prices) for opened in (node.opened, np.append(node.opened, site))
    ]


@njit(cache=True, nogil=True, fastmath={"reassoc", "nsz"})
def _ascend(
    costs: Vector,
    weights: Vector,
    ceilings: Vector,
    wanted: int,
    cutoff: float,
    rounding: float,
    best: Vector,
    alive: Mask,
    opening: Vector,
) -> float:
    """Raise the bound from the prices `best`, which are updated, as is the mean `opening`.

    Sites whose reduced costs pass the cutoff cease to be `alive`.
    """
    sites, customers = costs.shape
    prices, gain = np.empty(customers), np.empty(sites)
    direction, unserved = np.zeros(customers), np.empty(customers)
    bound, step, fruitless = -np.inf, 2.0, 0
    for j in range(customers):
        prices[j] = min(max(best[j], 0.0), ceilings[j])
    for turn in range(_MOST_STEPS):
        total, share = 0.0, max(_AVERAGING, 1 / (turn + 1))
        for j in range(customers):
            total, unserved[j] = total + prices[j], 1.0
        for site in range(sites):
            own = 0.0
            for j in range(customers if alive[site] else 0):
                saved = prices[j] - costs[site, j]
                own += saved if saved > 0.0 else 0.0
            gain[site], opening[site] = own if alive[site] else -1.0, (1 - share) * opening[site]
        gained = last = 0.0
        for _ in range(wanted):
            chosen = 0
            for site in range(sites):
                chosen = site if gain[site] > gain[chosen] else chosen
            last, gain[chosen] = gain[chosen], -1.0
            gained, opening[chosen] = gained + last, opening[chosen] + share
            for j in range(customers):
                unserved[j] -= costs[chosen, j] < prices[j]
        value = total - gained - rounding * (abs(total) + gained)
        fruitless = 0 if value > bound else fruitless + 1
        if value > bound:
            bound = value
            for j in range(customers):
                best[j] = prices[j]
        for site in range(sites):
            if gain[site] >= 0 and value + last - gain[site] > cutoff:
                alive[site] = False
        if fruitless == _PATIENCE:
            step, fruitless = step / 2, 0
        norm = 0.0
        for j in range(customers):
            free = unserved[j] < 0 or prices[j] < ceilings[j]
            direction[j] = free * (unserved[j] + _DEFLECTION * direction[j])
            norm += weights[j] * direction[j] ** 2
        if bound > cutoff or step < _LEAST_STEP or norm == 0:
            break
        length = step * (1 + _OVERSHOOT) * (cutoff - value) / norm
        for j in range(customers):
            prices[j] = min(max(prices[j] + length * weights[j] * direction[j], 0.0), ceilings[j])
    return bound
