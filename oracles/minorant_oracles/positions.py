"""Positions in a vector, in the ways that users write them."""

from typing import Any

import numpy as np

from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError


def positions(given: Any, size: int, name: str) -> Indices:
    """From a slice, a boolean mask or a list."""
    try:
        if not isinstance(given, slice):
            given = np.asarray(given) if np.size(given) else slice(0)
        return np.arange(size, dtype=np.int64)[given].ravel().copy()
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be positions from 0 to {size - 1}: {error}") from error


def integer_positions(given: Any, size: int) -> Indices:
    """As `positions`; but zeros and ones that cannot be a set of positions are SciPy's mask."""
    if given is True:
        return np.arange(size)
    marks = np.asarray(given, dtype=object)
    if marks.size and all(type(mark) is not bool and mark in (0, 1) for mark in marks.flat):
        ones = marks.ravel().astype(bool)
        if len(set(ones)) < len(ones) or (size == 1 and ones[0]):
            if len(ones) != size:
                raise InputError(f"integer looks like a mask, but has not {size} entries")
            return np.flatnonzero(ones)
        if marks.ndim == 0 and size > 1:
            raise InputError(
                f"integer={given} is ambiguous; give [{given}] for that position, True for all "
                "variables, or () for none"
            )
    return positions(given, size, "integer")
