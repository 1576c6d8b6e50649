"""Many numbers as text, with the fewest digits that read back exactly."""

from collections.abc import Callable, Iterator

import numpy as np
from pydantic_core import to_json

from minorant_oracles.arrays import Vector

_BATCH = 1 << 12  # so few strings stay in the processor's cache


def batches(count: int) -> Iterator[slice]:
    return (slice(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH))


def exact_digits(numbers: Vector, not_finite: Callable[[float], str] = repr) -> list[str]:
    """Several times faster than `repr`, from which it differs only in the form of exponents."""
    texts = to_json(numbers.tolist())[1:-1].decode().split(",") if len(numbers) else []
    for at in np.flatnonzero(~np.isfinite(numbers)).tolist():
        texts[at] = not_finite(float(numbers[at]))
    return texts
