"""Projected subgradient steps of Polyak's length (1969), a baseline."""

from dataclasses import replace

import numpy as np

from minorant.master_problems.master import best_of_each_group
from minorant.methods.base import Method
from minorant.methods.scaling import subgradient
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector

# The depth halves after this many null steps, and doubles when a step gains this share of it.
_PATIENCE, _REACHED = 30, 0.9


class Subgradient(Method):
    """Each step aims `depth` below the best value. The cuts serve only to prove a bound."""

    falls_back = False
    stored = names("depth", "iterate")
    depth, iterate = 1.0, np.empty(0)

    def begin(self) -> None:
        self.depth, self.iterate = self.scaling.decrease, self.centre.x

    def propose(self) -> Trial | None:
        search, formulation, x = self.search, self.search.formulation, self.iterate
        if self.depth <= self.negligible:
            return None
        if self.centre.steps >= self.stopping.next_proof + _PATIENCE:
            self.stopping.prove()
        slope = subgradient(search, x) * formulation.scale
        steepness = float(np.linalg.norm(slope))
        excess = max(search.model(x) - self.centre.merit, 0.0) + self.depth
        length = excess / steepness if steepness else self.scaling.step_length
        if len(formulation.rows) or not search.bundle.in_objective.all():
            return Trial(self._projected_step(length, excess), self.depth)
        if not steepness:
            return None
        return Trial(
            formulation.snap(x - length / steepness * slope * formulation.scale), self.depth
        )

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        if verdict.in_domain:
            self.iterate = verdict.trial.x
        if ratio >= _REACHED:
            self.depth *= 2
        elif self.centre.streak % _PATIENCE == 1 and self.centre.streak < 0:
            self.depth, self.iterate = self.depth / 2, self.centre.x

    def _projected_step(self, length: float, decrease: float) -> Vector:
        """A proximal step on one linearisation is a projected subgradient step."""
        parameter = decrease / length**2
        master = self.search.master(self.iterate, length, decrease, proximal_parameter=parameter)
        # Lowering the other cuts out of the way keeps the multipliers aligned with the store.
        values = np.where(master.groups < 0, master.values, master.values - 1e3 * decrease)
        highest = best_of_each_group(master.groups, master.values)
        values[highest] = master.values[highest]
        step = self.search.step(replace(master, values=values, previous=0 * master.previous))
        self.predicted_decrease(step)
        return step.x
