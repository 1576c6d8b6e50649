"""Every plant of a system at buses, as an oracle: its greatest profit at the multipliers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.coupling import Coupling, flattened
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.profits import TERMS_A_PERIOD
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.tree_fleet import unpack_fleet
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error

UNIT_PORTS = 3  # on, power and reserve


@dataclass(frozen=True)
class Responses:
    """What some components do at given prices. `floors` bound their costs less revenue."""

    costs: Vector
    floors: Vector
    outputs: Matrix  # sparse and flattened, a row a component
    schedules: Matrix  # of the units among them


@dataclass(frozen=True)
class Suppliers(OracleFamily):
    """The units, the linear plants, and then the offers of each node. Ports are in that order.

    `offers` holds their lower limits, upper limits and costs, each with a row an offer. Only units
    have primal solutions, laid out as in `ProfitFamily`.
    """

    kind: ClassVar[str] = "power-system"
    fleet: Fleet
    names: list[str]
    plants: list[LinearPlant]
    offers: Matrix
    coupling: Coupling

    @property
    def size(self) -> int:
        return len(self.fleet) + len(self.plants) + self.fleet.periods * bool(self.offers.size)

    @cached_property
    def first_ports(self) -> Indices:
        """Of each linear plant, and then of the offers."""
        sizes = [len(plant.constant) // self.fleet.periods for plant in self.plants]
        return np.cumsum([UNIT_PORTS * len(self.fleet), *sizes])

    def component_name(self, component: int) -> str:
        names = [*(f"unit {name}" for name in self.names), *(plant.name for plant in self.plants)]
        period = component - len(names) + 1
        return names[component] if period < 1 else f"the offers of period {period}"

    def without_costs(self) -> Self:
        plants = [plant.without_costs() for plant in self.plants]
        offers = self.offers * np.array([1.0, 1.0, 0.0])[:, None, None]
        return replace(self, fleet=self.fleet.without_costs(), plants=plants, offers=offers)

    def unit_prices(self, prices: Matrix) -> Matrix:
        """From the ports' prices, each unit's pair of rows for energy and reserve."""
        return prices[: self.first_ports[0]].reshape(-1, UNIT_PORTS, self.fleet.periods)[:, 1:]

    def best_offers(self, prices: Matrix) -> Matrix:
        lower, upper, cost = self.offers
        return np.where(prices[self.first_ports[-1] :] > cost, upper, lower)

    def respond(self, prices: Matrix, components: Indices) -> Responses:
        """`prices` are the ports', and `components` are in order."""
        count, (ports, periods) = len(self.fleet), prices.shape
        units, plants, nodes = np.split(
            components, np.searchsorted(components, [count, count + len(self.plants)])
        )
        floors, schedules = best_schedules(self.fleet, self.unit_prices(prices)[units], units)
        outputs, bounds, costs = [flattened(schedules, UNIT_PORTS * units, ports)], [], []
        for k in plants - count:
            plant, own = self.plants[k], self.first_ports[k : k + 2]
            x, bound = plant.respond(prices[slice(*own)])
            x = np.zeros(plant.matrix.shape[1]) if x is None else x
            outputs.append(flattened(plant.outputs(x).reshape(1, -1, periods), own, ports))
            bounds.append(bound)
            costs.append(plant.cost(x))
        nodes, first = nodes - count - len(self.plants), self.first_ports[-1]
        taken = self.best_offers(prices)[:, nodes]
        rows, offers = np.nonzero(taken.T)
        places = (rows, (first + offers) * periods + nodes[rows])
        outputs.append(sparse.csr_array((taken[offers, rows], places), (len(nodes), prices.size)))
        paid = (taken * self.offers[2][:, nodes]).sum(axis=0)

        stacked = sparse.vstack(outputs, format="csr")
        revenues = stacked @ prices.ravel()
        all_costs = np.concatenate((floors + revenues[: len(units)], costs, paid))
        floors = np.concatenate((floors, bounds, paid - revenues[len(components) - len(nodes) :]))
        if np.isposinf(floors).any():
            raise OracleError(f"{self.component_name(components[floors.argmax()])} has no schedule")
        sizes = np.abs(all_costs) + abs(stacked) @ np.abs(prices.ravel())
        rounding = sum_error(TERMS_A_PERIOD * periods + len(taken), sizes)
        return Responses(all_costs, floors - rounding, stacked, schedules)

    def evaluate(self, batch: Batch) -> Findings:
        order = np.argsort(batch.components)
        components, back = batch.components[order], np.argsort(order)
        found = self.respond(self.coupling.prices(batch.x), components)
        summing = sparse.csr_array((batch.weights, back, batch.starts))
        slopes = self.coupling.usage(summing @ found.outputs).toarray()
        values = slopes @ batch.x - summing @ found.costs
        count, width = len(found.schedules), UNIT_PORTS * self.fleet.periods
        labels = np.column_stack((components, found.costs))[:count]
        solutions = np.hstack((labels, found.schedules.reshape(count, width)))
        groups = np.split(back, batch.starts[1:-1])
        return Findings(
            owners=np.arange(batch.group_count),
            values=values,
            slopes=slopes,
            upper=np.maximum(values, summing @ -found.floors),
            solves=len(components),
            primal=[solutions[group[group < count]].ravel() for group in groups],
            primal_sizes=np.where(back < count, 2 + width, 0),
        )

    def to_arrays(self) -> NamedArrays:
        arrays = {"names": np.array(self.names, dtype=str), "offers": self.offers}
        arrays["plants"] = np.array(len(self.plants))
        for k, plant in enumerate(self.plants):
            arrays |= plant.to_arrays(f"plant{k}.")
        return arrays | self.fleet.to_arrays() | self.coupling.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        plants = [LinearPlant.from_arrays(arrays, f"plant{k}.") for k in range(arrays["plants"])]
        fleet, coupling = unpack_fleet(arrays), Coupling.from_arrays(arrays)
        return cls(fleet, arrays["names"].tolist(), plants, arrays["offers"], coupling)
