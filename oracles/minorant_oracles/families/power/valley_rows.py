"""A hydro valley as columns and rows.

Water is counted in m³/s times periods from the initial volume, and the future cost in the same
unit of water, so that every coefficient is of moderate size however large the reservoirs are.
"""

import math
from dataclasses import dataclass

import numpy as np

from minorant_oracles.families.power.equipment import HM3_PER_FLOW_HOUR, FutureCost, Reservoir, Tree
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import System
from minorant_oracles.lp.affine import Affine


@dataclass
class ReservoirColumns:
    turbined: Affine
    spilled: Affine
    volume: Affine  # hm³ at the end of the period
    power: Affine
    final: Affine  # hm³ at each leaf, for the future cost
    injections: list[tuple[int, Affine]]  # at buses: its outlets, and then its pumps
    more: dict[str, Affine]  # transferred, pumped, added and removed, where it has them

    @property
    def released(self) -> Affine:
        return self.turbined + self.spilled


def add_valley(
    program: QuadraticBuilder, system: System, members: list[int]
) -> dict[int, ReservoirColumns]:
    """Some rivers, with the future costs that tie them."""
    columns, water = add_river(program, system, members), _water(system, members)
    for future in system.future_costs:
        if future.reservoirs[0] in columns:
            volumes = [columns[k].final for k in future.reservoirs]
            _add_future_cost(program, system, future, volumes, water)
    return columns


def add_river(
    program: QuadraticBuilder, system: System, members: list[int]
) -> dict[int, ReservoirColumns]:
    tree, hm3, water = system.tree, HM3_PER_FLOW_HOUR * system.tree.hours, _water(system, members)
    columns = {k: _add_reservoir(program, tree, system.reservoirs[k], water) for k in members}
    leaving = {k: own.released for k, own in columns.items()}
    for way in system.diversions:
        if way.source in columns:
            flow, plant = program.columns(0.0, np.full(tree.size, way.most)), columns[way.plant]
            leaving[way.source] += flow
            leaving[way.target] -= flow.at(tree.ancestors(way.delay))
            plant.more["pumped" if way.draw else "transferred"] = flow
            plant.injections += [(way.bus, flow * -way.draw)] * bool(way.draw)
    for k, own in columns.items():
        reservoir = system.reservoirs[k]
        if (below := reservoir.downstream) >= 0:
            arriving, on_its_way = _travel(tree, reservoir, own)
            leaving[below] -= arriving
            columns[below].final += on_its_way * (hm3 * reservoir.transit_counts)
        most, cost = reservoir.slack
        for name, sign in (("added", -1.0), ("removed", 1.0)) if most else ():
            flow = program.columns(0.0, np.full(tree.size, most / hm3))
            leaving[k] += flow * sign
            own.more[name] = flow * hm3
            program.add_cost(own.more[name], tree.probability * cost)
    for k, own in columns.items():
        reservoir = system.reservoirs[k]
        opening = own.volume.at(tree.parent, reservoir.initial)
        stored = (own.volume - opening * (1 - reservoir.evaporation)) * (1 / hm3)
        program.rows(stored + leaving[k] - reservoir.inflow, 0.0, 0.0)
    return columns


def _water(system: System, members: list[int]) -> float:
    """More than any flow. With every column bounded, any duals prove a bound."""
    volume = sum(system.reservoirs[k].water(system.tree) for k in members)
    circling = sum(way.most for way in system.diversions)
    return 1.0 + circling + 2 * volume / (HM3_PER_FLOW_HOUR * system.tree.hours)


def _add_reservoir(
    program: QuadraticBuilder, tree: Tree, reservoir: Reservoir, water: float
) -> ReservoirColumns:
    hm3, everywhere = HM3_PER_FLOW_HOUR * tree.hours, np.ones(tree.size)
    lowest = reservoir.minimum * everywhere
    lowest[tree.leaves] = max(reservoir.minimum, reservoir.final_minimum)
    room = [(limit - reservoir.initial) / hm3 for limit in (lowest, reservoir.maximum)]
    volume = program.columns(*room) * hm3 + reservoir.initial
    pieces = [program.columns(0.0, width * everywhere) for width in np.diff(reservoir.flows)]
    turbined = Affine.sum(pieces, tree.size)
    spilled = program.columns(0.0, min(water, reservoir.max_spill) * everywhere)
    program.rows(turbined + spilled, reservoir.min_outflow, reservoir.max_outflow)
    outputs = [piece * gain for piece, gain in zip(pieces, reservoir.efficiencies, strict=True)]
    power = Affine.sum(outputs, tree.size)
    outlets = [(each.bus, program.columns(each.least, each.most)) for each in reservoir.outlets]
    if outlets:
        power = Affine.sum([output for _, output in outlets], tree.size)
    elif len(reservoir.planes):
        curve, power = power, program.columns(0.0, reservoir.capacity)
        program.rows(power - curve, upper=0.0)
    elif (reservoir.capacity < reservoir.powers[-1]).any():
        program.rows(power, upper=reservoir.capacity)
    head = volume
    if not reservoir.closing_head:
        head = (volume + volume.at(tree.parent, reservoir.initial)) * 0.5
    for constant, by_flow, by_spill, by_volume in reservoir.planes:
        plane = turbined * by_flow + spilled * by_spill + head * by_volume + constant
        program.rows(power - plane, upper=0.0)
    injections = outlets or [(reservoir.bus, power)]
    return ReservoirColumns(
        turbined, spilled, volume, power, volume.at(tree.leaves), injections, {}
    )


def _travel(tree: Tree, source: Reservoir, columns: ReservoirColumns) -> tuple[Affine, Affine]:
    """The flow that arrives below at each node, and the water still in the river at each leaf."""
    released, steps = columns.released, math.floor(source.delay)
    late, history = source.delay - steps, np.array([source.released_before, *source.earlier])

    def earlier(lag: int) -> Affine:
        before = history.take(len(history) + tree.period - lag, mode="clip")
        return released.at(tree.ancestors(lag), before)

    arriving = earlier(steps) * (1 - late) + earlier(steps + 1) * late
    within = min(steps, tree.periods)
    parts = [earlier(lag).at(tree.leaves) for lag in range(within)]
    parts.append(earlier(steps).at(tree.leaves) * late + (steps - within) * source.released_before)
    return arriving, Affine.sum(parts, len(tree.leaves))


def _add_future_cost(
    program: QuadraticBuilder,
    system: System,
    future: FutureCost,
    volumes: list[Affine],
    water: float,
) -> None:
    tree, count = system.tree, len(system.tree.leaves)
    initial = [system.reservoirs[k].initial for k in future.reservoirs]
    base = float((future.constants + future.slopes @ initial).max())
    unit = np.abs(future.slopes).max() * HM3_PER_FLOW_HOUR * tree.hours or 1.0
    cost = program.columns(-water, np.full(count, water)) * unit + base
    program.add_cost(cost, tree.probability[tree.leaves])
    for constant, slopes in zip(future.constants, future.slopes, strict=True):
        cut = Affine.sum([v * slope for v, slope in zip(volumes, slopes, strict=True)], count)
        program.rows((cost - cut - constant) * (1 / unit), lower=0.0)
