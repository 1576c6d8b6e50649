"""Where functions are probed: near and far, and always within the bounds and the linear rows."""

from collections.abc import Iterator

import numpy as np

from minorant.master_problems.formulation import formulate
from minorant.master_problems.integer import about
from minorant.master_problems.projection import shortest_point
from minorant.problem import Problem
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.program import LinearProgram

_RADII = (1e-3, 1e-2, 0.1, 0.3, 1.0, 1.0, 3.0, 3.0, 10.0, 100.0)  # in each variable's own size
_ACROSS_THE_BOX = 10  # points
# Other variables' curvature hides that of one, so single variables are moved too.
_FEWEST_AXES, _MOST_AXES = 8, 100


class ProbePoints:
    """The points are random, and the same in every run."""

    def __init__(self, problem: Problem) -> None:
        self._form = formulate(problem)

    def start(self) -> Vector:
        start = self._inside(self._form.start)
        return self._form.start if start is None else start

    def spread(self, centre: Vector | None = None) -> Iterator[Vector]:
        """In all directions from the centre, which by default is the start."""
        form, random = self._form, np.random.default_rng(0)
        centre = self.start() if centre is None else centre
        size = self._size(centre)
        targets = (centre + radius * size * random.normal(size=len(size)) for radius in _RADII)
        low = np.where(np.isfinite(form.lower), form.lower, centre - 10 * size)
        high = np.where(np.isfinite(form.upper), form.upper, centre + 10 * size)
        across = (low + (high - low) * random.random(len(size)) for _ in range(_ACROSS_THE_BOX))
        for points in (targets, across):
            for target in points:
                if (x := self._inside(target)) is not None:
                    yield x
                    yield form.snap(centre + random.uniform(0.1, 0.9) * (x - centre))

    def downhill(self, centre: Vector, slope: Vector) -> Iterator[Vector]:
        if slope.any():
            step = self._size(centre).max() * slope / np.abs(slope).max()
            targets = (centre - radius * step for radius in dict.fromkeys(_RADII))
            yield from (x for x in map(self._inside, targets) if x is not None)

    def along_axes(self, centre: Vector) -> Iterator[Vector]:
        form, random, size = self._form, np.random.default_rng(1), self._size(centre)
        count = min(max(len(centre), _FEWEST_AXES), _MOST_AXES)
        for axis in np.resize(random.permutation(len(centre)), count):
            near, far = random.uniform([0.5, 1.5], [1.5, 6.0])
            for step in (near, far, -near, -far):
                x = centre.copy()
                x[axis] += step * size[axis]
                if (x := form.snap(x))[axis] != centre[axis] and form.rows.hold_at(x):
                    yield x

    def _size(self, centre: Vector) -> Vector:
        form = self._form
        size = np.maximum(np.maximum(np.abs(centre), np.abs(centre - form.start)), 1.0)
        return np.minimum(size, (form.upper - form.lower) / 4)

    def _inside(self, target: Vector) -> Vector | None:
        """A point near the target that keeps the bounds and the rows."""
        form, rows = self._form, self._form.rows
        if rows.hold_at(x := form.snap(target)):
            return x
        domain = LinearProgram.of(0.0, rows.matrix, rows.lower, rows.upper, form.lower, form.upper)
        move = shortest_point(about(domain, x))
        return None if move is None else form.snap(x + move)
