"""Oracles of a user's functions, which back away from huge and infinite values."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minorant.api.probing.function import Function, Sample
from minorant_oracles.arrays import Vector
from minorant_oracles.contract import Answer, Cut, Query
from minorant_oracles.stop import current_stop

# A rise of this many times the expected change gives a cut too steep for the master's precision.
_HUGE_RISE = 1e6
_MOST_HALVINGS = 45
_ROUNDING, _SUM_ERROR = 1e-10, 1e-15
_MOST_AXES_TRIED = 200  # for the direction of a domain's edge; each costs a call


class _Tangent(NamedTuple):
    x: Vector
    value: float
    slope: Vector

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value) and bool(np.isfinite(self.slope).all())

    def at(self, x: Vector) -> float:
        """Its value at x, less the rounding on the way there."""
        step = x - self.x
        terms = abs(self.value) + np.abs(self.slope) @ np.abs(step)
        return self.value + float(self.slope @ step - _SUM_ERROR * terms)


class Side:
    """The oracle of `sign * (component - limit)`.

    Where the value is huge or infinite, or there is no slope, it answers with a cut from nearer
    the lowest point. `spare_points` are tried if that happens at the first query.
    """

    def __init__(
        self,
        function: Function,
        spare_points: Callable[[], Iterable[Vector]],
        component: int = 0,
        sign: float = 1.0,
        limit: float = 0.0,
    ) -> None:
        self.function, self.component, self.sign, self.limit = function, component, sign, limit
        self._spare_points = spare_points
        self._lowest: _Tangent | None = None
        self._edge: Vector | None = None  # of the domain, if no cut could exclude the last query

    def value_in(self, sample: Sample) -> float:
        return self.sign * (float(sample.values[self.component]) - self.limit)

    def __call__(self, query: Query) -> Answer:
        here = self._tangent(self.function.at(query.x))
        if self._lowest is None and not here.is_finite:
            spare = map(self._tangent, self.function.probe(self._spare_points()))
            self._lowest = min(spare, key=lambda each: each.value, default=None)
        lowest = self._lowest or here
        expected = max(1.0, 2 * abs(lowest.value), abs(lowest.at(here.x) - lowest.value))
        ceiling = lowest.value + _HUGE_RISE * expected
        if not lowest.is_finite or (here.is_finite and here.value <= ceiling):
            if here.is_finite and here.value <= lowest.value:
                self._lowest = here
            return Answer(here.value, here.slope)
        upper = here.value if math.isfinite(here.value) else math.inf
        enough = min(lowest.value + expected, upper - _ROUNDING * expected)
        cut = self._back_away(lowest, here.x, enough, ceiling)
        self._edge = cut.x if cut.at(here.x) < lowest.value else None
        return Answer(min(cut.at(here.x), upper), cut.slope, upper=upper)

    def _back_away(self, lowest: _Tangent, x: Vector, enough: float, ceiling: float) -> _Tangent:
        """A tangent between the lowest point and x that is `enough` at x, or the last before x."""
        near, far = lowest, x
        for _ in range(_MOST_HALVINGS):
            if near.at(x) >= enough or current_stop().due:
                break
            middle = self._tangent(self.function.at((near.x + far) / 2))
            if middle.is_finite and middle.value <= ceiling:
                near = middle
            else:
                far = middle.x
        return near

    def _tangent(self, sample: Sample) -> _Tangent:
        slope = self.sign * sample.slopes[self.component]
        return _Tangent(sample.x, self.value_in(sample), slope)


class Objective(Side):
    """The oracle of the function to minimise, whose domain may end without a rise in its value.

    No true cut then excludes a query beyond the edge. If it `may_guess`, the oracle excludes all
    that lies further in that direction. That solve proves nothing, but the next one can.
    """

    def __init__(
        self, function: Function, spare_points: Callable[[], Iterable[Vector]], may_guess: bool
    ) -> None:
        super().__init__(function, spare_points)
        self._may_guess, self.has_guessed = may_guess, False
        self._known: list[_Tangent] = []

    def restart(self) -> Vector:
        """Prepare a solve that has the true cuts so far and no guess. Returns the lowest point."""
        self._known, self.has_guessed = list(map(self._tangent, self.function.samples)), False
        return min(self._known, key=lambda each: each.value).x

    def __call__(self, query: Query) -> Answer:
        answer, x = super().__call__(query), query.x
        if answer.upper == math.inf and self._may_guess and self._lowest and self._edge is not None:
            self.has_guessed = True
            outward = self._outward(self._lowest.x, self._edge, x)
            # Short of the edge, so that a point on the guessed boundary is likely to be inside.
            beyond = outward @ (x - self._edge) + 0.1 * outward @ (self._edge - self._lowest.x)
            cuts = [Cut(answer.value, answer.subgradient)]
            return Answer(float(beyond), outward, feasible=False, cuts=cuts, curvature="neither")
        known, self._known = self._known, []
        return replace(answer, cuts=[Cut(each.at(x), each.slope) for each in known])

    def _outward(self, inside: Vector, edge: Vector, outside: Vector) -> Vector:
        """The step from inside to outside, in only the variables that are to blame, if some are."""
        step = outside - inside
        beyond, blamed = edge + _ROUNDING * step, np.zeros(len(step), bool)
        for axis in np.flatnonzero(step)[:_MOST_AXES_TRIED]:
            x = beyond.copy()
            x[axis] = inside[axis]
            blamed[axis] = bool(list(self.function.probe([x])))
        step = np.where(blamed, step, 0.0) if blamed.any() else step
        return step / np.linalg.norm(step)
