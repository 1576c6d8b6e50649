"""One block of an LP as a function of the linking columns, finite everywhere."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import dual_bound, refine_duals
from minorant_oracles.stop import Stopped

# A block that is unbounded because slack is too cheap multiplies its penalty, up to a limit.
_SURCHARGE, _MOST_SURCHARGE = 16.0, 1e12


class BlockCut(NamedTuple):
    """`value + slope @ (z - links)` lies below the block's cost, with or without slack."""

    value: float
    slope: Vector
    duals: Vector  # of the elastic rows


class BlockSolution(NamedTuple):
    cut: BlockCut
    values: Vector
    slack: float  # the sum that the penalty multiplies


class ElasticBlock:
    """The linking columns move to the right-hand side, and each row may be broken at a penalty.

    A row with one of the block's columns, as under a capacity, becomes a bound that moves with the
    linking columns. That is done only where the column's bounds can never cross.
    """

    def __init__(self, program: LinearProgram, rows: Indices, columns: Indices, links: Indices):
        """`links` are the linking columns that the rows touch."""
        self.rows, self.columns, self.links = rows, columns, links
        whole = program.matrix[rows]
        own, coupling = whole[:, columns], whole[:, links]
        lower, upper = program.row_lower[rows], program.row_upper[rows]
        self._lower, self._upper = program.lower[columns], program.upper[columns]
        self._bounds = _moving_bounds(
            LinearProgram.of(0, own, lower, upper, self._lower, self._upper),
            coupling,
            (program.lower[links], program.upper[links]),
        )
        self.elastic = kept = np.setdiff1d(np.arange(len(rows)), self._bounds.rows)
        self._coupling = coupling[kept]
        self._plain = LinearProgram.of(
            program.cost[columns], own[kept], lower[kept], upper[kept], self._lower, self._upper
        )
        self._coupled = np.flatnonzero(np.diff(self._coupling.indptr))
        self._moving = np.unique(self._bounds.columns)
        self._solver: Highs | None = None
        self._penalty, self._surcharge = 0.0, 1.0

    def solve(self, links: Vector, penalty: float) -> BlockSolution:
        found = self._run(links, penalty)
        if found.outcome is Outcome.STOPPED:
            raise Stopped
        if found.values is None or found.duals is None:
            raise OracleError(f"HiGHS ended {found.outcome.value}")
        duals = refine_duals(found.program, found.duals, found.values)
        value = dual_bound(found.program, duals, found.values)
        if value == -math.inf:
            raise OracleError("its duals prove no bound")
        values, slack = np.split(found.values, [len(self.columns)])
        cut = BlockCut(value, self._slope(links, duals), duals)
        return BlockSolution(cut, values, self._surcharge * float(slack.sum()))

    def floor(self, links: Vector) -> BlockCut | None:
        """The cut of zero duals, which the columns' bounds alone give."""
        duals, (lower, upper) = np.zeros(len(self.elastic)), self._column_bounds(links)
        cost = self._plain.cost
        value = dual_bound(LinearProgram.of(cost, (0, len(cost)), 0, 0, lower, upper), duals[:0])
        return BlockCut(value, self._slope(links, duals), duals) if value > -math.inf else None

    def row_duals(self, links: Vector, duals: Vector) -> Vector:
        """A cut's duals for all rows. A moving bound takes its column's reduced cost."""
        every = np.zeros(len(self.rows))
        every[self.elastic] = duals
        bounds, (pressed, reduced) = self._bounds, self._pressed(links, duals)
        np.add.at(every, bounds.rows[pressed], reduced / bounds.entries[pressed])
        return every

    def _slope(self, links: Vector, duals: Vector) -> Vector:
        pressed, reduced = self._pressed(links, duals)
        weights = np.bincount(pressed, reduced, len(self._bounds.rows))
        return weights @ self._bounds.slopes - duals @ self._coupling

    def _pressed(self, links: Vector, duals: Vector) -> tuple[Indices, Vector]:
        """The moving bounds that reduced costs press on, one a column, and those costs."""
        bounds, (lower, upper) = self._bounds, self._column_bounds(links)
        reduced = self._plain.cost - duals @ self._plain.matrix
        corner = np.where(reduced < 0, upper, lower)[bounds.columns]
        binding = (bounds.at(links) == corner) & (bounds.is_upper == (reduced < 0)[bounds.columns])
        chosen = np.full(len(reduced), -1)
        chosen[bounds.columns[binding]] = np.flatnonzero(binding)
        return chosen[chosen >= 0], reduced[chosen >= 0]

    def _column_bounds(self, links: Vector) -> tuple[Vector, Vector]:
        bounds, lower, upper = self._bounds, self._lower.copy(), self._upper.copy()
        places, above = bounds.at(links), bounds.is_upper
        np.minimum.at(upper, bounds.columns[above], places[above])
        np.maximum.at(lower, bounds.columns[~above], places[~above])
        return np.minimum(lower, upper), upper  # they cross only by rounding

    def _run(self, links: Vector, penalty: float) -> Solution:
        plain, coupled, moving = self._plain, self._coupled, self._moving
        solver = self._solver = self._solver or Highs(_with_slacks(plain), presolve="off")
        shift, (lower, upper) = (self._coupling @ links)[coupled], self._column_bounds(links)
        solver.set_row_bounds(
            plain.row_lower[coupled] - shift, plain.row_upper[coupled] - shift, coupled
        )
        solver.set_bounds(lower[moving], upper[moving], moving)
        while True:
            if self._penalty != penalty * self._surcharge:
                self._penalty = penalty * self._surcharge
                solver.set_costs(
                    self._penalty, np.arange(len(plain.cost), len(solver.program.cost))
                )
            found = solver.solve()
            if found.outcome is not Outcome.UNBOUNDED or self._surcharge > _MOST_SURCHARGE:
                return found
            self._surcharge *= _SURCHARGE


class _MovingBounds(NamedTuple):
    """Row `rows[i]` bounds `columns[i]`, where it has `entries[i]`, at `at(links)[i]`."""

    rows: Indices
    columns: Indices
    entries: Vector
    is_upper: np.ndarray
    intercepts: Vector
    slopes: Matrix

    def at(self, links: Vector) -> Vector:
        return self.intercepts + self.slopes @ links


def _moving_bounds(
    own: LinearProgram, coupling: Matrix, box: tuple[Vector, Vector]
) -> _MovingBounds:
    """The rows that leave their column the value nearest 0, wherever the links are in `box`."""
    rows = np.flatnonzero(np.diff(own.matrix.indptr) == 1)
    first = own.matrix.indptr[rows]
    columns, entries = own.matrix.indices[first], own.matrix.data[first]
    rest = entries * np.clip(0.0, own.lower, own.upper)[columns]
    least, most = activity_range(coupling[rows], *box)
    safe = (rest + least >= own.row_lower[rows]) & (rest + most <= own.row_upper[rows])
    sides = np.array([own.row_lower[rows], own.row_upper[rows]])
    side, place = np.nonzero(np.isfinite(sides) & safe)
    rows, entries = rows[place], entries[place]
    slopes = sparse.csr_array(sparse.diags_array(-1 / entries) @ coupling[rows])
    is_upper = (side == 1) == (entries > 0)
    return _MovingBounds(
        rows, columns[place], entries, is_upper, sides[side, place] / entries, slopes
    )


def activity_range(matrix: Matrix, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the most of `matrix @ x` within the bounds. No entry may be a stored zero."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    least, most = (np.bincount(rows, end, matrix.shape[0]) for end in np.sort(ends, axis=0))
    return least, most


def _with_slacks(plain: LinearProgram) -> LinearProgram:
    one = sparse.eye_array(len(plain.row_lower), format="csc")
    slacks = (one[:, np.isfinite(plain.row_lower)], -one[:, np.isfinite(plain.row_upper)])
    more = (0, sum(each.shape[1] for each in slacks))
    return LinearProgram.of(
        np.pad(plain.cost, more),
        sparse.hstack((plain.matrix, *slacks)),
        plain.row_lower,
        plain.row_upper,
        np.pad(plain.lower, more),
        np.pad(plain.upper, more, constant_values=math.inf),
    )
