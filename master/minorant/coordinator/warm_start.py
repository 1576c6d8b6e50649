"""What a solve takes over from the solve of a similar problem: its point, scale and cuts."""

from dataclasses import dataclass

import numpy as np

from minorant.bundle.search import Search
from minorant.coordinator.convexity import NotConvex
from minorant.coordinator.schedule import Synchronous
from minorant.methods.trial import Trial
from minorant_oracles.arrays import Mask, NamedArrays
from minorant_oracles.errors import InputError

# The first step is this share of a cold start's, in the earlier solve's scale. That solve's last
# step size was stretched for its proof: it is too long to begin with.
NEARNESS = 0.1


@dataclass(frozen=True)
class WarmStart:
    state: NamedArrays  # a snapshot of the earlier solve, which had the same dimension
    # For each of the oracles, then the constraints: whether it may be the same function, and
    # whether it is known to be. If any may, both problems have the same components in each place.
    alike_terms: Mask
    same_terms: Mask


def verify(start: WarmStart, owners: Mask, search: Search, schedule: Synchronous) -> None:
    """Ask again at the earlier best point: a team may have changed its data but not its version."""
    x, groups = start.state["best"], search.bundle.groups
    if not (len(x) and search.formulation.admits(x)):
        return
    kept = np.flatnonzero(owners[:groups])
    before = search.bundle.model(x)[kept]
    lower, upper = start.state["bounds"]
    try:
        schedule.evaluate(Trial(x, accuracy=0.0, thorough=True), 0.0)
        rise = (search.bundle.model(x)[kept] - before).sum()
        if not rise > upper - lower + max(search.tolerance(upper), 1e-6 * abs(upper)):
            return
    except NotConvex:
        pass
    raise InputError("an oracle has changed since the earlier job, but its version has not")
