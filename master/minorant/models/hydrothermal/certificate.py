"""An upper bound on the dual's optimum, from the convexified solution made feasible.

Each unit keeps its mixture of commitments. One whose output is free once it is on is dispatched
anew, as are the valleys; the others keep their mixed outputs. The result lies in the convex hull
of every plant's schedules and meets the coupling rows, so no prices give more than its cost.
"""

from minorant_oracles.families.power.coupling_rows import add_reserves_and_cap, add_supply
from minorant_oracles.families.power.squares import QuadraticBuilder, TangentSolver
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_rows import UnitColumns, add_fraction
from minorant_oracles.families.power.unit_solver import Schedule
from minorant_oracles.lp.affine import Affine
from minorant_oracles.lp.weak_duality import sum_error


def convexified_cost(system: System, mixed: list[Schedule], gap: float) -> float:
    """Infinite if these mixtures cannot meet the coupling rows."""
    program, units, given_cost = QuadraticBuilder(), [], 0.0
    for unit, schedule in zip(system.units, mixed, strict=True):
        if unit.flexible:
            units.append(add_fraction(program, system.tree, unit, schedule.on))
            given_cost += schedule.start_cost
        else:
            parts = (schedule.on, schedule.power, schedule.reserve)
            units.append(UnitColumns(*map(Affine.of, parts)))
            given_cost += schedule.cost
    add_reserves_and_cap(program, system, units)
    program.rows(add_supply(program, system, [unit.power for unit in units]).excess, 0.0, 0.0)
    cost = TangentSolver(program).solve(max(gap / 20, 1e-10)).cost
    return float(given_cost + cost + sum_error(len(units), abs(given_cost) + abs(cost)))
