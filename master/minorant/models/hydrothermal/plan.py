"""Feasible plans: the whole system's dispatch under a commitment that is given or nearly so."""

import math
import time
from dataclasses import dataclass

import numpy as np

from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.coupling_rows import add_reserves_and_cap, add_supply
from minorant_oracles.families.power.squares import QuadraticBuilder, TangentSolver
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.lp.affine import Affine


@dataclass(frozen=True)
class Plan:
    """Every matrix has a row for each unit or reservoir and a column for each node."""

    cost: float
    on: Matrix
    power: Matrix
    reserve: Matrix
    hydro: dict[str, Matrix]  # power, turbined, spilled and volume
    deficit: Vector


class Planner:
    """Tries commitments and keeps the cheapest plan."""

    def __init__(self, system: System, session: Session) -> None:
        self._system, self._session = system, session
        self._tried: set[bytes] = set()
        self.best: Plan | None = None
        self.bound = -math.inf  # proved by a search that left every commitment open

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    def dispatch(self, on: Matrix) -> None:
        """`on` must keep every unit's own rules."""
        if (key := np.packbits(on).tobytes()) not in self._tried:
            self._tried.add(key)
            self._solve(on, on, self._session.options.gap / 20)

    def search(self, surely: Matrix, maybe: Matrix, gap: float, end: float) -> None:
        """Branch on the commitments between the two, until `time.process_time` is `end`."""
        before, bound = self.best, self._solve(surely, maybe, gap, end)
        if all(map(np.array_equal, (surely, maybe), self.all_commitments())):
            self.bound = max(self.bound, bound)
        if self.best is not None and self.best is not before:
            self.dispatch(self.best.on)

    def all_commitments(self) -> tuple[Matrix, Matrix]:
        units, tree = self._system.units, self._system.tree
        maybe = np.array([unit.available(tree) for unit in units], bool).reshape(-1, tree.size)
        return maybe & np.array([unit.must_run for unit in units], bool)[:, None], maybe

    def _solve(self, surely: Matrix, maybe: Matrix, gap: float, end: float = math.inf) -> float:
        system, program = self._system, QuadraticBuilder()
        units = [
            add_unit(program, system.tree, *each)
            for each in zip(system.units, surely, maybe, strict=True)
        ]
        add_reserves_and_cap(program, system, units)
        supply = add_supply(program, system, [unit.power for unit in units])
        program.rows(supply.excess, 0.0, 0.0)
        solver = TangentSolver(program)
        if self.best:
            solver.suggest([(unit.on, on) for unit, on in zip(units, self.best.on, strict=True)])
        solution = solver.solve(max(gap, 1e-10), enough=lambda: time.process_time() > end)
        if (x := solution.x) is not None and solution.cost < self.cost:

            def values(parts: list[Affine]) -> Matrix:
                return np.reshape([part.value(x) for part in parts], (-1, system.tree.size))

            on = values([unit.on for unit in units]) > 0.5
            self.best = Plan(
                cost=solution.cost,
                on=on,
                power=on * values([unit.power for unit in units]),
                reserve=on * values([unit.reserve for unit in units]),
                hydro={
                    name: values([getattr(own, name) for own in supply.reservoirs.values()])
                    for name in ("power", "turbined", "spilled", "volume")
                },
                deficit=supply.deficit.value(x),
            )
        return solution.bound
