"""The rows that tie plants together, for the programs that hold several plants at once."""

from dataclasses import dataclass

import numpy as np

from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_rows import UnitColumns
from minorant_oracles.families.power.valley_rows import ReservoirColumns, add_valley
from minorant_oracles.lp.affine import Affine


@dataclass(frozen=True)
class Supply:
    reservoirs: dict[int, ReservoirColumns]
    deficit: Affine
    excess: Affine  # over the demand; the caller says what becomes of it


def add_supply(program: QuadraticBuilder, system: System, thermal: list[Affine]) -> Supply:
    """The valleys and the deficit, beside these thermal outputs."""
    reservoirs = add_valley(program, system, list(range(len(system.reservoirs))))
    deficit = Affine.of(np.zeros(system.tree.size))
    if np.isfinite(system.deficit_cost):
        deficit = program.columns(0.0, system.demand)
        program.add_cost(deficit, system.tree.weight * system.deficit_cost)
    outputs = [*thermal, *(own.power for own in reservoirs.values()), deficit]
    return Supply(reservoirs, deficit, Affine.sum(outputs, system.tree.size) - system.demand)


def add_reserves_and_cap(
    program: QuadraticBuilder, system: System, units: list[UnitColumns]
) -> None:
    tree, pairs = system.tree, list(zip(system.units, units, strict=True))
    for row, requirement in enumerate(system.reserves):
        held = [columns.reserve for unit, columns in pairs if unit.reserve == row]
        program.rows(Affine.sum(held, tree.size), lower=requirement)
    if system.capped:
        emitted = [columns.power * unit.emission for unit, columns in pairs if unit.emission]
        total = (Affine.sum(emitted, tree.size) * tree.weight).total()
        program.rows(total, upper=system.emission_cap)
