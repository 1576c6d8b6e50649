"""The smooth term of a problem, and the checks that an oracle's answers get too."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import InputError, OracleError, describe_exception
from minorant_oracles.stop import calls_user_code

# Of the terms compared: above the rounding of float32, and below the error of a wrong formula.
_TOLERANCE = 1e-5
# As shares of the way between two sample points. Near points show a wrong gradient, and far ones
# a lack of convexity.
_STEPS = (1e-2, 1.0)
_SAMPLES = 3


@dataclass(frozen=True)
class Smooth:
    """A twice differentiable term that enters the master exactly, not through cuts.

    Args:
        value: a function of x, finite on the bounds.
        gradient: likewise.
        hessian: gives a matrix or, for a separable term, its diagonal. It must be finite strictly
            inside the bounds.

    Examples:
        >>> square = Smooth(lambda x: x @ x, lambda x: 2 * x, lambda x: 2.0)
    """

    value: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    hessian: Callable[[Vector], Matrix]


class _WrongShape(OracleError):
    """A fault at any point, unlike an exception, which a sample outside the rows may cause."""


@dataclass(frozen=True)
class _Checked:
    """One function of a `Smooth`, with its result as an array of one of `shapes`."""

    function: Callable[[Vector], Any]
    name: str
    shapes: tuple[tuple[int, ...], ...]

    @calls_user_code
    def __call__(self, x: Vector) -> Any:
        try:
            given = self.function(x)
            result = given if sparse.issparse(given) else np.asarray(given, dtype=float)
        except Exception as error:
            raise OracleError(f"smooth.{self.name} raised {describe_exception(error)}") from error
        if result.shape in self.shapes:
            return result if result.ndim else float(result)
        if result.size == 1 and (self.name != "gradient" or len(x) == 1):
            return np.full(self.shapes[0], result.item())[()]
        expected = " or ".join(map(str, self.shapes))
        raise _WrongShape(f"smooth.{self.name} returned shape {result.shape}, not {expected}")


def checked_smooth(
    smooth: Smooth, lower: Vector, upper: Vector, start: Vector, sign: float
) -> Smooth:
    """The term with its results checked, once it has passed at sample points near the start."""
    n = len(start)
    shapes = {"value": ((),), "gradient": ((n,),), "hessian": ((n,), (n, n))}
    if not all(callable(getattr(smooth, name, None)) for name in shapes):
        raise InputError("smooth must be Smooth(value, gradient, hessian), three functions of x")
    checked = Smooth(*(_Checked(getattr(smooth, name), name, shapes[name]) for name in shapes))
    if (lower > upper).any():
        return checked
    start = np.clip(start, lower, upper)
    radius = np.where(start == 0, 1.0, np.abs(start))
    box = np.maximum(lower, start - radius), np.minimum(upper, start + radius)
    for here, there in np.random.default_rng(0).uniform(*box, (_SAMPLES, 2, n)):
        with contextlib.suppress(OracleError), np.errstate(all="ignore"):
            try:
                checked.hessian(here)
                _compare(checked, here, there, sign)
            except _WrongShape as error:
                raise InputError(str(error)) from error
    return checked


def _compare(smooth: Smooth, here: Vector, there: Vector, sign: float) -> None:
    """A convex function's rise over a step lies between those of its tangents at the two ends."""
    value, gradient = smooth.value(here), np.array(smooth.gradient(here))
    for share in _STEPS:
        step = share * (there - here)
        end_value, end_gradient = smooth.value(here + step), smooth.gradient(here + step)
        rise, tangents = end_value - value, (gradient @ step, end_gradient @ step)
        terms = abs(value) + abs(end_value) + np.abs(gradient) @ (np.abs(here) + np.abs(step))
        if max(sign * (tangents[0] - rise), sign * (rise - tangents[1])) > _TOLERANCE * terms:
            raise InputError(
                f"smooth.gradient is not the gradient of a {'convex' if sign > 0 else 'concave'} "
                f"smooth.value: over one step the value changes by {rise:.6g}, but the gradients "
                f"at its ends predict {tangents[0]:.6g} and {tangents[1]:.6g}"
            )
