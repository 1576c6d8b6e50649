"""The units' answers during recovery, when some of their states are decided."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.tree_fleet import unpack_fleet
from minorant_oracles.family import Batch, Findings, OracleFamily


@dataclass(frozen=True)
class DecidedUnits(OracleFamily):
    """Only the schedules are wanted. They travel as the primal solutions of flat cuts.

    x is `query`, flattened, and each unit is a group.
    """

    kind: ClassVar[str] = "decided-units"
    fleet: Fleet

    @property
    def size(self) -> int:
        return len(self.fleet)

    @staticmethod
    def query(decided: Fleet, prices: Matrix) -> Matrix:
        """For each unit, its prices of energy and reserve, and 1 where it is on, or -1 if off."""
        states = 1.0 * decided.must_be_on - decided.must_be_off
        return np.concatenate((prices, states[:, None]), axis=1)

    def evaluate(self, batch: Batch) -> Findings:
        units, given = batch.components, batch.x.reshape(-1, 3, self.fleet.periods)
        decided = replace(self.fleet, must_be_on=given[:, 2] > 0, must_be_off=given[:, 2] < 0)
        losses, schedules = best_schedules(decided, given[units, :2], units)
        primal: list[Vector | None] = list(schedules.reshape(len(units), -1))
        flat = sparse.csr_array((len(units), len(batch.x)))
        return Findings(np.arange(len(units)), -losses, flat, -losses, len(units), primal=primal)

    def to_arrays(self) -> NamedArrays:
        return self.fleet.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(unpack_fleet(arrays))
