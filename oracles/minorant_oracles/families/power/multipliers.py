"""Where each multiplier stands in the dual's variables, and how it becomes a price.

A node's multiplier is its price times its expected hours. The energy multipliers come first: one
block for the demand or, with duplicated variables, one for each unit's output. Each thermal
plant's reserve follows, then the emission cap.
"""

from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.system import System


@dataclass(frozen=True)
class Prices:
    energy: Vector  # a MWh, at each node
    reserve: Matrix  # a MW and hour; a row a plant
    emission: float


@dataclass(frozen=True)
class Multipliers:
    system: System
    duplicated: bool = False

    @property
    def energy_blocks(self) -> int:
        return len(self.system.units) if self.duplicated else 1

    @property
    def blocks(self) -> int:
        return self.energy_blocks + len(self.system.reserves)

    @property
    def dimension(self) -> int:
        return self.blocks * self.system.tree.size + self.system.capped

    def energy(self, unit: int) -> slice:
        return self._block(unit if self.duplicated else 0)

    def reserve(self, row: int) -> slice:
        return self._block(self.energy_blocks + row)

    def spread(self, energy: Vector | float, reserve: Matrix, emission: float) -> Vector:
        """A vector in this layout, with every energy block alike."""
        blocks = np.empty((self.blocks, self.system.tree.size))
        blocks[: self.energy_blocks] = energy
        if self.system.reserves:
            blocks[self.energy_blocks :] = reserve
        return np.append(blocks, [emission] * self.system.capped)

    def requirements(self) -> Vector:
        """What the plants' slopes must add up to, or for an inequality to at least."""
        system = self.system
        demand = 0.0 if self.duplicated else system.demand
        return self.spread(demand, system.reserves, -system.emission_cap)

    def from_prices(self, prices: Prices) -> Vector:
        weight = self.system.tree.weight
        return self.spread(weight * prices.energy, weight * prices.reserve, prices.emission)

    def to_prices(self, x: Vector) -> Prices:
        """With duplicated variables, `energy` is only the first unit's."""
        tree = self.system.tree
        blocks = x[: self.blocks * tree.size].reshape(-1, tree.size) / tree.weight
        return Prices(blocks[0], blocks[self.energy_blocks :], x[-1] if self.system.capped else 0.0)

    def _block(self, number: int) -> slice:
        return slice(number * self.system.tree.size, (number + 1) * self.system.tree.size)
