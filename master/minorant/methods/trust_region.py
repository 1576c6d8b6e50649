"""The trust-region method: minimise the model in a box about the centre, by LP or MIP."""

import math

import numpy as np

from minorant.master_problems.master import Master
from minorant.methods.base import NEGLIGIBLE, Method
from minorant.methods.trial import Trial, Verdict


class TrustRegion(Method):
    """`stepsize` is the box's radius, updated much as by Linderoth and Wright (2003)."""

    takes_integers = True

    def begin(self) -> None:
        self.state.stepsize = self.state.reach / math.sqrt(len(self.state.centre))

    def propose(self) -> Trial | None:
        state, search = self.state, self.search
        for _ in range(24):
            master = self.master()
            # The cuts may leave nothing in the box when the centre violates a constraint.
            step = search.step(master) if state.feasible else search.attempt(master)
            if step is None:
                search.require_domain(master)
            elif (fall := self.predicted_fall(step)) > NEGLIGIBLE * self.resolution:
                return self.trial(step.x, fall)
            elif self.is_finished():
                return None
            state.stepsize *= 4
        return None

    def master(self) -> Master:
        state, box = self.state, self.box(self.state.stepsize)
        return self.search.master(state.centre, min(state.stepsize, state.reach), state.fall, **box)

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        state = self.state
        moved = np.abs((verdict.trial.x - state.centre) / self.search.formulation.scale).max()
        if serious and ratio >= 0.5 and moved >= 0.9 * state.stepsize:
            state.stepsize *= 2 if ratio < 0.95 else 10
        elif (
            ratio < -3 or (ratio < -1 and state.streak <= -2)
        ) and verdict.trial.fall > self.noise:
            state.stepsize = min(state.stepsize, moved) / min(-ratio, 4) ** 0.5
