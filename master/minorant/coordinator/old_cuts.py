"""Replaces the cuts that may be of another function than the one that the oracles compute now.

Such cuts come from a checkpoint, an earlier job, a worker that has restarted or a simulator's
cache, whenever no version or digest says that the function is the same. They are all dropped,
with the bounds. The oracles are then asked again, but only at the points behind the cuts that the
last master problems used, and the method goes on with its centre, scale and step size.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import chosen_cuts
from minorant.coordinator.convexity import NotConvex
from minorant.coordinator.schedule import Synchronous
from minorant.methods.driver import Driver
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Indices, Mask, NamedArrays, Vector
from minorant_oracles.errors import InputError

# Solvers inside oracles may change a value by this share from one run to the next.
_REPEATABLE = 1e-6


@dataclass(frozen=True)
class SavedValue:
    """What the oracles gave at the best point, before a checkpoint was saved."""

    x: Vector
    lower: float
    upper: float

    def check(
        self, search: Search, schedule: Synchronous, allowed: Callable[[Trial], Trial]
    ) -> Verdict:
        """Ask again, and refuse the checkpoint if the answer shows that it is another problem's."""
        accuracy = max(self.upper - self.lower, 0.0) if self.lower > -math.inf else 0.0
        trial = allowed(Trial(self.x, accuracy=accuracy, thorough=True))
        tolerance = max(search.tolerance(self.upper), _REPEATABLE * abs(self.upper))
        try:
            verdict = schedule.evaluate(trial, 0.0)
        except NotConvex:
            verdict = None
        if (
            verdict is None
            or not verdict.in_domain
            or verdict.value > self.upper + tolerance
            or verdict.upper < self.lower - tolerance
        ):
            raise InputError("the checkpoint is of another problem: an oracle has changed")
        return verdict


def set_aside(cuts: NamedArrays, owners: Mask) -> tuple[NamedArrays, list[tuple[Vector, Indices]]]:
    """The cuts of the other owners; and the points to ask at, each with the owners to ask."""
    dropped, queries = owners[cuts["owners"]], []
    if "points" in cuts:
        for place, x in enumerate(cuts["points"]):
            if len(sources := np.unique(cuts["sources"][dropped & (cuts["places"] == place)])):
                queries.append((x, sources))
    return chosen_cuts(cuts, ~dropped), queries


def ask_again(
    search: Search,
    driver: Driver,
    schedule: Synchronous,
    queries: list[tuple[Vector, Indices]],
    best: Verdict | None,
) -> None:
    """Value the centre anew, and fetch the cuts. `best` is the new verdict on the best point."""
    centre = driver.method.centre
    asked = [best.trial.x] if best else []
    if centre.exists:
        verdict: Verdict | None
        if best and np.array_equal(best.trial.x, centre.x):
            centre.x, verdict = best.trial.x, best
        else:
            trial = Trial(centre.x, thorough=True)
            verdict = schedule.evaluate(trial, 0.0)
            asked.append(centre.x)
        centre.confirmations = 0
        assert verdict is not None
        driver.tell(verdict)
    for x, owners in queries:
        # An earlier job may have had other bounds and rows.
        if search.formulation.admits(x) and not any(np.array_equal(x, each) for each in asked):
            schedule.ask_only(Trial(x), owners)
