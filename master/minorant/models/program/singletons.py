"""Rows with one entry become bounds, and get their duals back afterwards."""

from dataclasses import replace

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.program import LinearProgram, with_narrow_indices

_ROUNDING = 4 * np.finfo(float).eps


class Singletons:
    """`program` has the same columns, and only the `kept` rows, which have two entries or more.

    An empty row is kept too if 0 does not satisfy it. No entry may be a stored zero.
    """

    def __init__(self, given: LinearProgram) -> None:
        matrix, counts = given.matrix, np.diff(given.matrix.indptr)
        self._given, self._rows = given, np.flatnonzero(counts == 1)
        first = matrix.indptr[self._rows]
        self._columns, self._entries = matrix.indices[first], matrix.data[first]
        sides = np.array([given.row_lower[self._rows], given.row_upper[self._rows]])
        self._least, self._most = np.where(self._entries > 0, sides, sides[::-1]) / self._entries
        for limit in (self._least, self._most):  # 0.3 / 0.1 falls short of 3, which keeps the row
            is_whole = np.isclose(limit, np.round(limit), rtol=_ROUNDING, atol=0.0)
            np.copyto(limit, np.round(limit), where=is_whole & given.integer[self._columns])
        lower, upper = given.lower.copy(), given.upper.copy()
        np.maximum.at(lower, self._columns, self._least)
        np.minimum.at(upper, self._columns, self._most)
        broken = (counts == 0) & ((given.row_lower > 0) | (given.row_upper < 0))
        self.kept = kept = np.flatnonzero((counts > 1) | broken)
        self.program = replace(
            given,
            matrix=with_narrow_indices(matrix[kept]),
            row_lower=given.row_lower[kept],
            row_upper=given.row_upper[kept],
            lower=lower,
            upper=upper,
            row_names=(),
        )

    def all_duals(self, duals: Vector) -> Vector:
        """A row that set the bound on which a reduced cost presses takes that cost."""
        folded, columns = self.program, self._columns
        reduced = (folded.cost - duals @ folded.matrix)[columns]
        binding = np.where(
            reduced > 0, self._least == folded.lower[columns], self._most == folded.upper[columns]
        )
        binding &= np.isfinite(np.where(reduced > 0, self._least, self._most))
        chosen = np.flatnonzero(binding)[np.unique(columns[binding], return_index=True)[1]]
        every = np.zeros(len(self._given.row_lower))
        every[self.kept] = duals
        every[self._rows[chosen]] = reduced[chosen] / self._entries[chosen]
        return every
