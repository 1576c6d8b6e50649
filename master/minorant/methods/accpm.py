"""Proximal-ACCPM (Babonneau, Beltran, Haurie, Tadonki and Vial, 2005, section 3)."""

import numpy as np

from minorant.master_problems.master import Step
from minorant.methods.base import NEGLIGIBLE, Method
from minorant.methods.trial import Trial, Verdict

# Equation 11's guess at the distance to a solution, in lengths of the latest step.
_DISTANCE_IN_STEPS = 5.0


class Accpm(Method):
    """Queries the proximal analytic centre of the points that may still improve on the best.

    The barrier (3) has weight 1 on each cut, and on the objective's limit a weight w equal to
    the number of cuts generated. The smooth term's epigraph variable is eliminated, which merges
    its barrier with that one. `stepsize` is a radius; the proximal coefficient is w / radius^2.
    """

    def begin(self) -> None:
        self.state.stepsize = self.state.reach

    def propose(self) -> Trial | None:
        state = self.state
        for _ in range(24):
            step = self._analytic_centre()
            fall = self.predicted_fall(step)
            self._estimate_bound(step)
            if fall <= self.resolution and self.is_finished():
                return None
            if fall > NEGLIGIBLE * self.resolution:
                return self.trial(step.x, fall)
            state.stepsize *= 4
        return None

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """The paper's rule: halve the proximal coefficient on a success, double it on a failure."""
        state = self.state
        if ratio > 0:
            factor = 4.0 if ratio > 0.95 else 2**0.5
        else:
            factor = 0.5**0.5 if verdict.in_domain and verdict.trial.fall > self.noise else 1.0
        state.stepsize = min(state.stepsize, 4 * state.reach) * factor

    def _analytic_centre(self) -> Step:
        state, search = self.state, self.search
        stiffness = state.fall / state.stepsize**2
        master = search.master(
            state.centre,
            min(state.reach, state.stepsize),
            state.fall,
            proximal_parameter=stiffness,
            weight=0.0,
            level=self.merit,
            barrier=float(max(len(search.bundle), state.steps)),
        )
        # A localisation set without interior has no centre; a proximal step still exists.
        return search.attempt(master) or search.step(
            search.master(state.centre, state.stepsize, state.fall, proximal_parameter=stiffness)
        )

    def _estimate_bound(self, step: Step) -> None:
        formulation, below = self.search.formulation, self.search.minorant
        if below is not None:
            blocked = np.where(
                below.gradient > 0, step.x <= formulation.lower, step.x >= formulation.upper
            )
            residual = np.linalg.norm(np.where(blocked, 0.0, below.gradient) * formulation.scale)
            self.heuristic_bound = below.value - _DISTANCE_IN_STEPS * self.state.reach * float(
                residual
            )
