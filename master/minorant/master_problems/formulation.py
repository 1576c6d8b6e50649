"""A problem as the master sees it: always minimised, with a scale and a start."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from minorant.master_problems.implied import implied_bounds
from minorant.problem import Problem
from minorant.smooth import Smooth
from minorant_oracles.arrays import Indices, Matrix, Vector

# Bounds this large mean "none", as they do in LP files and solvers.
_INFINITE = 1e20
ROW_TOLERANCE = 1e-9
_ROUNDING = 4e-15


def leeway(x: Vector) -> Vector:
    """A row or constraint holds if moving each variable by this much could make it hold.

    That is rounding and no more, so moving a variable's origin changes nothing but its rounding.
    """
    return _ROUNDING * np.abs(x)


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix @ x <= upper`."""

    matrix: Matrix
    lower: Vector
    upper: Vector

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def magnitudes(self) -> Matrix:
        return abs(self.matrix)

    def hold_at(self, x: Vector, spread: Vector | float = 0.0) -> bool:
        """Each row is judged by its own terms. A solver's error is relative to its `spread`."""
        if not len(self):
            return True
        activity = self.matrix @ x
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return bool((excess <= self.magnitudes @ (leeway(x) + ROW_TOLERANCE * spread)).all())


@dataclass(frozen=True)
class Formulation:
    """Everything explicit in a problem; `sign` turns values back into the user's."""

    sign: float
    lower: Vector
    upper: Vector
    cost: Vector
    offset: float
    smooth: Smooth | None
    rows: Rows
    integer: Indices
    scale: Vector
    start: Vector
    scale_is_given: bool = False

    @cached_property
    def enclosure(self) -> tuple[Vector, Vector]:
        """A box that holds every feasible point."""
        rows = self.rows
        return implied_bounds(rows.matrix, rows.lower, rows.upper, self.lower, self.upper)

    @property
    def dimension(self) -> int:
        return len(self.cost)

    def explicit_value(self, x: Vector) -> float:
        linear = self.offset + float(self.cost @ x)
        return linear + float(self.smooth.value(x)) if self.smooth else linear

    def explicit_gradient(self, x: Vector) -> Vector:
        return self.cost + self.smooth.gradient(x) if self.smooth else self.cost

    def snap(self, x: Vector) -> Vector:
        """The point with bounds and integrality satisfied exactly."""
        x = np.array(x)
        x[self.integer] = np.round(x[self.integer]) + 0.0
        return np.clip(x, self.lower, self.upper)

    def admits(self, x: Vector) -> bool:
        """Whether the point meets the bounds, integrality and the rows."""
        return np.array_equal(self.snap(x), x) and self.rows.hold_at(x)

    def length(self, step: Vector) -> float:
        """The preconditioned norm."""
        return float(np.linalg.norm(step / self.scale))


def formulate(problem: Problem) -> Formulation:
    sign = -1.0 if problem.maximize else 1.0
    lower, upper = _widen(problem.lower, -1), _widen(problem.upper, 1)
    # A bound such as 0.3 / 0.1 is an integer but for its rounding.
    below, above = np.minimum(leeway(np.array([lower, upper])[:, problem.integer]), 1e-9)
    lower[problem.integer] = np.ceil(lower[problem.integer] - below)
    upper[problem.integer] = np.floor(upper[problem.integer] + above)
    rows = problem.rows
    start = np.zeros(problem.dimension) if problem.start is None else problem.start.copy()
    start[problem.integer] = np.round(start[problem.integer])
    return Formulation(
        sign=sign,
        lower=lower,
        upper=upper,
        cost=sign * problem.cost,
        offset=sign * problem.offset,
        smooth=_negated(problem.smooth) if problem.smooth and sign < 0 else problem.smooth,
        rows=Rows(rows.matrix, _widen(rows.lower, -1), _widen(rows.upper, 1)),
        integer=problem.integer,
        scale=_default_scale(lower, upper) if problem.scale is None else problem.scale,
        start=np.clip(start, lower, upper),
        scale_is_given=problem.scale is not None,
    )


def _widen(bounds: object, side: int) -> Vector:
    values = np.asarray(bounds, dtype=float)
    return np.where(side * values >= _INFINITE, side * math.inf, values)


def _default_scale(lower: Vector, upper: Vector) -> Vector:
    """A first guess, which the cuts correct: the box's relative widths, if it has them all."""
    width = upper - lower
    if not np.isfinite(width).all() or not (width > 0).any():
        return np.ones(len(width))
    return np.where(width > 0, width / np.median(width[width > 0]), 1.0)


def _negated(smooth: Smooth) -> Smooth:
    return Smooth(
        lambda x: -smooth.value(x),
        lambda x: -np.asarray(smooth.gradient(x)),
        lambda x: -1 * smooth.hessian(x),
    )
