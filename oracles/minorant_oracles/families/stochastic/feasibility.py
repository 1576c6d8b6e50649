"""Feasibility cuts from Farkas rays, and how near the edge of feasibility counts as on it."""

from collections import deque

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.duality import EDGE, Duality
from minorant_oracles.lp.feasibility import leeway
from minorant_oracles.lp.weak_duality import sum_error

_REMEMBERED = 256


class Edge:
    """The feasibility cuts that a master has been given, and how closely its points meet them."""

    def __init__(self, width: int) -> None:
        self._given: deque[tuple[float, Vector]] = deque(maxlen=_REMEMBERED)
        self._x = self._extent = self.blur = self.slip = np.zeros(width)

    def remember(self, intercept: float, slope: Vector) -> None:
        self._given.append((intercept, slope))

    def move_to(self, x: Vector, *, final: bool = False) -> None:
        """`blur` is the error that a master may have left in x, and `slip` what it has shown.

        A `final` point has been accepted already, perhaps by another worker.
        """
        self._x, self._extent = x, np.maximum(self._extent, np.abs(x))
        # An entry that should be 0 carries the rounding of the values that it has had.
        self.blur = leeway(x) + EDGE * np.minimum(self._extent, 1.0)
        shown = float(final)
        for intercept, slope in self._given:
            if 0 < (height := intercept + slope @ x) <= (most := np.abs(slope) @ self.blur):
                shown = max(shown, float(height / most))
        self.slip = 2 * shown * self.blur + sum_error(len(x), np.abs(x))


class Separator(Edge):
    """Cuts off a point that is infeasible by any margin, unless the master knew that already."""

    def __init__(self, duality: Duality) -> None:
        super().__init__(len(duality.program.first.cost))
        self._duality = duality

    def cut(self, scenario: int, ray: Vector, *, refined: bool) -> tuple[float, Vector] | None:
        """The height at x and the slope of the ray's cut, if it is valid and worth giving."""
        duality, x, scenarios = self._duality, self._x, np.array([scenario])
        ray = ray / (np.abs(ray).max(initial=0) or 1)
        cut, valid = duality.cuts(scenarios, ray[None], ray=True, refined=refined)
        if duality.shared:  # the same ray may cut deeper in another scenario
            scenarios = np.array([(duality.values @ duality.at_point(cut, x)[1][0]).argmax()])
        (intercept,), (slope,), _ = duality.realise(cut, scenarios)
        height = intercept + slope @ x
        if valid[0] and height > np.abs(slope) @ self.slip:
            self.remember(intercept, slope)
            return float(height - sum_error(len(x), np.abs(slope) @ np.abs(x))), slope
        second, _ = duality.program.scenario(scenario)
        if (second.lower > second.upper).any() or (second.row_lower > second.row_upper).any():
            return 1.0, np.zeros_like(slope)  # no x mends bounds that cross
        return None
