"""Kelley's cutting-plane method (1960), a baseline: go to the model's minimum."""

import math

from minorant.methods.trial import Trial, Verdict
from minorant.methods.trust_region import TrustRegion


class CuttingPlane(TrustRegion):
    """While the model has no minimum, a box that only ever grows stands in for the bounds."""

    def propose(self) -> Trial | None:
        step = self.search.attempt(self.boxed_master(math.inf, self.scaling.step_length))
        if step is None or self.search.lower == -math.inf:
            return super().propose()
        decrease = self.predicted_decrease(step)
        if self.centre.is_settled:
            return None
        return self.trial(step.x, decrease) if decrease > self.negligible else super().propose()

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        if serious:
            super().adapt(ratio, serious, verdict)
