"""Sorts the columns and rows of an LP into two stages, and scales them from the study's units."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.builder import ProgramBuilder

Key = tuple[str | int, ...]
Terms = Iterable[tuple[Key, float]]  # columns by their keys, with coefficients


class Stages:
    """Columns are from 0 up. `late` ones are of the second stage, as is any row that has one.

    A row's limits, and one coefficient, may be given as one value a scenario.
    """

    def __init__(self) -> None:
        self.positions: dict[Key, int] = {}
        self.sizes: list[float] = []
        self.late: list[bool] = []
        self._builder = ProgramBuilder()
        self._random: list[tuple[Kind, int, int, Vector]] = []

    def column(
        self, key: Key, late: bool, size: float, cost: float = 0.0, upper: float = math.inf
    ) -> None:
        """`size` is a typical value, and the unit that the solver works in."""
        self.positions[key] = int(self._builder.add_columns(0.0, upper, cost))
        self.sizes.append(size or 1.0)
        self.late.append(late)

    def row(
        self,
        terms: Terms,
        lower: float | Vector = -math.inf,
        upper: float | Vector = math.inf,
        varying: tuple[Key, Vector] | None = None,
    ) -> None:
        terms = [*terms, *([(varying[0], float(varying[1].mean()))] if varying else [])]
        row = self._add_row(self._builder, terms, float(np.mean(lower)), float(np.mean(upper)))
        for kind, limit in ((Kind.ROW_LOWER, lower), (Kind.ROW_UPPER, upper)):
            if np.ndim(limit):
                self._random.append((kind, row, 0, np.asarray(limit)))
        if varying is not None and np.ptp(varying[1]):
            self._random.append((Kind.RECOURSE, row, self.positions[varying[0]], varying[1]))

    def first_stage_rows(self, rows: Iterable[Terms]) -> Matrix:
        """Linear functions of the scaled first stage."""
        builder = ProgramBuilder()
        builder.add_columns(0.0, self.sizes)
        for terms in rows:
            self._add_row(builder, list(terms))
        return self._scaled(builder.build().matrix)[:, np.flatnonzero(~np.array(self.late))]

    def program(self, probabilities: Vector, money: float) -> StochasticProgram:
        """Each column in units of its size, each row with entries up to 1, costs in `money`."""
        sizes, late, stated = np.array(self.sizes), np.array(self.late), self._builder.build()
        matrix = self._scaled(stated.matrix)
        heights = abs(matrix).max(axis=1).toarray().ravel()
        heights[heights == 0] = 1.0
        joint = replace(
            stated,
            cost=stated.cost * sizes / money,
            matrix=sparse.csr_array(sparse.diags_array(1 / heights) @ matrix),
            row_lower=stated.row_lower / heights,
            row_upper=stated.row_upper / heights,
            upper=stated.upper / sizes,
        )
        late_row = abs(matrix) @ late > 0
        rows, columns = np.cumsum(late_row) - 1, np.cumsum(late) - 1
        places, values = [], []
        for kind, row, column, given in self._random:
            in_matrix = kind is Kind.RECOURSE
            places.append((kind, rows[row], columns[column] if in_matrix else 0))
            values.append(given * (sizes[column] if in_matrix else 1.0) / heights[row])
        return StochasticProgram(
            first=joint.part(np.flatnonzero(~late_row), np.flatnonzero(~late)),
            second=joint.part(np.flatnonzero(late_row), np.flatnonzero(late)),
            technology=joint.matrix[np.flatnonzero(late_row)][:, np.flatnonzero(~late)],
            places=np.array(places, dtype=np.int64),
            values=np.array(values).T.copy(),
            probabilities=probabilities,
        )

    def _add_row(
        self, builder: ProgramBuilder, terms: list[tuple[Key, float]], *limits: float
    ) -> int:
        positions = [self.positions[key] for key, _ in terms]
        return builder.add_row(positions, [value for _, value in terms], *limits)

    def _scaled(self, matrix: Matrix) -> Matrix:
        data = matrix.data * np.array(self.sizes)[matrix.indices]
        return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
