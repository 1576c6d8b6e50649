"""The plants' answers for column generation, where the rows change and states get decided."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.families.power.clusters import Clusters
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.suppliers import UNIT_PORTS, Suppliers
from minorant_oracles.families.power.system import System
from minorant_oracles.family import Batch, Findings, OracleFamily


@dataclass(frozen=True)
class PricedPlants(OracleFamily):
    """The units, the linear plants and then the clusters, each a group of its own.

    x is `query`. The cuts are flat, at minus the floors, and the answers travel as their primal
    solutions: a unit's cost and schedule, nothing of a linear plant, and a cluster's schedules.
    """

    kind: ClassVar[str] = "priced-plants"
    suppliers: Suppliers  # without offers
    clusters: Clusters

    @property
    def size(self) -> int:
        return self.suppliers.size + len(self.clusters.members)

    def query(self, decided: Fleet, prices: Matrix) -> Vector:
        """The ports' prices. A state has none, so its place holds 1 if on, or -1 if off."""
        x = prices[: self.suppliers.first_ports[-1]].copy()
        x[: UNIT_PORTS * len(decided) : UNIT_PORTS] = 1.0 * decided.must_be_on - decided.must_be_off
        return x.ravel()

    def respond(
        self, x: Vector, components: Indices, accuracy: float
    ) -> tuple[Vector, list[Vector]]:
        """The floors and the answers. `components` are in order."""
        fleet, count = self.suppliers.fleet, self.suppliers.size
        prices = x.reshape(-1, fleet.periods).copy()
        by_unit = prices[: UNIT_PORTS * len(fleet)].reshape(-1, UNIT_PORTS, fleet.periods)
        decided = replace(fleet, must_be_on=by_unit[:, 0] > 0, must_be_off=by_unit[:, 0] < 0)
        by_unit[:, 0] = 0.0
        alone, clusters = np.split(components, [np.searchsorted(components, count)])
        found = replace(self.suppliers, fleet=decided).respond(prices, alone)
        answers = [np.append(*own) for own in zip(found.costs, found.schedules, strict=False)]
        answers += [np.empty(0)] * (len(alone) - len(answers))
        joint = [self.clusters.respond(k - count, by_unit, accuracy) for k in clusters.tolist()]
        floors = np.append(found.floors, [lost for lost, _ in joint])
        return floors, answers + [schedules.ravel() for _, schedules in joint]

    def evaluate(self, batch: Batch) -> Findings:
        order = np.argsort(batch.components)
        floors, answers = self.respond(batch.x, batch.components[order], batch.accuracy.min())
        flat = sparse.csr_array((len(order), len(batch.x)))
        upper = -floors[np.argsort(order)]
        return Findings(order, -floors, flat, upper, len(order), primal=[*answers])

    def to_arrays(self) -> NamedArrays:
        system = self.clusters.system
        grouped = System.of_units(system.tree, system.units * bool(system.groups), system.groups)
        return self.suppliers.to_arrays() | {"grouped": grouped.to_arrays()["system"]}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        suppliers = Suppliers.from_arrays(arrays)
        grouped = System.from_arrays({"system": arrays["grouped"]})
        return cls(suppliers, Clusters(grouped, suppliers.fleet))
