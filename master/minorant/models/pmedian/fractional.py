"""Medians that are open in part. The cost of any bounds the Lagrangian dual from above."""

import math

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.families.pmedian.kernels import pairs_within
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.stop import current_stop

# Shares that sum to 1 do so only to within this.
SHARE_TOLERANCE = 1e-9


def supply_within(space: Space, opening: Vector, radii: Vector) -> Vector:
    """For each customer, the total opening of the sites within its radius."""
    sites, customers, _ = pairs_within(space, radii, np.flatnonzero(opening))
    return np.bincount(customers, opening[sites], space.size).astype(float)


def fractional_cost(space: Space, opening: Vector, radii: Vector) -> float:
    """The cost of serving each customer from its nearest sites, each up to its share of opening.

    `radii` only guesses how far that reaches.
    """
    if opening.sum() < 1 - SHARE_TOLERANCE / 2:
        return math.inf
    sites, cost = np.flatnonzero(opening), 0.0
    reach = 1.2 * np.maximum(radii, 0.1 * np.median(radii[radii > 0]) if (radii > 0).any() else 1.0)
    reach[space.weights == 0] = 0.0
    while reach.any():
        current_stop().check()
        site, customer, distance = pairs_within(space, reach, sites)
        order = np.lexsort((distance, customer))
        share, customer = opening[site[order]], customer[order]
        supply = np.bincount(customer, share, space.size)
        nearer = np.cumsum(share) - share - (np.cumsum(supply) - supply)[customer]
        taken = np.clip(1 - nearer, 0.0, share)
        done = (reach > 0) & (supply >= 1 - SHARE_TOLERANCE)
        travelled = np.bincount(customer, taken * distance[order], space.size)
        cost += float(space.weights[done] @ travelled[done])
        reach = np.where(done, 0.0, 2 * reach)
    return cost
