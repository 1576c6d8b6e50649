"""The proximal bundle method: minimise the model plus |x - centre|^2 / 2t."""

import math

from minorant.bundle.search import MasterFailed
from minorant.master_problems.master import Master, Step
from minorant.methods.base import NEGLIGIBLE, Method
from minorant.methods.trial import Trial, Verdict

# Each attempt multiplies t by 10; after this many the master is an LP in all but name.
_MOST_ENLARGEMENTS = 12


class Proximal(Method):
    """`stepsize` is t. It follows a safeguarded quadratic interpolation (Kiwiel, 1990)."""

    def begin(self) -> None:
        self.state.stepsize = self.state.reach**2 / self.state.fall

    def propose(self) -> Trial | None:
        for enlargements in range(_MOST_ENLARGEMENTS):
            try:
                step = self.solve_master()
            except MasterFailed:
                if not enlargements:
                    raise
                break  # the step that could be computed was negligible
            fall = self.predicted_fall(step)
            # Noise attenuation: a fall within the oracles' error says nothing, so step farther.
            if fall > NEGLIGIBLE * self.resolution:
                return self.trial(step.x, fall)
            if self.is_finished():
                return None
            self.state.stepsize *= 10
        return None

    def solve_master(self) -> Step:
        return self.search.step(self.master())

    def master(self) -> Master:
        state = self.state
        reach = math.sqrt(state.fall * state.stepsize)
        return self.search.master(
            state.centre, reach, state.fall, proximal_parameter=1 / state.stepsize
        )

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        state = self.state
        interpolated = 1 / max(2 * (1 - ratio), 0.1)
        if serious and ratio >= 0.5:
            state.stepsize *= max(interpolated, 1.5)
        elif serious and state.streak >= 2:
            state.stepsize *= 1.5
        elif self.overshot(ratio, verdict):
            state.stepsize *= 0.75 if verdict.early else max(interpolated, 0.3) ** 0.5
        elif state.streak <= -20 and verdict.trial.fall > self.noise:
            state.stepsize *= 0.95  # a small bundle never models a long step well
