"""Numbers that a file gives for some of its rows or columns."""

import math

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.mps.names import Names


class Given:
    """A number for each of the names, which may still be growing. NaN where none is given."""

    def __init__(self, names: Names) -> None:
        self._names, self._values = names, np.empty(0)

    def values(self) -> Vector:
        """The numbers themselves, to read or to set."""
        if missing := len(self._names) - len(self._values):
            self._values = np.append(self._values, np.full(missing, math.nan))
        return self._values

    def filled(self, default: float) -> Vector:
        return np.where(np.isnan(self.values()), default, self.values())
