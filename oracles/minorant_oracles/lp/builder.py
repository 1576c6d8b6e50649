"""Builds a `LinearProgram` a vector of columns or rows at a time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.lp.affine import Affine
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_ROUNDING = 1e-13  # of a row's terms

Priced = Sequence[tuple[Affine, Vector]]  # the sum of `prices @ entries` over the pairs


class ProgramBuilder:
    """Rows are given as affine expressions, as a sparse matrix, or one by one."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[Matrix] = [np.empty((4, 0))]  # lower, upper, cost, integer
        self._rows: list[Matrix] = [np.empty((3, 0))]  # lower, upper, size of the constant
        self._entries = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
        self._costs: list[tuple[Affine, Vector]] = []

    def add_columns(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, integer: ArrayLike = False
    ) -> Indices:
        """The new columns' positions, in the shape to which the arguments broadcast."""
        current_stop().check()
        data = np.array(np.broadcast_arrays(lower, upper, cost, integer), dtype=float)
        self._columns.append(data.reshape(4, -1))
        self.width += (count := data[0].size)
        return np.arange(self.width - count, self.width).reshape(data.shape[1:])

    def columns(self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False) -> Affine:
        """New variables. One whose bounds are equal becomes a constant, and takes no column."""
        low, high = np.array(np.broadcast_arrays(lower, upper), dtype=float)
        if not (free := low != high).any():
            return Affine.of(low)
        positions, constant = np.zeros(len(free), np.int64), np.where(free, 0.0, low)
        positions[free] = self.add_columns(low[free], high[free], integer=integer)
        return Affine(positions[None], free[None].astype(float), constant, np.abs(constant))

    def rows(
        self, entries: Affine, lower: Vector | float = -math.inf, upper: Vector | float = math.inf
    ) -> slice:
        """Limit the entries, and return their place among the rows."""
        term, row = np.nonzero(entries.factors)
        limits = np.array([lower - entries.constant, upper - entries.constant, entries.sizes])
        return self._append(entries.factors[term, row], row, entries.columns[term, row], limits)

    def add_rows(
        self, matrix: Matrix, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> slice:
        """`matrix` spans the first columns, or all."""
        matrix = sparse.coo_array(matrix)
        limits = np.array([np.full(matrix.shape[0], each) for each in (lower, upper, 0.0)])
        return self._append(matrix.data, matrix.row, matrix.col, limits)

    def add_row(
        self,
        positions: ArrayLike,
        coefficients: ArrayLike,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> int:
        columns = np.asarray(positions, dtype=np.int64)
        values, limits = np.full(len(columns), coefficients), np.array([[lower], [upper], [0.0]])
        return int(self._append(values, 0 * columns, columns, limits).start)

    def add_cost(self, entries: Affine, prices: Vector) -> None:
        self._costs.append((entries, prices))

    def linear(self, priced: Priced) -> tuple[Vector, float]:
        """The coefficients and the constant of a priced sum."""
        coefficients, constant = np.zeros(self.width), 0.0
        for entries, prices in priced:
            np.add.at(coefficients, entries.columns.ravel(), (entries.factors * prices).ravel())
            constant += float(entries.constant @ prices)
        return coefficients, constant

    def build(self) -> LinearProgram:
        lower, upper, cost, integer = np.concatenate(self._columns, axis=1)
        row_lower, row_upper, _ = np.concatenate(self._rows, axis=1)
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        priced, offset = self.linear(self._costs)
        return LinearProgram(
            cost + priced, matrix, row_lower, row_upper, lower, upper, integer > 0, offset
        )

    def binding_rows(self, program: LinearProgram) -> Indices:
        """The rows of the built program that its bounds do not imply.

        Warm solves skip HiGHS's presolve, so a program with many idle rows is better without them.
        """
        matrix, lower, upper = program.matrix, program.lower, program.upper
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        limits = np.maximum(*(np.abs(np.nan_to_num(b, posinf=0, neginf=0)) for b in (lower, upper)))
        rounding = _ROUNDING * (abs(matrix) @ limits + np.concatenate(self._rows, axis=1)[2])
        below, above = least < program.row_lower - rounding, most > program.row_upper + rounding
        return np.flatnonzero(below | above)

    def _append(self, values: Vector, rows: Indices, columns: Indices, limits: Matrix) -> slice:
        self._entries.append((values, rows + self.height, columns))
        self._rows.append(limits)
        self.height += limits.shape[1]
        return slice(self.height - limits.shape[1], self.height)
