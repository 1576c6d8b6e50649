"""Rules out sites by forcing each open and raising the Lagrangian bound to the best cost.

With few medians, each serves many customers and hundreds of sites survive the reduced costs at
one point. The exact programs grow with the cube of their number.
"""

import numpy as np

from minorant.models.pmedian.incumbent import Incumbent
from minorant_oracles.arrays import Vector
from minorant_oracles.families.pmedian.kernels import gains, pairs_within
from minorant_oracles.stop import current_stop

# With fewer sites than this for each median, the programs are small already.
_WORTH_PROBING = 10
_MOST_STEPS = 150
# The weakest sites go first, so after this many have survived in a row the others would too.
_MOST_SURVIVORS = 8
# Polyak's step aims this share of the gap past the best cost, so as to cross it in finite time.
_OVERSHOOT = 0.3
# Camerini, Fratta and Maffioli's weight on the last direction, against zigzags.
_DEFLECTION = 1.5


def probe(incumbent: Incumbent, radii: Vector) -> None:
    survivors, tried = 0, np.zeros(incumbent.space.size, dtype=bool)
    tried[incumbent.best.medians] = True
    while survivors < _MOST_SURVIVORS:
        sites = incumbent.candidates()
        untried = sites[~tried[sites]]
        if len(sites) <= _WORTH_PROBING * incumbent.count or not len(untried):
            return
        site = untried[incumbent.if_open[untried].argmax()]
        tried[site] = True
        survivors = 0 if _rules_out(incumbent, site, radii) else survivors + 1


def _rules_out(incumbent: Incumbent, site: int, radii: Vector) -> bool:
    space, count, sites = incumbent.space, incumbent.count, incumbent.candidates()
    place, weights = np.searchsorted(sites, site), space.weights
    target = incumbent.cost + _OVERSHOOT * (incumbent.cost - incumbent.bound)
    direction = np.zeros(space.size)
    for _ in range(_MOST_STEPS):
        current_stop().check()
        radii = np.minimum(radii, space.limits)
        gain = gains(space, radii, sites)
        incumbent.note_gains(radii, sites, gain)
        if incumbent.if_open[site] >= incumbent.cost:
            return True
        ranking = gain.copy()
        ranking[place] = np.inf
        opened = np.argpartition(ranking, -count)[-count:]
        served = np.bincount(pairs_within(space, radii, sites[opened]).customers, None, space.size)
        ascent = (1.0 - served) * (weights > 0)
        ascent[(ascent > 0) & (radii == space.limits)] = 0.0
        if (against := (weights * ascent) @ direction) < 0:
            ascent -= _DEFLECTION * against / (weights @ direction**2) * direction
        if not ascent.any():
            break
        direction, value = ascent, weights @ radii - gain[opened].sum()
        radii = radii + (target - value) / (weights @ direction**2) * direction
    incumbent.search_from(sites[opened])
    return False
