"""The proximal bundle method: minimise the model plus |x - centre|^2 / 2t."""

import math

from minorant.bundle.search import MasterFailed
from minorant.master_problems.master import Master, Step
from minorant.methods.base import GOOD, Method
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict

# While the predicted decrease is negligible t is enlarged; in the end the master is all but an LP.
_ENLARGEMENT, _MOST_ENLARGEMENTS = 10.0, 12
# The limits of a factor on t, and the factors that need no interpolation.
_LEAST_GROWTH, _MOST_GROWTH, _MOST_SHRINKING, _EARLY_SHRINKING = 1.5, 10.0, 0.3, 0.75
# After many null steps t slowly shrinks, as a small bundle never models a long step well. But
# steps that gain a little are lowering the pieces of a maximum one by one, and should be longer.
_MANY_NULL_STEPS, _SLOW_SHRINKING = 20, 0.95
# Once a proof has failed, only steps that predict this share of the resolution bring useful cuts.
_USEFUL, _FAR_OFF = 0.8, 1e3


class Proximal(Method):
    """t follows the safeguarded quadratic interpolation of Kiwiel (1990, section 2)."""

    stored = names(t="stepsize")
    t = 1.0

    def begin(self) -> None:
        self.t = self.scaling.step_length**2 / self.scaling.decrease

    def propose(self) -> Trial | None:
        for enlargements in range(_MOST_ENLARGEMENTS):
            try:
                step = self.solve_master()
            except MasterFailed:
                if not enlargements:
                    raise
                break  # the step that could be computed was negligible
            decrease = self.predicted_decrease(step)
            # Noise attenuation: a decrease within the oracles' error says nothing, so go farther.
            if decrease > (_USEFUL * self.centre.resolution if self._gathers else self.negligible):
                return self.trial(step.x, decrease)
            if self.stopping.is_due():
                break
            self.t *= _ENLARGEMENT
        return None

    def solve_master(self) -> Step:
        return self.search.step(self.master())

    def master(self) -> Master:
        decrease = self.scaling.decrease
        length = math.sqrt(decrease * self.t)
        return self.search.master(self.centre.x, length, decrease, proximal_parameter=1 / self.t)

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        centre, decrease = self.centre, verdict.trial.decrease
        interpolated = 1 / max(2 * (1 - ratio), 1 / _MOST_GROWTH)
        if serious and (ratio >= GOOD or centre.streak >= 2):
            self.t *= max(interpolated, _LEAST_GROWTH)
        elif self._gathers and decrease < _ENLARGEMENT * centre.resolution:
            return
        elif self.overshot(ratio, verdict):
            shrinking = math.sqrt(max(interpolated, _MOST_SHRINKING))
            self.t *= _EARLY_SHRINKING if verdict.early else shrinking
        elif centre.streak <= -_MANY_NULL_STEPS and decrease > centre.noise:
            if ratio <= 0 or self.search.bundle.cap < _MANY_NULL_STEPS:
                self.t *= _SLOW_SHRINKING
            elif self.scaling.step_length**2 > GOOD * decrease * self.t:  # t is what stops them
                self.t /= _SLOW_SHRINKING

    @property
    def _gathers(self) -> bool:
        """Whether the point seems found, and the steps serve to gather cuts for a bound near it."""
        return (
            self.stopping.failed_proofs > 0 and self.centre.gap > _FAR_OFF * self.centre.resolution
        )
