"""SciPy's nonlinear constraints, as convex oracles where they are convex."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from minorant.api.probing.curvature import curvature
from minorant.api.probing.function import Function, Sample
from minorant.api.probing.oracles import Side
from minorant.api.probing.points import ProbePoints
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError

NO_DIFFERENCES = "finite differences give no true cuts at a kink"
# A side that was left out holds if it is missed by this share of its terms, or by rounding.
_NEARLY, _ROUNDING = 1e-5, 1e-12


class Constraint:
    """Each finite limit of each component is a side.

    A side that is not convex, like the lower one of `0 <= norm(x) <= 1`, has no true cuts.
    It is left out. That relaxes the problem, so a solution that keeps the side is still optimal.
    """

    def __init__(self, given: Any, number: int, points: ProbePoints) -> None:
        args = ()
        if isinstance(given, dict):
            kind, args = str(given.get("type")).lower(), given.get("args", ())
            if kind not in ("eq", "ineq") or "fun" not in given:
                raise InputError(f"constraint {number} needs a fun, and the type eq or ineq")
            upper = 0.0 if kind == "eq" else math.inf
            given = NonlinearConstraint(given["fun"], 0.0, upper, given.get("jac"))
        if not callable(getattr(given, "jac", None)):
            raise InputError(
                f"a constraint must be a LinearConstraint or have jac: {NO_DIFFERENCES}"
            )
        self._function = function = Function(given.fun, given.jac, args, f"constraint {number}")
        function.at(points.start())  # which tells how many components it has
        self.sides: list[Side] = []  # for the solver
        # Linear equalities, by component. As two oracles they would leave the solver no interior.
        self.rows: dict[int, LinearConstraint] = {}
        self._left_out: list[Side] = []

        self._reference: Sample | None = None
        self._is_linear = np.ones(function.count, bool)
        shape = curvature(function, map(self._note, function.probe(points.spread())))
        limits = (np.broadcast_to(each, function.count) for each in (given.lb, given.ub))
        for component, (low, high) in enumerate(zip(*limits, strict=True)):
            sides = [
                Side(function, points.spread, component, sign, float(limit))
                for sign, limit in ((-1.0, low), (1.0, high))
                if sign * limit < math.inf
            ]
            is_linear = self._is_linear[component] and shape.convex[component]
            if low == high and is_linear and self._reference:
                x, values, slopes = self._reference
                level = low - values[component] + slopes[component] @ x
                self.rows[component] = LinearConstraint(slopes[component], level, level)
                self._left_out += sides
                continue
            for side in sides:
                is_convex = shape.suits(component, side.sign)
                (self.sides if is_convex else self._left_out).append(side)

    @property
    def name(self) -> str:
        return self._function.name

    @property
    def is_relaxed(self) -> bool:
        return any(side.component not in self.rows for side in self._left_out)

    def holds_at(self, x: Vector) -> bool:
        """Whether the sides that the solver sees hold."""
        samples = list(self._function.probe([x])) if self.sides else []
        return all(samples and side.value_in(samples[0]) <= 0 for side in self.sides)

    def misses_a_left_out_side(self, x: Vector) -> bool:
        for side in self._left_out:
            sample = self._function.at(x)
            terms = np.nan_to_num(np.abs(sample.slopes[side.component]) @ np.abs(x))
            allowed = _NEARLY * min(terms, max(1.0, abs(side.limit))) + _ROUNDING * max(terms, 1.0)
            if not side.value_in(sample) <= allowed:
                return True
        return False

    def is_convex(self, points: Iterable[Vector]) -> bool:
        """Whether what the solver was given of it agrees with the probes at these points."""
        shape = curvature(self._function, map(self._note, self._function.probe(points)))
        stays_linear = bool(self._is_linear[list(self.rows)].all())
        return stays_linear and all(shape.suits(side.component, side.sign) for side in self.sides)

    def _note(self, sample: Sample) -> Sample:
        self._reference = self._reference or sample
        self._is_linear &= (sample.slopes == self._reference.slopes).all(axis=1)
        return sample
