"""A hydro valley as columns and rows.

Water is counted in m³/s times periods from the initial volume, and the future cost in the same
unit of water, so that every coefficient is of moderate size however large the reservoirs are.
"""

import math
from dataclasses import dataclass

import numpy as np

from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import (
    HM3_PER_FLOW_HOUR,
    FutureCost,
    Reservoir,
    System,
    Tree,
)
from minorant_oracles.lp.affine import Affine


@dataclass(frozen=True)
class ReservoirColumns:
    turbined: Affine
    spilled: Affine
    volume: Affine  # hm³ at the end of the period
    power: Affine

    @property
    def released(self) -> Affine:
        return self.turbined + self.spilled


def add_valley(
    program: QuadraticBuilder, system: System, members: list[int]
) -> dict[int, ReservoirColumns]:
    tree, hm3 = system.tree, HM3_PER_FLOW_HOUR * system.tree.hours
    # No flow exceeds this. With every column bounded, any duals prove a bound.
    water = 1.0 + 2 * sum(system.reservoirs[k].water(tree) for k in members) / hm3
    columns = {k: _add_reservoir(program, tree, system.reservoirs[k], water) for k in members}
    final = {}
    for k, own in columns.items():
        reservoir = system.reservoirs[k]
        opening = own.volume.at(tree.parent, reservoir.initial)
        balance = (own.volume - opening * (1 - reservoir.evaporation)) * (1 / hm3) + own.released
        final[k] = own.volume.at(tree.leaves)
        for above in members:
            if system.reservoirs[above].downstream == k:
                arriving, on_its_way = _travel(tree, system.reservoirs[above], columns[above])
                balance -= arriving
                final[k] += on_its_way * hm3
        program.rows(balance - reservoir.inflow, 0.0, 0.0)
    for future in system.future_costs:
        if future.reservoirs[0] in columns:
            _add_future_cost(program, system, future, [final[k] for k in future.reservoirs], water)
    return columns


def _add_reservoir(
    program: QuadraticBuilder, tree: Tree, reservoir: Reservoir, water: float
) -> ReservoirColumns:
    hm3, everywhere = HM3_PER_FLOW_HOUR * tree.hours, np.ones(tree.size)
    lowest = reservoir.minimum * everywhere
    lowest[tree.leaves] = max(reservoir.minimum, reservoir.final_minimum)
    room = [(limit - reservoir.initial) / hm3 for limit in (lowest, reservoir.maximum)]
    volume = program.columns(*room) * hm3 + reservoir.initial
    pieces = [program.columns(0.0, width * everywhere) for width in np.diff(reservoir.flows)]
    turbined, spilled = Affine.sum(pieces, tree.size), program.columns(0.0, water * everywhere)
    program.rows(turbined + spilled, reservoir.min_outflow, reservoir.max_outflow)
    outputs = [piece * gain for piece, gain in zip(pieces, reservoir.efficiencies, strict=True)]
    power = Affine.sum(outputs, tree.size)
    if len(reservoir.planes):
        curve, power = power, program.columns(0.0, reservoir.capacity)
        program.rows(power - curve, upper=0.0)
        mean_volume = (volume + volume.at(tree.parent, reservoir.initial)) * 0.5
        for constant, by_flow, by_spill, by_volume in reservoir.planes:
            plane = turbined * by_flow + spilled * by_spill + mean_volume * by_volume + constant
            program.rows(power - plane, upper=0.0)
    elif (reservoir.capacity < reservoir.powers[-1]).any():
        program.rows(power, upper=reservoir.capacity)
    return ReservoirColumns(turbined, spilled, volume, power)


def _travel(tree: Tree, source: Reservoir, columns: ReservoirColumns) -> tuple[Affine, Affine]:
    """The flow that arrives below at each node, and the water still in the river at each leaf."""
    released, whole = columns.released, math.floor(source.delay)
    late = source.delay - whole

    def earlier(steps: int) -> Affine:
        return released.at(tree.ancestors(steps), source.released_before)

    arriving = earlier(whole) * (1 - late) + earlier(whole + 1) * late
    within = min(whole, tree.periods)
    parts = [earlier(steps).at(tree.leaves) for steps in range(within)]
    parts.append(earlier(whole).at(tree.leaves) * late + (whole - within) * source.released_before)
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
