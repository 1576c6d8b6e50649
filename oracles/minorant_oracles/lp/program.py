"""A linear or mixed-integer program as plain arrays."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Matrix, NamedArrays, Vector

_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper", "integer")
_NARROW = 10  # a search for an entry costs about as much as a pass over this many columns
_TRANSPOSES: dict[int, tuple[Matrix, Matrix]] = {}


@dataclass(frozen=True)
class LinearProgram:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper`.

    x lies within `lower` and `upper` and is integer where `integer` is true. `maximize` records
    that the source asked for a maximum: `cost` and `offset` are then already negated, and only
    what is reported to the user needs its sign changed back. Names are optional.
    """

    cost: Vector
    matrix: Matrix  # scipy.sparse.csr_array; never changed in place
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    offset: float = 0.0
    maximize: bool = False
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        cost: ArrayLike,
        matrix: Matrix,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        offset: float = 0.0,
    ) -> Self:
        """From a matrix in any form. Scalars are broadcast, and `integer` is a mask."""
        matrix = sparse.csr_array(matrix, dtype=float)
        matrix.sum_duplicates()
        rows, columns = matrix.shape
        return cls(
            np.full(columns, cost, dtype=float),
            matrix,
            np.full(rows, row_lower, dtype=float),
            np.full(rows, row_upper, dtype=float),
            np.full(columns, lower, dtype=float),
            np.full(columns, upper, dtype=float),
            np.full(columns, integer, dtype=bool),
            offset,
        )

    def reduced_costs(self, duals: Vector) -> tuple[Vector, Vector]:
        """In extended precision, and the size of the terms in each."""
        wide, sizes = _transposes(self.matrix)
        return self.cost - wide @ duals.astype(wide.dtype), np.abs(self.cost) + sizes @ np.abs(
            duals
        )

    def maximizing(self) -> Self:
        """The program with its source's objective maximised, whatever the source said."""
        if self.maximize:
            return self
        return replace(self, cost=-self.cost, offset=-self.offset, maximize=True)

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros(len(self.cost), dtype=bool))

    def with_integers_at(self, values: Vector) -> Self:
        """The LP that is left when the integer columns are fixed."""
        lower, upper = (np.where(self.integer, values, each) for each in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper)

    def without_stored_zeros(self) -> Self:
        if self.matrix.data.all():
            return self
        matrix = self.matrix.copy()
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix)

    def part(self, rows: Indices, columns: Indices) -> Self:
        """The program of some rows and columns alone, without the offset."""
        return replace(
            self,
            cost=self.cost[columns],
            matrix=submatrix(self.matrix, rows, columns),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            offset=0.0,
            column_names=[self.column_names[j] for j in columns] if self.column_names else (),
            row_names=[self.row_names[i] for i in rows] if self.row_names else (),
        )

    def to_arrays(self, prefix: str = "") -> NamedArrays:
        """The numbers of the minimisation, without names, under keys that begin with `prefix`."""
        arrays = {prefix + name: getattr(self, name) for name in _VECTORS}
        arrays[prefix + "offset"] = np.array([self.offset])
        return arrays | pack_matrix(self.matrix, prefix + "matrix")

    @classmethod
    def from_arrays(cls, arrays: NamedArrays, prefix: str = "") -> Self:
        return cls(
            matrix=unpack_matrix(arrays, prefix + "matrix"),
            offset=float(arrays[prefix + "offset"][0]),
            **{name: arrays[prefix + name] for name in _VECTORS},  # type: ignore[arg-type]
        )


def activity_range(matrix: Matrix, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the most of `matrix @ x` within the bounds. No entry may be a stored zero."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    least, most = (np.bincount(rows, end, matrix.shape[0]) for end in np.sort(ends, axis=0))
    return least.astype(float), most.astype(float)


def submatrix(matrix: Matrix, rows: Indices, columns: Indices) -> Matrix:
    """SciPy's time grows with the matrix's width, which is too much for each of many blocks."""
    taken, order = matrix[rows], np.argsort(columns)
    listed = np.asarray(columns, dtype=np.int64)[order]
    if _NARROW * (taken.nnz + len(listed)) > matrix.shape[1] or not np.diff(listed).all():
        return taken[:, columns]
    places = np.searchsorted(listed, taken.indices)
    kept = np.append(listed, -1)[places] == taken.indices
    parts = (taken.data[kept], order[places[kept]], np.append(0, np.cumsum(kept))[taken.indptr])
    return sparse.csr_array(parts, shape=(taken.shape[0], len(listed)))


def with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """A matrix with other entries in the same places. It shares the memory for those."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def with_narrow_indices(matrix: Matrix) -> Matrix:
    """In 32 bits, which saves a quarter of the memory of all that is derived from it."""
    indices, starts = sparse.safely_cast_index_arrays(matrix, np.int32)
    return sparse.csr_array((matrix.data, indices, starts), matrix.shape)


def _transposes(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Kept while the matrix lives, since making them costs more than a small LP's solve."""
    if (key := id(matrix)) not in _TRANSPOSES:
        columns = sparse.csr_array(matrix.T)
        _TRANSPOSES[key] = (
            with_entries(columns, columns.data.astype(np.longdouble)),
            with_entries(columns, np.abs(columns.data)),
        )
        weakref.finalize(matrix, _TRANSPOSES.pop, key, None)
    return _TRANSPOSES[key]


def pack_matrix(matrix: Matrix, name: str) -> NamedArrays:
    matrix = sparse.csr_array(matrix)
    parts = ("data", "indices", "indptr", "shape")
    return {f"{name}.{part}": np.asarray(getattr(matrix, part)) for part in parts}


def unpack_matrix(arrays: NamedArrays, name: str) -> Matrix:
    parts = tuple(arrays[f"{name}.{part}"] for part in ("data", "indices", "indptr"))
    matrix = sparse.csr_array(parts, shape=tuple(arrays[f"{name}.shape"].tolist()), copy=True)
    matrix.check_format()  # the arrays may have come over the wire
    return matrix
