"""Storage units whose modes are integer, as convex mixes of operations that they can really run.

The restricted master relaxes the modes. A unit may then discharge below its minimum rate and so
relieve a line, whose limit would go unpriced. Here the master has the units' convex hulls instead.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant.models.commitment.columns import Columns
from minorant.models.commitment.dantzig_wolfe import GaveUp, RestrictedMaster
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.farm import Farm
from minorant.models.commitment.restricted_lp import Point
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.coupling import flattened
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram


def has_modes(plant: LinearPlant) -> bool:
    program = plant.program
    return bool((program.integer & (program.lower < program.upper)).any())


def can_run(plants: LinearPlant, point: Point) -> bool:
    """Whether whole modes exist for the rates and levels of a solution of the relaxed master."""
    program = plants.program
    values = np.clip(point.values[: len(program.cost)], program.lower, program.upper)
    lower, upper = (
        np.where(program.integer, end, values) for end in (program.lower, program.upper)
    )
    return Highs(replace(program, lower=lower, upper=upper)).solve().outcome is Outcome.OPTIMAL


class HullMaster(RestrictedMaster):
    """For prices only. As for a thermal unit, a storage unit's first operation is the slack of its
    convexity row, and the others are differences from it."""

    def __init__(self, market: Market, farm: Farm, seeds: Columns, multipliers: Vector) -> None:
        plants, prices = list(market.ports.plants), market.prices(multipliers)
        self._suppliers, self._storages = market.suppliers, list[tuple[int, int, LinearPlant]]()
        row = len(market.fleet)
        for k, plant in enumerate(plants):
            if has_modes(plant):
                cost, outputs = self._best_operation(k, prices)
                weights = LinearProgram.of([], np.empty((1, 0)), -math.inf, 1, [], [], offset=cost)
                plants[k] = LinearPlant("", weights, sparse.csr_array((len(outputs), 0)), outputs)
                self._storages.append((k, row, plants[k]))
            row += len(plants[k].program.row_lower)
        super().__init__(market, farm, seeds, multipliers, LinearPlant.joined(plants))

    def add_operations(self, point: Point, prices: Matrix, tolerance: float) -> bool:
        """Add each storage unit's best operation at the point's prices, if it lowers the cost."""
        is_grown, first_ports = False, self._suppliers.first_ports
        for k, row, first in self._storages:
            cost, outputs = self._best_operation(k, prices)
            cost, outputs = cost - first.program.offset, outputs - first.constant
            revenue = prices[first_ports[k] : first_ports[k + 1]].ravel() @ outputs
            if revenue - cost + point.own_duals[row] > tolerance / len(self._storages):
                by_port = outputs.reshape(1, -1, prices.shape[1])
                column = flattened(by_port, first_ports[k : k + 1], len(prices))
                self.lp.add_columns(np.array([cost]), column, 0.0, math.inf, np.array([row]))
                is_grown = True
        return is_grown

    def _best_operation(self, k: int, prices: Matrix) -> tuple[float, Vector]:
        plant, first_ports = self._suppliers.plants[k], self._suppliers.first_ports
        operation, _ = plant.respond(prices[first_ports[k] : first_ports[k + 1]])
        if operation is None:
            raise GaveUp
        return plant.cost(operation), plant.outputs(operation)
