"""The infeasible constrained proximal bundle method (Sagastizabal and Solodov, Algorithm 3.1)."""

from dataclasses import replace

import numpy as np

from minorant.master_problems.master import Step
from minorant.methods.base import DESCENT
from minorant.methods.proximal import Proximal
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector

# Each serious step closes all but about 1 / (1 + this) of the gap, where the model is good.
_PRICE_OVER_MULTIPLIER = 10.0


class Constrained(Proximal):
    """Proximal steps on the improvement function max(f(y) - f(centre), prices * c(y)).

    The cuts of f and of each constraint are stored and aggregated apart, so they stay valid when
    the centre moves and need none of the corrections (13) and (14). The constraints are scaled
    by `prices`, a multiple of their multipliers, which makes the method independent of units.
    """

    def begin(self) -> None:
        super().begin()
        state, bundle = self.state, self.search.bundle
        steepest = np.zeros(bundle.owner_count + 1)
        np.maximum.at(steepest, bundle.owners, bundle.sizes)
        steepness = steepest[bundle.groups : -1]
        state.prices = state.fall / state.reach / np.where(steepness > 0, steepness, 1.0)
        state.fall = max(state.fall, self._violation(state.constraints))

    def restart(self) -> None:
        """The improvement function cannot fall if no point satisfies the constraints strictly.

        The cuts then become hard constraints of the master, as in the plain proximal method.
        """
        self.state.has_interior = False
        Proximal.begin(self)

    def solve_master(self) -> Step:
        state, search = self.state, self.search
        master = self.master()
        if not (len(state.prices) and state.has_interior):
            return search.step(master)
        if not state.feasible:
            search.require_domain(master)
        for _ in range(3):
            prices = search.by_cut(state.prices)
            step = search.step(
                replace(master, weight=0.0, level=state.value, penalty_weights=prices)
            )
            # A price below its multiplier keeps the step far from the constraint, and short.
            wanted = self._wanted_prices()
            if (wanted <= 2 * state.prices).all():
                break
            state.prices = np.clip(wanted, state.prices, 10 * state.prices)
        return step

    def predicted_fall(self, step: Step) -> float:
        if not self.state.has_interior:
            return super().predicted_fall(step)
        search, bundle = self.search, self.search.bundle
        highest = bundle.model(step.x)
        fall = self._improvement(
            search.model(step.x, highest), highest[bundle.groups : -1] + search.margins
        )
        self.note_scales(step, fall)
        return fall

    def trial(self, x: Vector, fall: float) -> Trial:
        if not self.state.has_interior:
            return super().trial(x, fall)
        allowed = self._violation(self.state.constraints) - DESCENT * fall
        return replace(super().trial(x, fall), target=self.state.value + allowed)

    def achieved(self, verdict: Verdict) -> float:
        if not self.state.has_interior:
            return super().achieved(verdict)
        return self._improvement(verdict.likely, verdict.constraints)

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        super().adapt(ratio, serious, verdict)
        if serious and self.state.has_interior:
            state, wanted = self.state, self._wanted_prices()
            state.prices = np.clip(
                wanted, state.prices * (0.8 + 0.2 * (wanted == 0)), 4 * state.prices
            )

    def _wanted_prices(self) -> Vector:
        return _PRICE_OVER_MULTIPLIER * self.search.by_constraint(self.search.bundle.multipliers)

    def _violation(self, constraints: Vector) -> float:
        return float((self.state.prices * constraints).max(initial=0.0))

    def _improvement(self, value: float, constraints: Vector) -> float:
        """The improvement function at the centre, less that at a point with these values."""
        state = self.state
        worst = float((state.prices * constraints).max(initial=value - state.value))
        return self._violation(state.constraints) - worst
