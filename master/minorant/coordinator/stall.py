"""Ends a solve that has stopped getting anywhere."""

import math

from minorant.bundle.search import Search
from minorant.methods.trial import Ending
from minorant.result import Status

_LEAST_PATIENCE = 300
_PROGRESS = 0.05  # of the gap


class StallWatch:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._patience = _LEAST_PATIENCE + 2 * min(search.formulation.dimension, 500)
        self.ending: Ending | None = None
        self._since: int | None = None
        self._lower, self._upper = -math.inf, math.inf

    def check(self, iteration: int, estimate: float) -> None:
        """`estimate` stands in for the upper bound while there is none."""
        search = self._search
        lower, upper = search.lower, search.upper if search.upper < math.inf else estimate
        if math.isfinite(self._upper - self._lower):
            advanced = upper - lower < (1 - _PROGRESS) * (self._upper - self._lower)
            advanced = advanced or upper < self._upper - search.tolerance(upper)
        else:
            advanced = lower > self._lower or upper < self._upper - search.tolerance(upper)
        if advanced or self._since is None:
            self._since, self._lower, self._upper = iteration, lower, upper
        elif iteration > 1.5 * self._since + self._patience:
            waited = iteration - self._since
            self.ending = Ending(Status.STALLED, f"no progress in {waited} iterations")
