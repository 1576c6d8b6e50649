"""Compares each sample's tangent with the other samples' values."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from minorant.api.probing.function import Function, Sample
from minorant_oracles.arrays import Mask

# Allowed: this share of the values, and this much smaller one of what may cancel inside a function.
_IN_DOUBLE_PRECISION, _IN_SINGLE_PRECISION = (1e-6, 1e-12), (1e-5, 1e-6)


class Curvature(NamedTuple):
    """For each component, what the samples allow it to be. A linear one is both."""

    convex: Mask
    concave: Mask

    def suits(self, component: int, sign: float) -> bool:
        """Whether `sign` times the component may be convex."""
        return bool((self.convex if sign > 0 else self.concave)[component])


def curvature(function: Function, probes: Iterable[Sample]) -> Curvature:
    """From the function's latest samples and the probes, which are taken a batch at a time."""
    count, probes = function.count, iter(probes)
    convex, concave = np.ones(count, bool), np.ones(count, bool)
    while True:
        batch = list(islice(probes, function.room))
        found = _compare([*function.samples, *batch], count)
        convex, concave = convex & found.convex, concave & found.concave
        if len(batch) < function.room:
            return Curvature(convex, concave)


def _compare(samples: Sequence[Sample], count: int) -> Curvature:
    convex, concave = np.ones(count, bool), np.ones(count, bool)
    points, values = np.array([s.x for s in samples]), np.array([s.values for s in samples])
    with np.errstate(over="ignore"):
        is_single = (values.astype(np.float32) == values).all()
    relative, rounding = _IN_SINGLE_PRECISION if is_single else _IN_DOUBLE_PRECISION
    for x, value, slopes in samples:
        steps, steepness = points - x, np.abs(slopes).T
        with np.errstate(all="ignore"):  # a comparison that overflows shows nothing
            excess = value + steps @ slopes.T - values
            allowed = relative * (1 + np.abs(value) + np.abs(values) + np.abs(steps) @ steepness)
            allowed += rounding * (np.abs(x) @ steepness)
        convex &= ~(excess > allowed).any(axis=0)
        concave &= ~(excess < -allowed).any(axis=0)
    return Curvature(convex, concave)
