"""Collects the columns and rows of a two-stage LP in the study's units, and scales them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram

Key = tuple[str | int, ...]
Terms = Iterable[tuple[Key, float]]  # columns by their keys, with coefficients


@dataclass(frozen=True)
class _Column:
    late: bool
    size: float
    cost: float
    upper: float


@dataclass
class Sheet:
    """Columns are from 0 up. `late` ones are of the second stage, as is any row that has one.

    A row's limits, and one coefficient, may be given as one value a scenario.
    """

    positions: dict[Key, int] = field(default_factory=dict)
    _columns: list[_Column] = field(default_factory=list)
    _entries: list[tuple[int, int, float]] = field(default_factory=list)
    _limits: list[tuple[float, float]] = field(default_factory=list)
    _random: list[tuple[Kind, int, int, Vector]] = field(default_factory=list)

    def column(
        self, key: Key, late: bool, size: float, cost: float = 0.0, upper: float = math.inf
    ) -> None:
        """`size` is a typical value, and the unit that the solver works in."""
        self.positions[key] = len(self._columns)
        self._columns.append(_Column(late, size or 1.0, cost, upper))

    def row(
        self,
        terms: Terms,
        lower: float | Vector = -math.inf,
        upper: float | Vector = math.inf,
        varying: tuple[Key, Vector] | None = None,
    ) -> None:
        row, limits = len(self._limits), []
        self._entries += [(row, self.positions[key], value) for key, value in terms if value]
        for kind, limit in ((Kind.ROW_LOWER, lower), (Kind.ROW_UPPER, upper)):
            limits.append(float(np.mean(limit)))
            if np.ndim(limit):
                self._random.append((kind, row, 0, np.asarray(limit)))
        self._limits.append((limits[0], limits[1]))
        if varying is not None:
            column, values = self.positions[varying[0]], varying[1]
            self._entries.append((row, column, float(values.mean())))
            if np.ptp(values):
                self._random.append((Kind.RECOURSE, row, column, values))

    @property
    def sizes(self) -> Vector:
        return np.array([column.size for column in self._columns])

    @property
    def late(self) -> np.ndarray:
        return np.array([column.late for column in self._columns])

    def first_stage_rows(self, rows: Iterable[Terms]) -> Matrix:
        """Linear functions of the scaled first stage."""
        listed = [[(self.positions[key], value) for key, value in terms] for terms in rows]
        entries = [(row, *term) for row, terms in enumerate(listed) for term in terms]
        return self._matrix(entries, len(listed))[:, np.flatnonzero(~self.late)]

    def program(self, probabilities: Vector, money: float) -> StochasticProgram:
        """Each column in units of its size, each row with entries up to 1, costs in `money`."""
        sizes, late = self.sizes, self.late
        matrix = self._matrix(self._entries, len(self._limits))
        heights = abs(matrix).max(axis=1).toarray().ravel()
        heights[heights == 0] = 1.0
        row_lower, row_upper = np.array(self._limits).T / heights
        whole = LinearProgram(
            cost=np.array([column.cost for column in self._columns]) * sizes / money,
            matrix=sparse.csr_array(sparse.diags_array(1 / heights) @ matrix),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=np.zeros(len(sizes)),
            upper=np.array([column.upper for column in self._columns]) / sizes,
            integer=np.zeros(len(sizes), dtype=bool),
        )
        late_row = abs(matrix) @ late > 0
        rows, columns = np.cumsum(late_row) - 1, np.cumsum(late) - 1
        places, values = [], []
        for kind, row, column, given in self._random:
            in_matrix = kind is Kind.RECOURSE
            places.append((kind, rows[row], columns[column] if in_matrix else 0))
            values.append(given * (sizes[column] if in_matrix else 1.0) / heights[row])
        return StochasticProgram(
            first=whole.part(np.flatnonzero(~late_row), np.flatnonzero(~late)),
            second=whole.part(np.flatnonzero(late_row), np.flatnonzero(late)),
            technology=whole.matrix[np.flatnonzero(late_row)][:, np.flatnonzero(~late)],
            places=np.array(places, dtype=np.int64),
            values=np.array(values).T.copy(),
            probabilities=probabilities,
        )

    def _matrix(self, entries: list[tuple[int, int, float]], count: int) -> Matrix:
        table = np.array(entries).reshape(-1, 3)
        rows, columns = table[:, :2].T.astype(np.int64)
        scaled = table[:, 2] * self.sizes[columns]
        return sparse.csr_array((scaled, (rows, columns)), shape=(count, len(self._columns)))
