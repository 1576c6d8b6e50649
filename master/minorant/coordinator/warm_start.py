"""What a solve takes over from the solve of a similar problem: its point, scale and cuts."""

from dataclasses import dataclass

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import Bundle
from minorant.coordinator.convexity import NotConvex
from minorant.coordinator.layout import Layout
from minorant.coordinator.schedule import Synchronous
from minorant.methods.trial import Trial
from minorant.problem import Problem
from minorant_oracles.arrays import Mask, NamedArrays
from minorant_oracles.errors import InputError

# The first step is this share of a cold start's, in the earlier solve's scale. That solve's last
# step size was stretched for its proof: taking it over cost more rounds than a cold start.
NEARNESS = 0.1


@dataclass(frozen=True)
class WarmStart:
    state: NamedArrays  # a snapshot of the earlier solve, which had the same dimension
    # For each of the oracles, then the constraints: whether it is the very same function. If any
    # is, both problems have the same numbers of components in the same places.
    same_terms: Mask

    def same_owners(self, problem: Problem, layout: Layout) -> Mask:
        """The groups whose cuts still hold; and last, whether the feasibility cuts do."""
        sizes = [term.size for term in (*problem.oracles, *problem.constraints)]
        same, first_constraint = np.repeat(self.same_terms, sizes), len(layout.labels)
        groups = [
            np.logical_and.reduceat(
                same[part.numbers[part.shard.components] + first_constraint * part.is_constraint],
                part.shard.starts[:-1],
            )
            for part in layout.parts
        ]
        return np.concatenate([*groups, [same.all()]])


def verify(start: WarmStart, owners: Mask, search: Search, schedule: Synchronous) -> None:
    """Ask again at the earlier best point: a team may have changed its data but not its version."""
    x, formulation, groups = start.state["best"], search.formulation, search.bundle.groups
    if not (
        len(x) and np.array_equal(formulation.snap(x.copy()), x) and formulation.rows.hold_at(x)
    ):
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


def load_cuts(bundle: Bundle, saved: NamedArrays, owners: Mask) -> None:
    """Fill an empty store with the saved cuts of these owners."""
    kept = owners[saved["owners"]]
    arrays = {name: saved[name][kept] for name in ("intercepts", "owners", "multipliers", "idle")}
    for kind, parts in (("slope", ("entries", "columns")), ("primal", ("entries",))):
        lengths = np.diff(saved[f"{kind}_starts"])
        arrays[f"{kind}_starts"] = np.append(0, np.cumsum(lengths[kept]))
        for part in parts:
            arrays[f"{kind}_{part}"] = saved[f"{kind}_{part}"][np.repeat(kept, lengths)]
    if kept.any():
        bundle.load(arrays)
