"""The infeasible constrained proximal bundle method (Sagastizabal and Solodov, Algorithm 3.1)."""

from dataclasses import replace

import numpy as np

from minorant.master_problems.master import Step
from minorant.methods.base import DESCENT
from minorant.methods.proximal import Proximal
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector

# Each serious step closes all but about 1 / (1 + this) of the gap, where the model is good.
_WEIGHT_OVER_MULTIPLIER = 10.0
# The limits of a factor on a penalty weight: before a step is taken, and after a serious one.
_MOST_RAISE, _MOST_GROWTH, _MOST_SHRINKING = 10.0, 4.0, 0.8
# So many null steps in a row mean that the constraints leave next to no room.
_CRAWLING = 100


class Constrained(Proximal):
    """Proximal steps on the improvement function max(f(y) - f(centre), weights * c(y)).

    The cuts of f and of each constraint are stored and aggregated apart, so they stay valid when
    the centre moves and need none of the corrections (13) and (14). The penalty weights are a
    multiple of the constraints' multipliers, which makes the method independent of units.
    """

    stored = Proximal.stored | names("has_interior")
    has_interior = True

    def begin(self) -> None:
        super().begin()
        bundle, scaling = self.search.bundle, self.scaling
        steepest = np.zeros(bundle.owner_count + 1)
        np.maximum.at(steepest, bundle.owners, bundle.sizes)
        steepness = np.where(steepest > 0, steepest, 1.0)[bundle.groups : -1]
        self.centre.penalty_weights = scaling.decrease / scaling.step_length / steepness
        scaling.decrease = max(scaling.decrease, self._violation)

    def restart(self) -> None:
        """The improvement function cannot fall without a Slater point, so go on as `Proximal`."""
        self.has_interior = False
        super().begin()

    def solve_master(self) -> Step:
        centre, search, master = self.centre, self.search, self.master()
        if not (len(centre.constraints) and self.has_interior):
            return search.step(master)
        if not centre.feasible:
            search.require_domain(master)
        master = replace(master, weight=0.0, level=centre.value)
        for _ in range(3):
            weights = centre.penalty_weights
            step = search.step(replace(master, penalty_weights=search.by_cut(weights)))
            # A weight below its multiplier keeps the step far from the constraint, and short.
            if ((wanted := self._wanted_weights()) <= 2 * weights).all():
                break
            centre.penalty_weights = np.clip(wanted, weights, _MOST_RAISE * weights)
        return step

    def predicted_decrease(self, step: Step) -> float:
        if not self.has_interior:
            return super().predicted_decrease(step)
        search, highest = self.search, self.search.bundle.model(step.x)
        constraints = highest[search.bundle.groups : -1] + search.margins
        decrease = self._improvement(search.model(step.x, highest), constraints)
        self.scaling.note(step, decrease)
        return decrease

    def achieved_decrease(self, verdict: Verdict) -> float:
        if not self.has_interior:
            return super().achieved_decrease(verdict)
        return self._improvement(verdict.likely, verdict.constraints)

    def trial(self, x: Vector, decrease: float) -> Trial:
        trial = super().trial(x, decrease)
        target = self.centre.value + self._violation - DESCENT * decrease
        return replace(trial, target=target) if self.has_interior else trial

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        super().adapt(ratio, serious, verdict)
        if self.has_interior and self.centre.streak <= -_CRAWLING:
            self.restart()
        elif serious and self.has_interior:
            weights, wanted = self.centre.penalty_weights, self._wanted_weights()
            least = np.where(wanted == 0, weights, _MOST_SHRINKING * weights)
            self.centre.penalty_weights = np.clip(wanted, least, _MOST_GROWTH * weights)

    def _wanted_weights(self) -> Vector:
        return _WEIGHT_OVER_MULTIPLIER * self.search.by_constraint(self.search.bundle.multipliers)

    @property
    def _violation(self) -> float:
        return float((self.centre.penalty_weights * self.centre.constraints).max(initial=0.0))

    def _improvement(self, value: float, constraints: Vector) -> float:
        """The improvement function at the centre, less that at a point with these values."""
        weighted = self.centre.penalty_weights * constraints
        return self._violation - float(weighted.max(initial=value - self.centre.value))
