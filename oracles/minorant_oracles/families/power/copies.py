"""The hydro-thermal LP of the decomposition by duplicated variables.

It meets demand with the valleys, the deficit and a free copy of each unit's output, which knows
only the unit's maximum. The units keep their own rules and costs.
"""

import numpy as np

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.coupling_rows import add_supply
from minorant_oracles.families.power.squares import QuadraticBuilder, Solution, TangentSolver
from minorant_oracles.families.power.system import System
from minorant_oracles.lp.affine import Affine


class CopiesSolver:
    def __init__(self, system: System) -> None:
        program, tree = QuadraticBuilder(), system.tree
        self._copies = [program.columns(0.0, np.full(tree.size, u.maximum)) for u in system.units]
        supply = add_supply(program, system, self._copies)
        self._demand_rows = program.rows(supply.excess, 0.0, 0.0)
        self._valleys = [
            Affine.sum([supply.reservoirs[k].power for k in members], tree.size)
            for members in system.valleys
        ]
        self._lp = TangentSolver(program)

    def is_feasible(self) -> bool:
        return self._lp.solve().finished().x is not None

    def respond(self, multipliers: Matrix) -> tuple[Vector, Vector, Solution]:
        """Buy the copies at these multipliers: their outputs and the valleys', and the solve."""
        self._lp.set_prices(list(zip(self._copies, multipliers, strict=True)))
        solution = self._lp.solve().finished()
        if (x := solution.x) is None:
            raise OracleError("the valleys and the units' capacities cannot meet the demand")
        copies, valleys = (
            np.ravel([part.value(x) for part in parts]) for parts in (self._copies, self._valleys)
        )
        return copies, valleys, solution

    def demand_multipliers(self) -> Vector:
        """Of the latest response. Pricing demand with them gives a bound at least as good."""
        return self._lp.duals(self._demand_rows)
