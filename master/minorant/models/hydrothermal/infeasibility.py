"""Reasons why a study has no plan, found before the solve or from the size of its dual."""

import math

import numpy as np

from minorant_oracles.families.power.plants import Plants
from minorant_oracles.families.power.system import System

_ROUNDING = 1e-10  # of the requirement that is compared


def plain_obstacle(plants: Plants) -> str | None:
    system, tree = plants.system, plants.system.tree
    least, most = np.zeros(tree.size), np.zeros(tree.size)
    spare = np.zeros((len(system.reserves), tree.size))
    for unit, solver in zip(system.units, plants.units, strict=True):
        if solver.penalised(np.zeros((tree.size, 4))) is None:
            return f"the unit {unit.name} cannot keep its own rules, given its initial state"
        held = tree.period < unit.held_periods
        available = unit.available(tree) & (unit.initially_on | ~held)
        least += unit.minimum * (available & (unit.must_run | held))
        most += unit.maximum * available
        if unit.reserve >= 0:
            spare[unit.reserve] += (unit.maximum - unit.minimum) * available
    short = [(r.name, -r.capacity, r.powers[-1]) for r in system.reservoirs]
    for row, name in enumerate(system.reserve_names):
        short.append((name, system.reserves[row] - spare[row], system.reserves[row]))
    for name, missing, size in short:
        for node in np.flatnonzero(missing > _ROUNDING * size):
            place = tree.place(node)
            return f"the plant {name} is {missing[node]:g} MW short of its reserve in {place}"
    most += sum(r.capacity for r in system.reservoirs) - sum(system.reserves)
    if system.deficit_cost < math.inf:
        most[:] = math.inf
    rounding = _ROUNDING * (system.demand + sum(system.reserves))
    for node in np.flatnonzero(np.maximum(system.demand - most, least - system.demand) > rounding):
        demand = f"the demand of {system.demand[node]:g} MW in {tree.place(node)}"
        if least[node] > system.demand[node]:
            return f"{demand} is below the {least[node]:g} MW that must run"
        return f"{demand} is above the {most[node]:g} MW that can be produced"
    for k, valley in enumerate(plants.valleys):
        if not valley.is_feasible():
            return f"{system.valley_name(k)} cannot keep its limits on volumes and outflows"
    if plants.multipliers.duplicated and not plants.copies.is_feasible():
        return "the water and the units' capacities cannot meet the demand"
    return None


def cost_ceiling(system: System) -> float:
    """No less than any plan costs. A lower bound above it proves that there is none."""
    tree, ceiling = system.tree, 0.0
    for unit in system.units:
        ceiling += max(0.0, unit.hourly_cost(unit.points).max()) * tree.weight.sum()
        ceiling += unit.start_costs[-1] * tree.periods
    if system.deficit_cost < math.inf:
        ceiling += system.deficit_cost * float(tree.weight @ system.demand)
    water = sum(reservoir.water(tree) for reservoir in system.reservoirs)
    for future in system.future_costs:
        ceiling += abs((future.constants + water * future.slopes.clip(min=0).sum(axis=1)).max())
    return float(ceiling * (1 + 1e-6))
