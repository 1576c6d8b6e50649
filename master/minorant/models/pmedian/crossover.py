"""Finishes the Lagrangian dual exactly, from a point near its solution.

With one cut a round, the last digits take thousands of rounds. But near the solution few sites
matter and each radius passes few distances, so the dual within a box is a small linear program.
Sites are added, and the box is widened, until neither restricts it.
"""

import numpy as np

from minorant.models.pmedian.covering import CoveringRelaxation, Relaxed
from minorant.models.pmedian.decomposition import DualGuide
from minorant.models.pmedian.incumbent import Incumbent
from minorant.models.pmedian.levels import levels_of
from minorant.result import Status
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.kernels import all_gains, gains, pairs_within
from minorant_oracles.families.pmedian.space import Space

# The first program has this many sites for each median, and some to spare.
_SITES_A_MEDIAN, _SPARE_SITES = 4, 200
# Half the box's width, in spacings of the sites. Wider boxes are slower than another pass.
_HALF_WIDTH = 0.2
_SHARE_TOLERANCE = 1e-7  # HiGHS's own


def cross_over(incumbent: Incumbent, dual: DualGuide) -> Status | None:
    """Improve `dual` until it is solved. Returns the reason if it stops before that."""
    space, count = incumbent.space, incumbent.count
    has_demand = space.weights > 0
    centre = np.clip(dual.radii, 0.0, space.limits) * has_demand
    # A radius spans about sqrt(n / p) spacings.
    typical = incumbent.cost / space.weights.sum()
    width = _HALF_WIDTH * np.sqrt(count / space.size) * (centre + 0.2 * typical) * has_demand
    low, high = np.maximum(centre - width, 0.0), np.minimum(centre + width, space.limits)
    sites = _ranked(space, all_gains(space, centre))[: _SITES_A_MEDIAN * count + _SPARE_SITES]
    sites = np.union1d(sites, np.flatnonzero(dual.opening > 1e-4))

    while not (reason := incumbent.stop_reason()):
        if (solution := _solve_in_box(incumbent, sites, low, high)) is None:
            continue
        opening, radii, site_price = solution
        value, gain = incumbent.price(radii)
        dual.note(radii, value)
        dual.offer(opening)
        incumbent.end_round("crossover", 1)
        if dual.is_solved():
            return None

        outside = np.setdiff1d(_ranked(space, gain), sites, assume_unique=True)
        wanted = np.count_nonzero(gain[outside] > site_price * (1 + 1e-10))
        too_near = _supply_within(space, opening, high * (1 + 1e-12)) < 1 - _SHARE_TOLERANCE
        too_near &= has_demand & (high < np.minimum(space.diameter, space.limits))
        too_far = _supply_within(space, opening, low) > 1 + _SHARE_TOLERANCE
        if not (wanted or too_near.any() or too_far.any()):
            return Status.STALLED
        # The runners-up come too, or they would take the newcomers' place one pass at a time.
        sites = np.union1d(sites, outside[: 2 * wanted + (len(sites) // 4 if wanted else 0)])
        width = np.where(too_near | too_far, 2 * width, width)
        low = np.maximum(low - width * too_far, 0.0)
        high = np.minimum(high + width * too_near, space.limits)
    return reason


def _ranked(space: Space, gain: Vector) -> Indices:
    return np.argsort(-gain, kind="stable")[: len(space.sites)]


def _solve_in_box(
    incumbent: Incumbent, sites: Indices, low: Vector, high: Vector
) -> Relaxed | None:
    """The opening of every site, and as prices the customers' radii."""
    space, count = incumbent.space, incumbent.count
    levels = levels_of(pairs_within(space, high, sites), high, low)
    opening = np.zeros(space.size)
    penalties = space.weights @ levels.steps
    rewards = gains(space, levels.least, levels.sites)
    program = CoveringRelaxation(levels.sets, penalties, range(count, count + 1), rewards=rewards)
    if (relaxed := program.solve()) is None:
        return None
    opening[levels.sites] = relaxed.opening
    radii = levels.least + levels.steps @ (relaxed.prices / penalties)
    return Relaxed(opening, np.minimum(radii, high), relaxed.site_price)


def _supply_within(space: Space, opening: Vector, radii: Vector) -> Vector:
    """For each customer, the total opening of the sites within its radius."""
    sites, customers, _ = pairs_within(space, radii, np.flatnonzero(opening))
    return np.bincount(customers, opening[sites], space.size).astype(float)
