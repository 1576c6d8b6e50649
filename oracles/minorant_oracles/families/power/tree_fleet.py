"""A fleet on a scenario tree, whose nodes take the place of periods."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.families.power.equipment import Tree, Unit
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_rows import start_fees
from minorant_oracles.families.power.unit_solver import UnitSolver


@dataclass(frozen=True)
class _Members:
    """What stays the same under any decisions."""

    tree: Tree
    units: list[Unit]

    @cached_property
    def solvers(self) -> list[UnitSolver]:
        return [UnitSolver(self.tree, unit) for unit in self.units]


@dataclass(frozen=True)
class TreeFleet(Fleet):
    members: _Members

    @classmethod
    def on_tree(cls, units: Sequence[Unit], tree: Tree) -> Self:
        chain = Fleet.of(units, tree.periods, tree.hours)
        arrays = {field.name: getattr(chain, field.name) for field in fields(chain)}
        for name in ("first_start_costs", "must_be_on", "must_be_off"):
            arrays[name] = arrays[name][:, tree.period]
        return cls(**arrays, members=_Members(tree, list(units)))

    def without_costs(self) -> Self:
        free = [
            replace(unit, costs=0 * unit.costs, quadratic=0.0, start_costs=0 * unit.start_costs)
            for unit in self.members.units
        ]
        return self.on_tree(free, self.members.tree)

    def costs(self, schedules: Matrix) -> Vector:
        tree, costs = self.members.tree, np.empty(len(schedules))
        for k, (unit, (on, power, _)) in enumerate(zip(self.members.units, schedules, strict=True)):
            starts = (on > np.append(on, unit.initially_on)[tree.parent]) * tree.probability
            running = tree.weight @ (on * unit.hourly_cost(power))
            costs[k] = running + starts @ start_fees(tree, unit, on > 0)
        return costs

    def to_arrays(self) -> NamedArrays:
        return System.of_units(self.members.tree, self.members.units).to_arrays()


def fleet_of(system: System) -> Fleet:
    tree = system.tree
    if tree.branches:
        return TreeFleet.on_tree(system.units, tree)
    return Fleet.of(system.units, tree.periods, tree.hours)


def unpack_fleet(arrays: NamedArrays) -> Fleet:
    return fleet_of(System.from_arrays(arrays)) if "system" in arrays else Fleet.from_arrays(arrays)


@best_schedules.register
def _best_on_tree(
    fleet: TreeFleet, prices: Matrix, members: Indices | None = None
) -> tuple[Vector, Matrix]:
    """The values are lowered by what the solver may have missed, so that they bound the best."""
    chosen = range(len(fleet)) if members is None else members.tolist()
    prices = np.broadcast_to(prices, (len(chosen), 2, fleet.periods))
    values, schedules = np.full(len(chosen), np.inf), np.zeros((len(chosen), 3, fleet.periods))
    for k, (unit, (energy, reserve)) in enumerate(zip(chosen, prices, strict=True)):
        solver, states = fleet.members.solvers[unit], (fleet.must_be_on, ~fleet.must_be_off)
        if best := solver.best(energy, reserve, (states[0][unit], states[1][unit])):
            schedules[k] = best.on, best.power, best.reserve
            revenue = energy @ best.power + reserve @ best.reserve
            values[k] = best.cost - revenue - best.shortfall - solver.chord_error
    return values, schedules
