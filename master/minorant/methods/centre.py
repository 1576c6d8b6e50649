"""The stability centre, and how well its value is known."""

import math

import numpy as np

from minorant.bundle.search import Search
from minorant.methods.stored import Stored, names
from minorant.methods.trial import Verdict
from minorant_oracles.arrays import Vector

# The centre's value counts as known to within this share of the tolerance.
CONFIRMED = 0.1


class Centre(Stored):
    stored = names(
        *("value", "upper", "constraints", "feasible", "confirmations", "steps", "streak"),
        x="centre",
        penalty_weights="prices",
    )

    def __init__(self, search: Search) -> None:
        self._search = search
        self.x = search.formulation.start  # until there is a value, the latest point tried
        self.value = self.upper = math.inf  # the lower and the upper estimate
        self.constraints = np.zeros(len(search.margins))  # their lower estimates
        self.penalty_weights = np.zeros(len(search.margins))
        self.feasible = False
        self.confirmations = 0  # full, accurate evaluations of this centre
        self.steps = 0
        self.streak = 0  # serious steps in a row if positive, null steps if negative

    @property
    def exists(self) -> bool:
        return self.value < math.inf

    def penalty(self, constraints: Vector) -> float:
        return float(self.penalty_weights @ np.maximum(constraints, 0.0))

    @property
    def merit(self) -> float:
        return self.value + self.penalty(self.constraints)

    @property
    def noise(self) -> float:
        """The error here that the oracles could not remove when asked to."""
        known = self.confirmations and self.upper < math.inf
        return max(0.0, self.upper - self.value) if known else 0.0

    @property
    def resolution(self) -> float:
        """How close the model's minimum must come to the centre's value."""
        rounding = 1e-14 * max(1.0, abs(self.value))
        smaller = min(abs(self.value), abs(self._search.lower))  # as the gap is measured
        tolerance = max(0.99 * self._search.tolerance(smaller), rounding)
        return max(tolerance - self.noise, 0.05 * self.noise)

    @property
    def gap(self) -> float:
        return self.merit - self._search.lower

    @property
    def is_settled(self) -> bool:
        return self.gap <= self.resolution

    def move(self, verdict: Verdict) -> None:
        trial = verdict.trial
        again = self.confirmations if trial.x is self.x else 0
        exact = verdict.upper - verdict.value <= CONFIRMED * self._search.tolerance(verdict.value)
        self.confirmations = again + (verdict.complete and (trial.thorough or exact))
        self.upper = min(verdict.upper, self.upper if again else math.inf)
        self.x, self.value = trial.x, verdict.value
        self.constraints, self.feasible = verdict.constraints, verdict.satisfies_constraints

    def review(self) -> None:
        """Late or sharper cuts may show the centre to be worse than the best point."""
        search = self._search
        self.value = max(self.value, search.model(self.x))
        if search.upper < self.value - self.resolution and search.best is not None:
            self.x, self.value = search.best, search.model(search.best)
            self.upper, self.feasible, self.confirmations = search.upper, True, 0
            constraints = search.bundle.model(self.x)[search.bundle.groups : -1]
            self.constraints = np.minimum(constraints + search.margins, 0.0)
