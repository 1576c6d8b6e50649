"""Proximal-ACCPM (Babonneau, Beltran, Haurie, Tadonki and Vial, 2005, section 3)."""

import numpy as np

from minorant.master_problems.master import Step
from minorant.methods.base import Method
from minorant.methods.scaling import unblocked
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict

# Equation 11's guess at the distance to a solution, in lengths of the latest step.
_DISTANCE_IN_STEPS = 5.0
# The radius grows this fast while steps are negligible, or achieve just what was predicted.
_ENLARGEMENT, _MOST_ENLARGEMENTS, _EXACT = 4.0, 24, 0.95


class Accpm(Method):
    """Queries the proximal analytic centre of the points that may still improve on the best.

    The barrier (3) has weight 1 on each cut, and on the objective's limit a weight w equal to
    the number of cuts generated. The smooth term's epigraph variable is eliminated, which merges
    its barrier with that one. The proximal parameter is w / radius^2.
    """

    stored = names(radius="stepsize")
    radius = 1.0

    def begin(self) -> None:
        self.radius = self.scaling.step_length

    def propose(self) -> Trial | None:
        for _ in range(_MOST_ENLARGEMENTS):
            step = self._analytic_centre()
            decrease = self.predicted_decrease(step)
            self._estimate_bound(step)
            if decrease <= self.centre.resolution and self.stopping.is_due():
                break
            if decrease > self.negligible:
                return self.trial(step.x, decrease)
            self.radius *= _ENLARGEMENT
        return None

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """The paper's rule: halve the proximal parameter on a success, double it on a failure."""
        self.radius = min(self.radius, _ENLARGEMENT * self.scaling.step_length)
        if ratio > 0:
            self.radius *= _ENLARGEMENT if ratio > _EXACT else 2**0.5
        elif verdict.in_domain and verdict.trial.decrease > self.centre.noise:
            self.radius *= 0.5**0.5

    def _analytic_centre(self) -> Step:
        centre, search, decrease = self.centre, self.search, self.scaling.decrease
        proximal = {"proximal_parameter": decrease / self.radius**2}
        barrier = float(max(len(search.bundle), centre.steps))
        length = min(self.scaling.step_length, self.radius)
        master = search.master(
            centre.x, length, decrease, weight=0.0, level=centre.merit, barrier=barrier, **proximal
        )
        # A localisation set without interior has no centre; a proximal step still exists.
        return search.attempt(master) or search.step(
            search.master(centre.x, self.radius, decrease, **proximal)
        )

    def _estimate_bound(self, step: Step) -> None:
        if (below := self.search.minorant) is not None:
            slope = unblocked(self.search, step.x, below.gradient) * self.search.formulation.scale
            distance = _DISTANCE_IN_STEPS * self.scaling.step_length
            self.heuristic_bound = below.value - distance * float(np.linalg.norm(slope))
