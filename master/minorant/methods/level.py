"""The level method: project the centre on the points where the model is at most a level."""

from minorant.methods.base import GOOD, Method
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict

# The level lies at most this share of the way down to the lower bound.
_SHARE_OF_GAP = 0.7
# A projection this many times longer than the serious steps means that the level is too low.
_TOO_FAR = 4.0
# A slight weight on the model keeps the multipliers meaningful where the level does not bind.
_PULL = 1e-3
# An empty level set halves the depth; after a few, it is cut much faster.
_MOST_ATTEMPTS, _HALVINGS, _DEEP_CUT = 30, 3, 30.0
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4.0  # of the depth, after a good step
_FORGETTING, _SHRINKING = 0.7, 0.8  # of the radius, after a serious step and an overshoot


class Level(Method):
    """`depth` is the level's distance below the centre, and `radius` a trusted step length.

    Where the model has no minimum to set the level by, the depth halves whenever the projection
    runs far from the centre (Brannlund, Kiwiel and Lindberg, 1995).
    """

    stored = names("depth", radius="stepsize")
    depth = radius = 1.0

    def begin(self) -> None:
        self.depth, self.radius = self.scaling.decrease, self.scaling.step_length

    def propose(self) -> Trial | None:
        centre, scaling, search = self.centre, self.scaling, self.search
        for attempt in range(_MOST_ATTEMPTS):
            if self.depth <= self.negligible:
                if self.stopping.is_due():
                    break
                self.depth, self.radius = centre.resolution, 2 * self.radius
            if centre.is_settled:
                break
            self.depth = depth = min(self.depth, _SHARE_OF_GAP * centre.gap)
            length, level = min(scaling.step_length, self.radius), centre.merit - depth
            terms = {"proximal_parameter": depth / length**2, "weight": _PULL, "level": level}
            master = search.master(centre.x, length, depth, **terms)
            step = search.attempt(master)
            decrease = self.predicted_decrease(step) if step else 0.0
            if step is None or search.model(step.x) > level + 0.1 * depth:
                scaling.step_length, scaling.decrease = length, depth
                if not centre.feasible:
                    search.require_domain(master)
                self.stopping.prove()
                if search.lower < level:
                    self.depth /= 2 if attempt < _HALVINGS else _DEEP_CUT
            elif scaling.step_length > _TOO_FAR * self.radius:
                self.depth /= 2
            elif decrease > 0:  # else new penalty weights have changed the centre's merit
                return self.trial(step.x, decrease)
        return None

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        length = self.scaling.step_length
        if serious:
            self.radius = max(length, _FORGETTING * self.radius)
            if ratio >= GOOD:
                self.depth *= max(_LEAST_GROWTH, 1 / max(2 * (1 - ratio), 1 / _MOST_GROWTH))
                self.radius = max(self.radius, 2 * length)
        elif self.overshot(ratio, verdict):
            self.radius *= _SHRINKING
