"""A matrix of cut slopes that grows and shrinks by rows, dense or sparse as pays."""

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix

# Sparse products only beat dense ones on wide matrices that are mostly empty.
_SPARSE_FROM_COLUMNS = 200
_SPARSE_BELOW_DENSITY = 0.3


class Slopes:
    """The first rows appended decide between dense and sparse storage."""

    def __init__(self, columns: int) -> None:
        self._buffer = np.empty((0, columns))
        self.matrix: Matrix = self._buffer

    def append(self, rows: Matrix) -> None:
        count, columns = self.matrix.shape
        if sparse.issparse(self.matrix):
            self.matrix = sparse.vstack((self.matrix, sparse.csr_array(rows)), format="csr")
            return
        if sparse.issparse(rows):
            mostly_empty = rows.nnz < _SPARSE_BELOW_DENSITY * rows.shape[0] * columns
            if not count and columns >= _SPARSE_FROM_COLUMNS and mostly_empty:
                self.matrix = sparse.csr_array(rows, copy=True)
                return
            rows = rows.toarray()
        total = count + len(rows)
        if total > len(self._buffer):
            self._buffer = np.empty((2 * total, columns))
            self._buffer[:count] = self.matrix
        self._buffer[count:total] = rows
        self.matrix = self._buffer[:total]

    def remove(self, rows: Indices) -> Indices:
        """Fill the gaps from the end, and return the former position of each row that is left."""
        kept = np.ones(self.matrix.shape[0], dtype=bool)
        kept[rows] = False
        total = int(kept.sum())
        gaps, movers = np.flatnonzero(~kept[:total]), total + np.flatnonzero(kept[total:])
        order = np.arange(total)
        order[gaps] = movers
        if sparse.issparse(self.matrix):
            self.matrix = self.matrix[order]
        else:
            self._buffer[gaps] = self._buffer[movers]
            self.matrix = self._buffer[:total]
        return order
