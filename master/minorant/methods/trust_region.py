"""The trust-region method: minimise the model in a box about the centre, by LP or MIP."""

import math

import numpy as np

from minorant.methods.base import GOOD, Method
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict

_ENLARGEMENT, _MOST_ENLARGEMENTS = 4.0, 24  # while the predicted decrease is negligible
# A good step to the box's edge doubles it, and one that the model foresaw exactly does more.
_AT_THE_EDGE, _EXACT, _FAST_GROWTH = 0.9, 0.95, 10.0
# Rises of these many predicted decreases shrink the box: at once, and by the most.
_BAD, _WORST = 3.0, 4.0


class TrustRegion(Method):
    """The radius is updated much as by Linderoth and Wright (2003, Procedure Reduce-Delta)."""

    takes_integers = True
    stored = names(radius="stepsize")
    radius = 1.0

    def begin(self) -> None:
        self.radius = self.scaling.step_length / math.sqrt(len(self.centre.x))

    def propose(self) -> Trial | None:
        search = self.search
        for _ in range(_MOST_ENLARGEMENTS):
            master = self.boxed_master(self.radius, min(self.radius, self.scaling.step_length))
            # The cuts may leave nothing in the box when the centre violates a constraint.
            step = search.step(master) if self.centre.feasible else search.attempt(master)
            if step is None:
                search.require_domain(master)
            elif (decrease := self.predicted_decrease(step)) > self.negligible:
                return self.trial(step.x, decrease)
            elif self.stopping.is_due() or (
                self.centre.feasible and decrease < -self.centre.resolution
            ):
                break  # a step uphill means that the box is too wide for the solver
            self.radius *= _ENLARGEMENT
        return None

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        centre, trial = self.centre, verdict.trial
        moved = np.abs((trial.x - centre.x) / self.search.formulation.scale).max()
        bad = ratio < -_BAD or (ratio < -1 and centre.streak <= -2)
        if serious and ratio >= GOOD and moved >= _AT_THE_EDGE * self.radius:
            self.radius *= 2 if ratio < _EXACT else _FAST_GROWTH
        elif bad and trial.decrease > centre.noise:
            self.radius = min(self.radius, moved) / math.sqrt(min(-ratio, _WORST))
