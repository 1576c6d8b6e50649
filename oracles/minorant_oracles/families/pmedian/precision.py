"""How finely costs are told apart."""

from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Vector


@dataclass(frozen=True)
class Precision:
    whole: bool  # every solution costs a whole number
    tolerance: float = 0.0  # bounds this close to a solution's cost prove it

    def round_up(self, bound: float | Vector) -> Vector:
        """What a true bound implies for the cost of a solution."""
        return np.ceil(bound) if self.whole else np.asarray(bound)
