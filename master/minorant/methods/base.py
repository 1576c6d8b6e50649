"""A method is a stabiliser and a rule for its step size. The driver does all else."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from minorant.bundle.search import Search
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.master import Master, Step
from minorant.methods.centre import Centre
from minorant.methods.scaling import Scaling
from minorant.methods.stopping import Stopping
from minorant.methods.stored import Stored
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector

# Shares of the predicted decrease that a step achieves: a serious one, and a good one.
DESCENT, GOOD = 0.1, 0.5
# Oracle errors well below the descent test's margin cannot turn a rise into a serious step.
ACCURACY = 0.05
# A predicted decrease below this share of the resolution is not worth an oracle call.
NEGLIGIBLE = 0.2
# Without a Slater point multipliers have no limit, but this many times a step's cost is enough.
_MOST_PENALTY = 1e6


class Method(Stored, ABC):
    takes_integers: ClassVar[bool] = False
    falls_back: ClassVar[bool] = True  # on LP steps, when its own have ended

    def __init__(self, search: Search, step_length: float | None = None) -> None:
        self.search, self.centre = search, Centre(search)
        self.scaling = Scaling(search, self.centre, step_length)
        self.stopping = Stopping(search, self.centre, self.scaling)
        self.heuristic_bound = -np.inf

    @classmethod
    def room(cls, formulation: Formulation, groups: int) -> tuple[int, int]:
        """The most cuts to keep for one group, and the size past which unused cuts are dropped."""
        n = formulation.dimension
        if len(formulation.integer):  # branch and bound gives no multipliers to select by
            return 10_000, 1_000_000
        return min(3 * n + 30, 500), 8 * groups + min(2 * n + 30, 150)

    @abstractmethod
    def begin(self) -> None:
        """Set the step size from the typical step."""

    @abstractmethod
    def propose(self) -> Trial | None:
        """The next trial, or None if the model has no more to offer at this resolution."""

    @abstractmethod
    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """Update the step size; `ratio` is the decrease achieved over the decrease predicted."""

    def restart(self) -> None:
        """Called when the method's own steps have ended with the gap open."""
        self.begin()

    @property
    def negligible(self) -> float:
        return NEGLIGIBLE * self.centre.resolution

    def predicted_decrease(self, step: Step) -> float:
        """Also takes the penalty weights from the step, and its size for the next master."""
        centre, model = self.centre, self.search.model(step.x)
        if len(centre.penalty_weights):
            multipliers = self.search.by_constraint(step.multipliers)
            centre.penalty_weights = np.maximum(2 * multipliers, centre.penalty_weights / 2)
            most = _MOST_PENALTY * (abs(model - centre.value) + centre.resolution)
            centre.penalty_weights /= max(1.0, centre.penalty(centre.constraints) / most)
        decrease = centre.merit - model
        self.scaling.note(step, decrease)
        return decrease

    def achieved_decrease(self, verdict: Verdict) -> float:
        return self.centre.merit - verdict.likely - self.centre.penalty(verdict.constraints)

    def trial(self, x: Vector, decrease: float) -> Trial:
        return Trial(x, decrease, self.centre.merit - DESCENT * decrease, ACCURACY * decrease)

    def overshot(self, ratio: float, verdict: Verdict) -> bool:
        """Whether steps go so far past where the model is good that they should be shorter."""
        # Early verdicts accept some bad steps, so they seldom make a streak of null ones.
        repeated = self.centre.streak <= -2 or verdict.early
        return ratio < -1 and repeated and verdict.trial.decrease > self.centre.noise

    def boxed_master(self, radius: float, step_length: float) -> Master:
        """The model in a trust region. One that holds the whole box proves its own bound."""
        x, formulation, box = self.centre.x, self.search.formulation, {}
        half = radius * formulation.scale
        half[formulation.integer] = np.ceil(half[formulation.integer])
        if (x - half > formulation.lower).any() or (x + half < formulation.upper).any():
            box["lower"] = np.maximum(formulation.lower, x - half)
            box["upper"] = np.minimum(formulation.upper, x + half)
        return self.search.master(x, step_length, self.scaling.decrease, **box)
