"""Coordinate ascent on the cuts' weights: cheap, warm, and enough while the master is loose."""

import numpy as np

from minorant.master_problems.many_groups.active_groups import ActiveGroups, compressed
from minorant.master_problems.many_groups.kernels import exchange_weights
from minorant.master_problems.many_groups.response import Separable
from minorant_oracles.arrays import Vector

# The line search stops once the dual falls no faster than this share of its first rise.
_PAST_THE_TOP = 0.3
_MOST_BACKTRACKS = 20


def ascend(
    active: ActiveGroups,
    terms: Separable,
    weights: Vector,
    gradient: Vector,
    goal: float,
    sweeps: int,
) -> Vector:
    """Better weights for the active groups. `gradient` is that of the linear terms at `weights`."""
    pivots = active.spread(active.firsts[:-1])
    order = np.flatnonzero(pivots != np.arange(len(pivots)))
    response, aimed = terms.respond(gradient), weights.copy()
    exchange_weights(
        *(*compressed(active.slopes), active.rises, pivots, order, aimed, response.aim.copy()),
        *(response.compliance, terms.least, terms.most, goal, sweeps),
    )
    if terms.is_quadratic:
        return aimed
    # The sweeps saw only a quadratic model of the smooth term, so they may have gone too far.
    change = aimed - weights
    turn, rise, length = active.slopes.T @ change, active.rises @ change, 1.0
    slope = rise + turn @ response.step
    for _ in range(_MOST_BACKTRACKS if slope > 0 else 0):
        ahead = rise + turn @ terms.respond(gradient + length * turn).step
        if ahead >= -_PAST_THE_TOP * slope:
            return weights + length * change
        length *= max(0.3, slope / (slope - ahead))
    return weights
