"""Cuts from finite differences, each with its error declared or measured."""

import logging
import math
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.contract import Answer, Cut, Query
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.simulator.cache import Cache
from minorant_oracles.simulator.runs import Function, Runner

_log = logging.getLogger("minorant.simulator")
# A second difference below this share of the values is rounding, not curvature.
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
        cache: a file that keeps every run, so that a later process repeats none.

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
        self._noise, self._warned = noise, False
        stored = Cache(None if cache is None else Path(cache), self.dimension)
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
        values, cuts, slopes = self._two_sided(x) if self._noise is None else self._one_sided(x)
        first, *others = (Cut(cuts[k], slopes[:, k]) for k in np.argsort(-cuts))
        return Answer(
            first.value, first.subgradient, values.max(), cuts=others, noise=self._noise or 0.0
        )

    def _one_sided(self, x: Vector) -> tuple[Vector, Vector, Matrix]:
        moved = self._neighbours(x, np.where(x + self._steps <= self._upper, 1, -1))
        values = self._excess(np.vstack([x, moved]))
        return values[0], values[0], self._quotients(x, values[0], moved, values[1:])

    def _two_sided(self, x: Vector) -> tuple[Vector, Vector, Matrix]:
        # On a bound there is no room for two sides, so the cut is made one step inside.
        centre = np.clip(x, self._lower + self._steps, self._upper - self._steps)
        below, above = self._neighbours(centre, -1), self._neighbours(centre, 1)
        values = self._excess(np.vstack([x, centre, below, above]))
        at_below, at_above = np.split(values[2:], 2)
        backward = self._quotients(centre, values[1], below, at_below)
        forward = self._quotients(centre, values[1], above, at_above)
        bend = ((forward - backward) * self._steps[:, None]).min(axis=1)
        if bend.min() < -_ROUNDING * np.abs(values + self._limit).max() and not self._warned:
            self._warned = True
            cause = "the simulator is not convex along x[%d], or its output is rounded"
            _log.warning(f"{cause}; the lower bound may be too high", bend.argmin())
        # Some subgradient lies between the two. This mix of them has the least worst error
        # over the box: the same at either end of each range.
        width = self._upper - self._lower
        share = np.divide(centre - self._lower, width, out=np.zeros_like(width), where=width > 0)
        slopes = backward + share[:, None] * (forward - backward)
        overshoot = (share * (1 - share) * width) @ np.abs(forward - backward)
        cuts = values[1] + (x - centre) @ slopes - overshoot
        return values[0], np.minimum(cuts, values[0]), slopes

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

    def _excess(self, points: Matrix) -> Matrix:
        values = self._runner.values(points)
        if self._limit.size not in (1, count := values.shape[1]):
            raise OracleError(f"limit has {self._limit.size} entries for {count} outputs")
        return values - self._limit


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
