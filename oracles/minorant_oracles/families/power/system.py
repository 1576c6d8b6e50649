"""A power system, as every reader gives it: plants at buses, and the limits that tie them."""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import NamedArrays, Vector
from minorant_oracles.families.power.equipment import (
    Diversion,
    FutureCost,
    Numbers,
    Offer,
    Positions,
    Reservoir,
    Storage,
    Tree,
    Unit,
    plain,
)


class Infeasible(Exception):
    """The system has no schedule; the message says why."""


@dataclass(frozen=True, eq=False)
class Group:
    """A limit on `sign` times the summed output of some units: at least `least`."""

    units: tuple[int, ...]
    sign: float
    least: Numbers  # -inf where there is none
    penalty: float  # a MWh; infinite for a hard limit


@dataclass(frozen=True, eq=False)
class Network:
    """`load` has a row a bus; the limits and `penalty` a row a line. Infinite ones are absent."""

    buses: list[str]
    load: Numbers
    lines: list[str]
    ends: Positions  # the source and the target of each line
    susceptance: Numbers
    normal: Numbers
    emergency: Numbers  # after an outage
    penalty: Numbers  # a MWh of the line's worst overload
    outages: Positions  # the lines that may fail, one at a time


@dataclass(frozen=True, eq=False)
class System:
    tree: Tree
    demand: Numbers
    units: list[Unit]
    reservoirs: list[Reservoir]
    future_costs: list[FutureCost]
    reserve_names: list[str]
    reserves: list[Numbers]
    deficit_cost: float  # infinite where demand must be met, or where `offers` hold the deficits
    emission_cap: float  # on the expected total; infinite where there is none
    source: str = "study"  # or pglib, grid or folder: whose names the result uses
    network: Network | None = None
    offers: tuple[Offer, ...] = ()
    storages: tuple[Storage, ...] = ()
    diversions: tuple[Diversion, ...] = ()
    groups: tuple[Group, ...] = ()
    shortfall_costs: tuple[Numbers, ...] = ()  # of each reserve; infinite, or absent, if hard

    @staticmethod
    def of_units(tree: Tree, units: list[Unit], groups: tuple[Group, ...] = ()) -> "System":
        """For sending them to workers."""
        return System(tree, np.zeros(tree.size), units, [], [], [], [], 0.0, 0.0, groups=groups)

    @cached_property
    def rivers(self) -> list[list[int]]:
        """The sets of reservoirs that water ties together."""
        return self._joined([])

    @cached_property
    def valleys(self) -> list[list[int]]:
        """The sets of reservoirs that water or a future cost ties together."""
        return self._joined([(f.reservoirs[0], k) for f in self.future_costs for k in f.reservoirs])

    def _joined(self, links: list[tuple[int, int]]) -> list[list[int]]:
        links += [(k, r.downstream) for k, r in enumerate(self.reservoirs) if r.downstream >= 0]
        links += [(way.source, k) for way in self.diversions for k in (way.target, way.plant)]
        return _components(len(self.reservoirs), links)

    @cached_property
    def clusters(self) -> list[list[int]]:
        """The sets of units that groups tie together."""
        links = [(group.units[0], k) for group in self.groups for k in group.units]
        grouped = {k for _, k in links}
        return [own for own in _components(len(self.units), links) if own[0] in grouped]

    @property
    def convex(self) -> bool:
        return all(unit.must_run for unit in self.units)

    @property
    def capped(self) -> bool:
        return bool(np.isfinite(self.emission_cap))

    @cached_property
    def capacities(self) -> Vector:
        """Of each plant: the units, then the valleys."""
        hydro = [sum(self.reservoirs[k].capacity.max() for k in valley) for valley in self.valleys]
        return np.array([unit.maximum for unit in self.units] + hydro)

    @cached_property
    def typical_price(self) -> float:
        """The scale of a MWh's value in this system, for step sizes and penalties."""
        hourly = sum(abs(unit.hourly_cost(unit.points)[-1]) for unit in self.units)
        if hourly > 0:
            return hourly / sum(unit.maximum for unit in self.units)
        return self.deficit_cost if 0 < self.deficit_cost < np.inf else 1.0

    def with_deficit_offers(self, buses: list[str], load: Numbers) -> "System":
        """The deficit as an offer at each bus, as a market has it."""
        zero = np.zeros(self.tree.size)
        offers = tuple(
            Offer(name, "deficit", k, zero, np.maximum(load[k], 0.0), zero + self.deficit_cost)
            for k, name in enumerate(buses)
            if self.deficit_cost < np.inf and (load[k] > 0).any()
        )
        return replace(self, deficit_cost=np.inf, offers=offers + self.offers)

    def valley_name(self, valley: int) -> str:
        return "the valley of " + self.reservoirs[self.valleys[valley][0]].name

    def to_arrays(self) -> NamedArrays:
        text = json.dumps(self, default=plain)
        return {"system": np.frombuffer(text.encode(), dtype=np.uint8)}

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "System":
        return _adapter().validate_python(json.loads(arrays["system"].tobytes()))


def _components(size: int, links: list[tuple[int, int]]) -> list[list[int]]:
    if not links:  # SciPy's graphs are slow to import
        return [[k] for k in range(size)]
    graph = sparse.coo_array((np.ones(len(links)), np.transpose(links)), (size, size))
    count, labels = sparse.csgraph.connected_components(graph, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter  # slow to import

    return TypeAdapter(System)
