"""One block of an LP as a function of the linking columns, finite everywhere."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram, activity_range, submatrix
from minorant_oracles.lp.proved import solve_proved
from minorant_oracles.lp.weak_duality import RESIDUAL, sum_error
from minorant_oracles.stop import Stopped

# A block that is unbounded because slack is too cheap multiplies its penalty, up to a limit.
_SURCHARGE, _MOST_SURCHARGE = 16.0, 1e12

# Devex pricing, since few pivots follow each change.
_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}

_Box = tuple[Vector, Vector]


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
        part = program.part(rows, columns)
        coupling = submatrix(program.matrix, rows, links)
        self._bounds = _moving_bounds(part, coupling, (program.lower[links], program.upper[links]))
        self.elastic = np.setdiff1d(np.arange(len(rows)), self._bounds.rows)
        self._plain = part.part(self.elastic, np.arange(len(columns)))
        self._coupling = coupling[self.elastic]
        self._by_column = self._plain.matrix.T
        self._by_link = sparse.vstack((self._bounds.slopes, -self._coupling), format="csr").T
        self._column_sizes, self._link_sizes = abs(self._by_column), abs(self._by_link)
        self._coupled = np.flatnonzero(np.diff(self._coupling.indptr))
        self._moving = np.unique(self._bounds.columns)
        self._solver: Highs | None = None
        self._penalty, self._surcharge = 0.0, 1.0

    def solve(self, links: Vector, penalty: float) -> BlockSolution:
        box = self._column_bounds(links)
        found, value = self._run(links, box, penalty)
        if found.outcome is Outcome.STOPPED:
            raise Stopped
        if found.values is None or found.duals is None or value == -math.inf:
            raise OracleError(f"HiGHS ended {found.outcome.value}, and proved no bound")
        values, slack = found.values[: len(self.columns)], found.values[len(self.columns) :]
        slope, rounding = self._slope(links, box, found.duals)
        # The bound takes a few ulps of a reduced cost for zero, which a far solution magnifies.
        terms = np.abs(self._plain.cost) + self._column_sizes @ np.abs(found.duals)
        cut = BlockCut(value - rounding - RESIDUAL * (terms @ np.abs(values)), slope, found.duals)
        return BlockSolution(cut, np.clip(values, *box), self._surcharge * max(slack.sum(), 0.0))

    def floor(self, links: Vector) -> BlockCut | None:
        """The cut of zero duals, which the columns' bounds alone give."""
        duals, box, cost = np.zeros(len(self.elastic)), self._column_bounds(links), self._plain.cost
        terms = cost[cost != 0] * np.where(cost > 0, *box)[cost != 0]
        value = float(terms.sum() - sum_error(len(terms), np.abs(terms).sum()))
        slope, rounding = self._slope(links, box, duals)
        return BlockCut(value - rounding, slope, duals) if value > -math.inf else None

    def row_duals(self, links: Vector, duals: Vector) -> Vector:
        """A cut's duals for all rows. A moving bound takes its column's reduced cost."""
        pressure = self._pressure(links, self._column_bounds(links), duals)
        every = np.zeros(len(self.rows))
        np.add.at(every, self._bounds.rows, pressure / self._bounds.entries)
        every[self.elastic] = duals
        return every

    def _slope(self, links: Vector, box: _Box, duals: Vector) -> tuple[Vector, float]:
        """And what its rounding, and that of the rows' sides, may add on the way back to 0."""
        multipliers = np.append(self._pressure(links, box, duals), duals)
        slope, terms = self._by_link @ multipliers, self._link_sizes @ np.abs(multipliers)
        # What is left of terms that cancel would upset a master's scaling.
        return slope * (np.abs(slope) > RESIDUAL * terms), float(RESIDUAL * (terms @ np.abs(links)))

    def _pressure(self, links: Vector, box: _Box, duals: Vector) -> Vector:
        """For each moving bound, the reduced cost that presses on it; at most one a column."""
        bounds = self._bounds
        reduced = (self._plain.cost - self._by_column @ duals)[bounds.columns]
        corner = np.where(bounds.is_upper, box[1][bounds.columns], box[0][bounds.columns])
        binding = np.flatnonzero((bounds.at(links) == corner) & (bounds.is_upper == (reduced < 0)))
        chosen = np.full(len(self.columns), -1)
        chosen[bounds.columns[binding]] = binding
        return np.where(chosen[bounds.columns] == np.arange(len(reduced)), reduced, 0.0)

    def _column_bounds(self, links: Vector) -> _Box:
        bounds, lower, upper = self._bounds, self._plain.lower.copy(), self._plain.upper.copy()
        places, above = bounds.at(links), bounds.is_upper
        np.minimum.at(upper, bounds.columns[above], places[above])
        np.maximum.at(lower, bounds.columns[~above], places[~above])
        return np.minimum(lower, upper), upper  # they cross only by rounding

    def _run(self, links: Vector, box: _Box, penalty: float) -> tuple[Solution, float]:
        plain, coupled, moving = self._plain, self._coupled, self._moving
        if self._solver is None:
            self._solver = Highs(_with_slacks(plain), check=False, **_OPTIONS)
        solver, shift = self._solver, (self._coupling @ links)[coupled]
        solver.set_row_bounds(
            plain.row_lower[coupled] - shift, plain.row_upper[coupled] - shift, coupled
        )
        solver.set_bounds(box[0][moving], box[1][moving], moving)
        while True:
            if self._penalty != penalty * self._surcharge:
                self._penalty = penalty * self._surcharge
                slacks = np.arange(len(plain.cost), len(solver.program.cost))
                solver.set_costs(self._penalty, slacks)
            found, bound = solve_proved(solver)
            # A penalty that falls short of a price by rounding leaves an optimum without a proof.
            is_too_cheap = bound == -math.inf and found.outcome in (
                Outcome.OPTIMAL,
                Outcome.UNBOUNDED,
            )
            if not is_too_cheap or self._surcharge > _MOST_SURCHARGE:
                return found, bound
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


def _moving_bounds(own: LinearProgram, coupling: Matrix, box: _Box) -> _MovingBounds:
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
