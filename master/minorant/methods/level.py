"""The level method: project the centre on the points where the model is at most a level."""

from minorant.methods.base import NEGLIGIBLE, Method
from minorant.methods.trial import Trial, Verdict

# The level lies at most this share of the way down to the lower bound.
_SHARE_OF_GAP = 0.7
# A projection this many times longer than the serious steps means that the level is too low.
_TOO_FAR = 4.0
# A slight weight on the model keeps the multipliers meaningful where the level does not bind.
_PULL = 1e-3


class Level(Method):
    """`depth` is the level's distance below the centre, and `stepsize` a trusted step length.

    Where the model has no minimum to set the level by, the depth halves whenever the projection
    runs far from the centre (Brannlund, Kiwiel and Lindberg, 1995).
    """

    def begin(self) -> None:
        self.state.depth, self.state.stepsize = self.state.fall, self.state.reach

    def propose(self) -> Trial | None:
        state, search = self.state, self.search
        for attempt in range(30):
            if state.depth <= NEGLIGIBLE * self.resolution:
                if self.is_finished():
                    return None
                state.depth, state.stepsize = self.resolution, 2 * state.stepsize
            state.depth = depth = min(state.depth, _SHARE_OF_GAP * (self.merit - search.lower))
            if self.is_settled:
                return None
            reach = min(state.reach, state.stepsize)
            terms = {
                "proximal_parameter": depth / reach**2,
                "weight": _PULL,
                "level": self.merit - depth,
            }
            master = search.master(state.centre, reach, depth, **terms)
            step = search.attempt(master)
            fall = self.predicted_fall(step) if step else 0.0
            if step is None or search.model(step.x) > master.level + 0.1 * depth:
                state.reach, state.fall = reach, depth
                if not state.feasible:
                    search.require_domain(master)
                self.prove()
                if search.lower < master.level:
                    state.depth /= 2 if attempt < 3 else 30
            elif state.reach > _TOO_FAR * state.stepsize:
                state.depth /= 2
            elif fall > 0:  # else new prices have changed the centre's merit
                return self.trial(step.x, fall)
        return None

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        state = self.state
        if serious:
            state.stepsize = max(state.reach, 0.7 * state.stepsize)
            if ratio >= 0.5:
                state.depth *= min(4.0, max(1.5, 0.5 / max(1 - ratio, 0.01)))
                state.stepsize = max(state.stepsize, 2 * state.reach)
        elif self.overshot(ratio, verdict):
            state.stepsize *= 0.8
