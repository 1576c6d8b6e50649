"""Projected subgradient steps of Polyak's length, a baseline."""

import math
from dataclasses import replace

import numpy as np

from minorant.bundle.search import Finished
from minorant.master_problems.master import best_of_each_group
from minorant.methods.base import NEGLIGIBLE, Method
from minorant.methods.trial import Trial, Verdict
from minorant.result import Status

# The aim is raised after this many steps that fail to get half way to it.
_PATIENCE = 30


class Subgradient(Method):
    """Each step aims `depth` below the best value. The cuts serve only to prove a bound."""

    def begin(self) -> None:
        self.state.depth = self.state.fall
        self.state.iterate = self.state.centre

    def propose(self) -> Trial | None:
        state, search, formulation = self.state, self.search, self.search.formulation
        if state.depth <= NEGLIGIBLE * self.resolution:
            self.prove()
            if self.is_settled or search.lower == -math.inf:
                return None
            raise Finished(Status.STALLED, "the subgradient steps have shrunk to nothing")
        if state.steps >= state.next_proof + _PATIENCE:
            self.prove()
        x = state.iterate
        slope = self.slope_at(x)
        steepness = float(np.linalg.norm(slope * formulation.scale))
        excess = max(search.model(x) - self.merit, 0.0) + state.depth
        reach = excess / steepness if steepness else state.reach
        if len(formulation.rows) or not search.bundle.in_objective.all():
            x = self._projected_step(reach, excess)
        elif steepness:
            x = formulation.snap(x - reach / steepness * slope * formulation.scale**2)
        else:
            self.prove()
            return None
        return Trial(x, state.depth)

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        state = self.state
        if verdict.in_domain:
            state.iterate = verdict.trial.x
        if ratio >= 0.9:
            state.depth *= 2
        elif state.streak % _PATIENCE == 1 and state.streak < 0:
            state.depth, state.iterate = state.depth / 2, state.centre

    def _projected_step(self, reach: float, fall: float) -> np.ndarray:
        """A proximal step on one linearisation is a projected subgradient step."""
        master = self.search.master(
            self.state.iterate, reach, fall, proximal_parameter=fall / reach**2
        )
        # Lowering the other cuts out of the way keeps the multipliers aligned with the store.
        values = np.where(master.groups < 0, master.values, master.values - 1e3 * fall)
        highest = best_of_each_group(master.groups, master.values)
        values[highest] = master.values[highest]
        step = self.search.step(replace(master, values=values, previous=0 * master.previous))
        self.predicted_fall(step)
        return step.x
