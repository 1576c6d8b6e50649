"""The best step against a given gradient, which separates into one small problem a variable."""

from dataclasses import dataclass

import numpy as np

from minorant.master_problems.master import Master
from minorant_oracles.arrays import Vector

_MOST_NEWTON_STEPS = 40
_ACCURACY = 1e-13  # of the terms that cancel at a root
_TINY_STEP = 1e-12  # in expected steps


@dataclass(frozen=True)
class Response:
    """`step` is `aim` within the bounds; `aim` moves by `-compliance` a unit of gradient."""

    step: Vector
    aim: Vector
    compliance: Vector


class Separable:
    """The proximal term, the bounds and a separable smooth term, as a function of the step."""

    def __init__(self, master: Master, proximal_parameter: float) -> None:
        self._master, self._smooth = master, master.formulation.smooth
        self.compliance = master.formulation.scale**2 / proximal_parameter
        self.least, self.most = master.lower - master.centre, master.upper - master.centre
        self._tiny = _TINY_STEP * master.step_length * master.formulation.scale
        self._latest = master.centre
        if self._smooth:
            self._at_centre = float(self._smooth.value(master.centre))
            # At a gradient beyond these, a variable sits at its bound.
            self._floor, self._ceiling = (
                np.where(np.isfinite(bound), -self._force(self._finite(bound)), -bound)
                for bound in (master.lower, master.upper)
            )

    @property
    def is_quadratic(self) -> bool:
        return self._smooth is None

    def position(self, step: Vector) -> Vector:
        master = self._master
        x = np.where(step <= self.least, master.lower, master.centre + step)
        return np.where(step >= self.most, master.upper, x)

    def smooth_rise(self, step: Vector) -> float:
        smooth = self._smooth
        return float(smooth.value(self.position(step))) - self._at_centre if smooth else 0.0

    def respond(self, gradient: Vector) -> Response:
        if self._smooth is None:
            aim = -self.compliance * gradient
            return Response(np.clip(aim, self.least, self.most), aim, self.compliance)
        with np.errstate(all="ignore"):
            self._latest, excess, compliance = self._root(gradient)
        step = self._latest - self._master.centre
        return Response(step, step - compliance * excess, compliance)

    def _root(self, gradient: Vector) -> tuple[Vector, Vector, Vector]:
        """Newton's method on all variables at once, each within a bracket of its root."""
        assert self._smooth is not None
        lower, upper = self._master.lower, self._master.upper
        floored, capped = gradient >= self._floor, gradient <= self._ceiling
        x = np.where(floored, lower, np.where(capped, upper, self._latest))
        low, high = np.where(capped, upper, lower), np.where(floored, lower, upper)
        margin = np.minimum(self._tiny, (upper - lower) / 2)
        for _ in range(_MOST_NEWTON_STEPS):
            excess = gradient + self._force(x)
            hessian = self._smooth.hessian(np.clip(x, lower + margin, upper - margin))
            compliance = np.nan_to_num(1 / (1 / self.compliance + hessian))
            # The proximal term alone would cancel the excess at `farthest`.
            farthest = x - self.compliance * excess
            low = np.maximum(low, np.minimum(x, farthest))
            high = np.minimum(high, np.maximum(x, farthest))
            open_ = (np.abs(excess) > _ACCURACY * np.abs(gradient)) & (high - low > self._tiny)
            open_ &= np.abs(compliance * excess) > 1e-15 * np.abs(x)
            if not open_.any():
                break
            newton = x - compliance * excess
            # Near a bound a root may be many orders of magnitude away, so halve the logarithm.
            halfway = lower + np.sqrt(np.maximum(low - lower, self._tiny / 2) * (high - lower))
            halfway = np.where((low < halfway) & (halfway < high), halfway, (low + high) / 2)
            x = np.where(open_, np.where((low < newton) & (newton <= high), newton, halfway), x)
        return x, excess, compliance

    def _force(self, x: Vector) -> Vector:
        assert self._smooth is not None
        return self._smooth.gradient(x) + (x - self._master.centre) / self.compliance

    def _finite(self, bound: Vector) -> Vector:
        return np.where(np.isfinite(bound), bound, self._master.centre)
