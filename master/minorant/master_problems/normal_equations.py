"""The Newton system of a barrier over many cuts that each see few of the variables.

    (M' W M) d + E' v = a        E d = b

A group's cuts share their variables, so its part of M' W M is one small dense product. Long rows,
such as a level or a budget, would fill the matrix, so they border it as the equations do.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from minorant.master_problems.newton import cholesky
from minorant.master_problems.scaled import scale_rows
from minorant_oracles.arrays import Indices, Matrix, Vector

Solver = Callable[[Vector, Vector], tuple[Vector, Vector]]

_RIDGE = 1e-14  # copes with repeated equations
# A dense factor is quicker up to this many unknowns, or from this share of the entries.
_SMALL, _DENSE_SHARE = 300, 0.2
_LONG = 2.0  # a line is long with this many times the root of the unknowns as entries
_MOST_GROUP_ENTRIES = 20_000_000


class NormalEquations:
    def __init__(self, matrix: Matrix, owners: Indices, tied: Matrix) -> None:
        """`owners` has each row's group, or -1. `tied` is the matrix of the equations."""
        self._size = size = matrix.shape[1]
        self._groups, unknowns = _Groups(matrix, owners), size + tied.shape[0]
        self._is_dense = unknowns <= _SMALL or self._groups.entries >= _DENSE_SHARE * unknowns**2
        loose = self._groups.loose
        is_long = np.diff(matrix.indptr)[loose] > (size if self._is_dense else _LONG * size**0.5)
        self._long, self._short = loose[is_long], loose[~is_long]
        self._rows = matrix[self._short]
        self._columns = self._rows.T.tocsr()
        self._border = sparse.vstack((matrix[self._long], tied), format="csr")
        self._order: Indices | None = None

    def factor(self, weights: Vector) -> Solver:
        """A function from (a, b) to (d, v). Raises `LinAlgError` if the system is singular."""
        border, size, long = self._border, self._size, len(self._long)
        system = self._columns @ scale_rows(self._rows, weights[self._short])
        system = system + self._groups.product(weights)
        unit = 1 / np.sqrt(np.maximum(system.diagonal(), 1e-300))
        give = np.pad(1 / weights[self._long], (0, border.shape[0] - long))
        if len(give):
            unit = np.append(unit, 1 / np.sqrt((border * border) @ unit**2 + give))
            system = sparse.block_array([[system, border.T], [border, sparse.diags_array(-give)]])
        ridge = np.repeat([_RIDGE, -_RIDGE], [size, len(give)])
        inverse = (self._dense if self._is_dense else self._sparse)(system, unit, ridge)

        def solve(a: Vector, b: Vector) -> tuple[Vector, Vector]:
            found = unit * inverse(unit * np.concatenate((a, np.zeros(long), b)))
            if not np.isfinite(found).all():
                raise np.linalg.LinAlgError("the Newton system is singular")
            return found[:size], found[size + long :]

        return solve

    def _dense(self, system: Matrix, unit: Vector, ridge: Vector) -> Callable[[Vector], Vector]:
        scaled = system.toarray() * unit * unit[:, None]
        if len(scaled) == self._size:
            return cholesky(scaled)
        factor, pivots, _ = dgetrf(scaled + np.diag(ridge))
        return lambda right: dgetrs(factor, pivots, right)[0]

    def _sparse(self, system: Matrix, unit: Vector, ridge: Vector) -> Callable[[Vector], Vector]:
        from scipy.sparse.linalg import splu  # slow to import

        system = sparse.csr_array(system)
        system.data *= unit[system.indices] * np.repeat(unit, np.diff(system.indptr))
        system = system + sparse.diags_array(ridge)
        if self._order is None:
            self._order = _elimination_order(system, self._size)
        order = self._order
        try:
            options = {"SymmetricMode": True}
            factor = splu(system[order][:, order].T, "NATURAL", 1e-6, options=options)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        back = np.argsort(order)
        return lambda right: factor.solve(right[order])[back]


class _Groups:
    """Each group's rows as a dense matrix in the columns that they use."""

    def __init__(self, matrix: Matrix, owners: Indices) -> None:
        self._size = size = matrix.shape[1]
        self._parts: list[tuple[Indices, Matrix]] = []
        members = np.flatnonzero(owners >= 0)
        members = members[np.argsort(owners[members], kind="stable")]
        rows, places, room = matrix[members], [np.empty(0, np.int64)], _MOST_GROUP_ENTRIES
        starts = np.flatnonzero(np.diff(owners[members], prepend=-1, append=-1)).tolist()
        is_loose = owners < 0
        for first, last in pairwise(starts):
            span, own = slice(rows.indptr[first], rows.indptr[last]), members[first:last]
            columns, local = np.unique(rows.indices[span], return_inverse=True)
            if (room := room - len(columns) ** 2) < 0:
                is_loose[own] = True
                continue
            part = np.zeros((len(own), len(columns)))
            lengths = np.diff(rows.indptr[first : last + 1])
            part[np.repeat(np.arange(len(own)), lengths), local] = rows.data[span]
            self._parts.append((own, part))
            places.append(np.add.outer(columns.astype(np.int64) * size, columns).ravel())
        self.loose = np.flatnonzero(is_loose)
        pattern, self._slots = np.unique(np.concatenate(places), return_inverse=True)
        self.entries = len(pattern)
        self._pattern = pattern % size, np.searchsorted(pattern, np.arange(size + 1) * size)

    def product(self, weights: Vector) -> Matrix:
        """Their share of M' W M."""
        products = [((part.T * weights[own]) @ part).ravel() for own, part in self._parts]
        entries = np.bincount(self._slots, np.concatenate([np.empty(0), *products]))
        return sparse.csr_array((entries, *self._pattern), shape=(self._size, self._size))


def _elimination_order(system: Matrix, size: int) -> Indices:
    """Minimum degree, which long lines would make slow; they and the border come last."""
    from scipy.sparse.linalg import splu

    is_last = np.diff(system.indptr) > _LONG * size**0.5
    is_last[size:] = True
    first = np.flatnonzero(~is_last)
    if len(first):
        pattern = (system[first][:, first] != 0) + sparse.eye_array(len(first)) * len(first)
        found = splu(pattern.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        first = first[np.argsort(found.perm_c)]
    return np.append(first, np.flatnonzero(is_last))
