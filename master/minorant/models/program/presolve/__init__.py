"""Makes an LP smaller and well scaled, by steps that each carry their inverse.

A solver's presolve expects a vertex back, and rounds small duals to zero. These inverses are
exact for any point, so a point from the interior that is feasible here is feasible there.
"""

from typing import Protocol

import numpy as np

from minorant.models.program.presolve.parallel_rows import ParallelRows
from minorant.models.program.presolve.pruning import Pruning
from minorant.models.program.presolve.substitution import Substitution
from minorant.models.program.presolve.units import Units
from minorant.models.program.singletons import Singletons
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_MOST_ROUNDS = 8
_WORTH_A_ROUND = 0.01  # the share of the entries that the round before must have removed


class Step(Protocol):
    def values(self, values: Vector) -> Vector:
        """The columns' values before this step."""

    def duals(self, duals: Vector, cost_weight: float) -> Vector:
        """The rows' duals before this step. With a weight of 0 they are a ray."""


class Presolved:
    """`program` is what is left, and `columns` says which columns of the given program it has.

    `objective_unit` times its objective is the given one's. If some rows contradict each other,
    `conflict` is a ray of the given rows that should prove it. `linking` columns and rows take no
    part in substitutions, which would tie the user's blocks to each other.
    """

    def __init__(self, given: LinearProgram, linking: tuple[Mask, Mask] | None = None) -> None:
        self._steps: list[Step] = []
        self.singletons = Singletons(given)
        self.program, self.objective_unit = self.singletons.program, 1.0
        self.columns: Indices = np.arange(len(given.cost))
        self.rows: Indices = self.singletons.kept
        self.conflict: Vector | None = None
        self.dual_units = self._rescale()
        self._reduce(linking or (self.columns < 0, np.zeros(len(given.row_lower), dtype=bool)))
        self._merge_rows()
        first_unit = self.objective_unit
        self._rescale()
        self.dual_units *= self.objective_unit / first_unit

    def values(self, values: Vector) -> Vector:
        for step in reversed(self._steps):
            values = step.values(values)
        return values

    def duals(self, duals: Vector, cost_weight: float = 1.0) -> Vector:
        for step in reversed(self._steps):
            duals = step.duals(duals, cost_weight)
        return duals

    def _reduce(self, linking: tuple[Mask, Mask]) -> None:
        self._prune()
        for _ in range(_MOST_ROUNDS):
            current_stop().check()
            entries = self.program.matrix.nnz
            step = Substitution(self.program, linking[0][self.columns], linking[1][self.rows])
            if self.conflict is not None or step.is_empty:
                return
            self.program, self.columns = step.apply(self.program), self.columns[step.kept]
            self._steps.append(step)
            self._prune()
            if self.program.matrix.nnz > (1 - _WORTH_A_ROUND) * entries:
                return

    def _prune(self) -> None:
        step = Pruning(self.program)
        self.program = step.apply(self.program)
        self.columns, self.rows = self.columns[step.kept], self.rows[step.kept_rows]
        self._steps.append(step)
        if step.conflict is not None:
            self.conflict = self.duals(step.conflict, cost_weight=0.0)

    def _merge_rows(self) -> None:
        if not (step := ParallelRows(self.program)).is_empty:
            self.program, self.rows = step.apply(self.program), self.rows[step.kept_rows]
            self._steps.append(step)

    def _rescale(self) -> Vector:
        """Returns what a dual of 1 is in the units before."""
        step = Units(self.program)
        self.program = step.apply(self.program)
        self.objective_unit /= step.scaling.objective
        self._steps.append(step)
        return step.scaling.rows / step.scaling.objective
