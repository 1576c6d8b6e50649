"""A SciPy user's function: called safely, and remembered."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.stop import calls_user_code, current_stop

# The latest samples are kept, as many as hold this many numbers.
_MOST_NUMBERS, _FEWEST_SAMPLES, _MOST_SAMPLES = 5_000_000, 4, 150
_DOMAIN_ERROR = re.compile("math domain error|expected a (positive|nonnegative) input")


class Sample(NamedTuple):
    x: Vector
    values: Vector  # one for each component
    slopes: Matrix  # dense, with a row for each component

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.slopes).all())


class Function:
    """`fun` gives one or more values, and `jac` their slopes. With `jac=True`, `fun` gives both.

    `count` is the number of values, which by default the first call tells.
    """

    def __init__(
        self, fun: Callable[..., Any], jac: Any, args: tuple[Any, ...], name: str, count: int = 0
    ) -> None:
        self.name, self.count, self.calls = name, count, 0
        self.samples: deque[Sample] = deque()  # the latest finite ones that the solver asked for
        self.room = _MOST_SAMPLES
        self._fun, self._jac, self._args = fun, jac, args
        self._last: Sample | None = None
        self._raised_at: Vector | None = None  # the last call's point, if that call raised

    def at(self, x: Vector) -> Sample:
        if (sample := self._last) is None or not np.array_equal(sample.x, x):
            self._last = sample = self._call(x)  # the components share one call
            if sample.is_finite:
                self.samples.append(sample)
            if len(self.samples) > self.room:
                self.samples.popleft()
        return sample

    def probe(self, points: Iterable[Vector]) -> Iterator[Sample]:
        """The samples at those of the points where the function is defined."""
        for x in points:
            current_stop().check()
            try:
                with np.errstate(all="ignore"):
                    sample = self._call(x)
            except Exception:  # the solver did not ask for this point, so it need not be valid
                continue
            if sample.is_finite:
                yield sample

    def _call(self, x: Vector) -> Sample:
        # With jac=True, SciPy answers a second call at a point that raised with the call before it.
        if self._raised_at is not None and np.array_equal(x, self._raised_at):
            return self._undefined(x)
        self.calls, self._raised_at = self.calls + 1, None
        try:
            return self._ask(x)
        except Exception as error:
            self._raised_at = x
            # The math module raises where NumPy gives infinity or NaN.
            is_undefined = isinstance(error, ArithmeticError) or _DOMAIN_ERROR.match(str(error))
            if is_undefined and self.count:
                return self._undefined(x)
            raise

    @calls_user_code
    def _ask(self, x: Vector) -> Sample:
        # Copies, because a function may change its argument, or reuse the arrays it returns.
        values = self._fun(x.copy(), *self._args)
        if self._jac is True:
            values, slopes = values
        values = np.array(values, dtype=float).ravel()
        self.count = self.count or len(values)
        if len(values) != self.count:
            raise ValueError(f"{self.name} gave {len(values)} values, not {self.count}")
        if not np.isfinite(values).any():
            return self._undefined(x)
        if self._jac is not True:
            slopes = self._jac(x.copy(), *self._args)
        slopes = np.array(slopes.toarray() if sparse.issparse(slopes) else slopes, dtype=float)
        shape = (self.count, len(x))
        if slopes.squeeze().shape != (expected := tuple(size for size in shape if size != 1)):
            raise ValueError(f"the subgradient has shape {slopes.shape}, not {expected}")
        self.room = min(max(_MOST_NUMBERS // max(slopes.size, 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
        return Sample(x, values, slopes.reshape(shape))

    def _undefined(self, x: Vector) -> Sample:
        return Sample(x, np.full(self.count, math.nan), np.full((self.count, len(x)), math.nan))
