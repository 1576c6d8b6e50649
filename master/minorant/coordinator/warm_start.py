"""What a solve takes over from the solve of a similar problem: its point, scale and cuts."""

from dataclasses import dataclass

import numpy as np

from minorant.bundle.store import Bundle
from minorant.coordinator.layout import Layout
from minorant.problem import Problem
from minorant_oracles.arrays import Mask, NamedArrays

# The first step is this share of a cold start's, in the earlier solve's scale. That solve's last
# step size was stretched for its proof: taking it over cost more rounds than a cold start.
NEARNESS = 0.05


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
