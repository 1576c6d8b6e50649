"""The master's LP relaxation, kept warm from one solve to the next with only the cuts in use."""

import math

import numpy as np
from scipy import sparse

from minorant.master_problems.master import Master, best_of_each_group, normalised
from minorant.master_problems.scaled import scale_rows
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.highs import Highs, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import sum_error

_VIOLATED = 1e-7  # in the LP's units, as HiGHS's own tolerance
# Cuts without a multiplier leave once the LP has this many a column.
_ROWS_A_COLUMN = 4


class CutLp:
    """Its columns are the steps from the first master's centre, and then each group's rise.

    Integer columns keep their unit. The objective's unit makes a typical slope about 1.
    """

    def __init__(self, master: Master) -> None:
        formulation, grouped = master.formulation, master.groups >= 0
        self.origin, self._width = master.centre, len(master.centre)
        self._groups = int(master.groups.max()) + 1
        is_integer = np.isin(np.arange(self._width), formulation.integer)
        slopes = abs(master.slopes[np.flatnonzero(grouped)]).T @ np.ones(grouped.sum())
        slopes = slopes / grouped.sum() + np.abs(formulation.cost) / self._groups
        typical = slopes[is_integer & (slopes > 0)]
        self._unit = float(np.median(typical)) if len(typical) else master.decrease
        natural = np.divide(self._unit, slopes, out=formulation.scale.copy(), where=slopes > 0)
        self.units = np.where(is_integer, 1.0, natural)
        self._base = master.values[best_of_each_group(master.groups, master.values)]
        self._offset = formulation.explicit_value(self.origin) + float(self._base.sum())

        rows = formulation.rows
        matrix, activity = sparse.csr_array(rows.matrix * self.units), rows.matrix @ self.origin
        norms = _norms(matrix)
        program = LinearProgram.of(
            np.append(formulation.cost * self.units / self._unit, np.ones(self._groups)),
            sparse.hstack(
                (scale_rows(matrix, 1 / norms), sparse.csr_array((len(rows), self._groups)))
            ),
            (rows.lower - activity) / norms,
            (rows.upper - activity) / norms,
            np.append(
                (formulation.lower - self.origin) / self.units, np.full(self._groups, -math.inf)
            ),
            np.append(
                (formulation.upper - self.origin) / self.units, np.full(self._groups, math.inf)
            ),
        )
        self._highs = Highs(program, check=False, presolve="off", small_matrix_value=1e-12)
        self._own_rows, self._loaded = len(rows), np.empty(0, dtype=np.int64)  # the cuts' ids
        self._loaded_owners = np.empty(0, dtype=np.int64)
        self.take(master)
        self._load(best_of_each_group(master.groups, master.values))

    def take(self, master: Master) -> None:
        """From now on, look among this master's cuts for violated ones."""
        self._ids, self._owners = master.ids, master.groups
        slopes = master.slopes * self.units
        slopes = sparse.csr_array(slopes) if sparse.issparse(slopes) else slopes
        norms = np.where(master.groups >= 0, self._unit, _norms(slopes))
        values = master.values + master.slopes @ (self.origin - master.centre)
        self._slopes = scale_rows(slopes, 1 / norms)
        self._limits = (np.append(self._base, 0.0)[master.groups] - values) / norms

    def solve(self, columns: Indices, lower: Vector, upper: Vector, cutoff: float) -> Solution:
        """Within these bounds on integer columns, until no cut is violated or past `cutoff`."""
        highs = self._highs
        highs.set_bounds(lower - self.origin[columns], upper - self.origin[columns], columns)
        while True:
            solution = highs.solve()
            if solution.values is None or solution.duals is None:
                return solution
            if self.value(solution.objective) >= cutoff:
                return solution
            steps, rises = np.split(solution.values, [self._width])
            excess = self._slopes @ steps - np.append(rises, 0.0)[self._owners] - self._limits
            violated = np.flatnonzero(excess > _VIOLATED)
            violated = violated[~np.isin(self._ids[violated], self._loaded)]
            if not len(violated):
                return solution
            if len(self._loaded) > _ROWS_A_COLUMN * len(solution.values):
                self._unload(solution)
            # The domain's cuts count as one more group.
            self._load(violated[best_of_each_group(self._owners[violated] + 1, excess[violated])])

    def bound(self, solution: Solution) -> tuple[float, Vector]:
        """What the duals prove in the user's units, and the reduced costs that go with it."""
        assert solution.duals is not None
        program, width = solution.program, self._width
        sides = np.where(solution.duals > 0, program.row_lower, program.row_upper)
        duals = np.where(np.isfinite(sides), solution.duals, 0.0)
        owners = np.append(np.full(self._own_rows, -1), self._loaded_owners)
        duals = np.where(owners < 0, duals, -normalised(-duals, owners))
        used = np.flatnonzero(duals)
        rows, duals, sides = program.matrix[used], duals[used], sides[used]
        reduced = (program.cost - duals @ rows)[:width]
        corner = np.where(reduced > 0, program.lower[:width], program.upper[:width])
        extent = np.maximum(-program.lower, program.upper)[:width]
        if not np.isfinite(size := np.abs(duals) @ np.abs(sides) + extent.sum()):
            return self.value(solution.bound), np.zeros(width)
        terms = (np.abs(program.cost) + np.abs(duals) @ abs(rows))[:width]
        error = sum_error(2 * len(used) + width, float(size + terms @ extent))
        if error > _VIOLATED:  # loose bounds need the duals refined
            return self.value(solution.bound), np.zeros(width)
        return self.value(float(duals @ sides + reduced @ corner) - error), self._unit * reduced

    def value(self, objective: float) -> float:
        """In the user's units."""
        return self._offset + self._unit * objective

    def position(self, solution: Solution) -> Vector:
        assert solution.values is not None
        return self.origin + self.units * solution.values[: self._width]

    def _load(self, cuts: Indices) -> None:
        epigraph = -1.0 * (self._owners[cuts, None] == np.arange(self._groups))
        slopes = self._slopes[cuts]
        stack = sparse.hstack if sparse.issparse(slopes) else np.hstack
        self._highs.add_rows(stack((slopes, epigraph)), -math.inf, self._limits[cuts])
        self._loaded = np.append(self._loaded, self._ids[cuts])
        self._loaded_owners = np.append(self._loaded_owners, self._owners[cuts])

    def _unload(self, solution: Solution) -> None:
        program = solution.program
        slack = (program.row_upper - program.matrix @ solution.values)[self._own_rows :]
        idle = slack > max(np.median(slack), 100 * _VIOLATED)
        self._highs.delete(rows=self._own_rows + np.flatnonzero(idle))
        self._loaded, self._loaded_owners = self._loaded[~idle], self._loaded_owners[~idle]


def _norms(matrix: np.ndarray) -> Vector:
    norms = np.sqrt((matrix * matrix) @ np.ones(matrix.shape[1]))
    return np.where(norms > 0, norms, 1.0)
