"""Cuts from finite differences, each with its error declared or measured."""

import math
import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.contract import Answer, Cut, Query
from minorant_oracles.digests import digest
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.simulator.cache import Cache
from minorant_oracles.simulator.runs import Function, Runner

# A second difference below this share of the outputs' terms is rounding, not curvature.
_ROUNDING = 1e-13


class Simulator:
    """The oracle of `max(simulate(x) - limit)`, for x between `lower` and `upper`.

    Args:
        simulate: a callable from x to one number or several; or a command, which reads x from
            standard input and prints its outputs as its last line.
        lower: finite lower bounds on x. This or `upper` is a list as long as x.
        upper: finite upper bounds. No run leaves the bounds.
        limit: one number, or one for each output.
        step: the finite-difference step, as a share of each variable's range.
        noise: with it, differences are one-sided, and the caller vouches that no cut overshoots by
            more. Without it they are two-sided, which brackets the slope of a convex function,
            and each cut is lowered until it is a true one.
        parallel: how many runs go on at once.
        timeout: seconds for one run.
        cache: a file that keeps every run for later processes.
        version: change it whenever the simulator or its data change. Runs in the cache, and cuts
            in a checkpoint, count as they are only if they have the same version. Without one
            they guide the search, and those that a bound rests on are repeated.

    Examples:
        >>> import minorant
        >>> from minorant_oracles.simulator import Simulator
        >>> pollution = Simulator(lambda x: x @ x, lower=[0, 0], upper=5, limit=2)
        >>> loss = lambda query: (-query.x.sum(), [-1, -1])
        >>> result = minorant.solve(minorant.Problem(2, [loss], 0, 5, [pollution]), gap=1e-4)
        >>> print(result.status, round(result.objective, 2))
        optimal -2.0
    """

    def __init__(
        self,
        simulate: Function | Sequence[str] | str,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        limit: ArrayLike = 0.0,
        step: float = 1e-6,
        noise: float | None = None,
        parallel: int = 1,
        timeout: float | None = None,
        cache: str | os.PathLike[str] | None = None,
        version: str | None = None,
    ) -> None:
        try:
            bounds = np.array(np.broadcast_arrays(np.atleast_1d(lower), upper), dtype=float)
            self._limit = np.array(limit, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise InputError(f"lower, upper and limit must be numbers or lists: {error}") from None
        if bounds.ndim != 2 or not np.isfinite(bounds).all() or (bounds[0] > bounds[1]).any():
            raise InputError("lower and upper must be finite, with lower at most upper")
        for sound, cause in (
            (np.isfinite(self._limit).all(), "limit must be finite"),
            (0 < step <= 0.5, "step is a share of each range, above 0 and at most 0.5"),
            (noise is None or 0 <= noise < math.inf, "noise must be a number from 0 up"),
            (isinstance(parallel, int) and parallel > 0, "parallel must be a count from 1 up"),
            (timeout is None or 0 < timeout < math.inf, "timeout must be a positive number"),
        ):
            if not sound:
                raise InputError(cause)
        self._lower, self._upper = bounds
        self.dimension = len(self._lower)
        self._steps = step * (self._upper - self._lower)
        self._free = np.flatnonzero(self._steps)
        self._noise = noise
        own_version = "" if version is None else str(version)
        settings = {
            "of": own_version,
            "box": bounds,
            "limit": self._limit,
            "errors": [step, noise or 0],
        }
        self.version = f"simulator-{digest(settings)[:32]}" if own_version else None  # the oracle's
        self._asked: set[bytes] = set()  # while the cache has remembered runs
        stored = Cache(None if cache is None else Path(cache), self.dimension, own_version)
        self._runner = Runner(_checked(simulate), parallel, timeout, stored)

    @property
    def runs(self) -> int:
        """How often this process has run the simulator."""
        return self._runner.runs

    def __call__(self, query: Query) -> Answer:
        x = np.asarray(query.x, dtype=float)
        if x.shape != (self.dimension,):
            raise OracleError(f"lower and upper have {self.dimension} entries, but x has {x.size}")
        if (x < self._lower).any() or (x > self._upper).any():
            raise OracleError("x lies outside lower and upper; give the problem the same bounds")
        points = self._one_sided_points(x) if self._noise is not None else self._two_sided_points(x)
        return self._remembered_answer(points) or self._answer(points, self._runner.values(points))

    def _remembered_answer(self, points: Matrix) -> Answer | None:
        """From runs that may be another simulator's, until a point is asked for a second time."""
        self._runner.cache.open()
        remembered = self._runner.cache.remembered
        if (key := points[0].tobytes()) in self._asked:
            remembered.clear()
        if not remembered:
            return None
        self._asked.add(key)
        outputs = self._runner.recall(points)
        if outputs is None or self._limit.size not in (1, outputs.shape[1]):
            return None
        answer = self._answer(points, outputs)
        # Only real runs may cost the solve its certificate.
        return None if answer.curvature == "neither" else replace(answer, remembered=True)

    def _answer(self, points: Matrix, outputs: Matrix) -> Answer:
        if self._limit.size not in (1, count := outputs.shape[1]):
            raise OracleError(f"limit has {self._limit.size} entries for {count} outputs")
        values, curvature = outputs - self._limit, None
        if self._noise is None:
            cuts, slopes, curvature = self._two_sided_cuts(points, values)
        else:
            cuts, slopes = values[0], self._quotients(points[0], values[0], points[1:], values[1:])
        first, *others = (Cut(cuts[k], slopes[:, k]) for k in np.argsort(-cuts))
        return Answer(
            first.value,
            first.subgradient,
            values[0].max(),
            cuts=others,
            noise=self._noise or 0.0,
            curvature=curvature,
        )

    def _one_sided_points(self, x: Vector) -> Matrix:
        return np.vstack([x, self._neighbours(x, np.where(x + self._steps <= self._upper, 1, -1))])

    def _two_sided_points(self, x: Vector) -> Matrix:
        # On a bound there is no room for two sides, so the cut is made one step inside.
        centre = np.clip(x, self._lower + self._steps, self._upper - self._steps)
        return np.vstack([x, centre, self._neighbours(centre, -1), self._neighbours(centre, 1)])

    def _two_sided_cuts(
        self, points: Matrix, values: Matrix
    ) -> tuple[Vector, Matrix, Literal["convex", "neither"] | None]:
        """Each output's cut at x and its slopes, and what the runs show of their curvature."""
        x, centre = points[:2]
        backward, forward = (
            self._quotients(centre, values[1], moved, at_moved)
            for moved, at_moved in zip(
                np.split(points[2:], 2), np.split(values[2:], 2), strict=True
            )
        )
        # Some subgradient lies between the two. This mix of them has the least worst error
        # over the box: the same at either end of each range.
        width = self._upper - self._lower
        share = np.divide(centre - self._lower, width, out=np.zeros_like(width), where=width > 0)
        slopes = backward + share[:, None] * (forward - backward)
        overshoot = (share * (1 - share) * width) @ np.abs(forward - backward)
        cuts = values[1] + (x - centre) @ slopes - overshoot

        terms = np.abs(values + self._limit).max(axis=0) + np.abs(self._limit)
        rounding = _ROUNDING * (terms + np.maximum(np.abs(centre), width) @ np.abs(slopes))
        bends = (forward - backward) * self._steps[:, None]
        curvature: Literal["convex", "neither"] | None = None
        if (bends < -rounding).any() or (cuts > values[0] + len(x) * rounding).any():
            curvature = "neither"
        elif (bends > rounding).any():
            curvature = "convex"
        return np.minimum(cuts, values[0]), slopes, curvature

    def _neighbours(self, x: Vector, side: ArrayLike) -> Matrix:
        """One point for each variable that has a range."""
        return np.clip(x + np.diag(self._steps * side)[self._free], self._lower, self._upper)

    def _quotients(self, x: Vector, at_x: Vector, moved: Matrix, at_moved: Matrix) -> Matrix:
        """Slopes by variable and output, over the steps as they came out after rounding."""
        steps = (moved - x).sum(axis=1, keepdims=True)
        if not steps.all():
            raise OracleError("step is too small to change x; choose a larger one")
        slopes = np.zeros((self.dimension, len(at_x)))
        slopes[self._free] = (at_moved - at_x) / steps
        return slopes


def _checked(simulate: Function | Sequence[str] | str) -> Function | list[str]:
    if callable(simulate):
        return simulate
    try:
        if isinstance(simulate, os.PathLike):
            simulate = [os.fspath(simulate)]
        words = shlex.split(simulate) if isinstance(simulate, str) else list(map(str, simulate))
    except (TypeError, ValueError) as error:
        raise InputError(f"simulate must be a callable or a command: {error}") from None
    if not words:
        raise InputError("the simulator's command is empty")
    return words
