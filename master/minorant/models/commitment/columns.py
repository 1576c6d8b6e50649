"""Units' schedules, as the columns of a restricted master."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules


@dataclass(frozen=True)
class Columns:
    owners: Indices  # the unit of each schedule
    costs: Vector
    schedules: Matrix

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.owners[which], self.costs[which], self.schedules[which])

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    @classmethod
    def best(cls, fleet: Fleet, prices: Matrix, units: Indices) -> Self:
        """Here and below, `prices` has a pair of rows for each unit of the fleet."""
        losses, schedules = best_schedules(fleet, prices[units], units)
        revenues = np.einsum("gkt,gkt->g", schedules[:, 1:], prices[units])
        return cls(units, losses + revenues, schedules)

    def losses(self, prices: Matrix) -> Vector:
        return self.costs - np.einsum("gkt,gkt->g", self.schedules[:, 1:], prices[self.owners])

    def obey(self, fleet: Fleet) -> Mask:
        on = self.schedules[:, 0] > 0.5
        broken = np.where(on, fleet.must_be_off[self.owners], fleet.must_be_on[self.owners])
        return ~broken.any(axis=1)
