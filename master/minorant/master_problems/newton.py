"""The Newton system that proximal steps, projections and analytic centres share.

    H d + M' y = a        the sum of y over each group = b        M d - z[owners] - y / W = c

With few variables, y and z are eliminated and an n x n matrix is factored. With few cuts, d and
z are eliminated and the matrix has a row for each cut but one of every group. Many sparse rows
beside dense cuts are factored sparsely, and the cuts' Schur complement densely.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from minorant.master_problems.master import best_of_each_group
from minorant.master_problems.scaled import Scaled, dense, scale_rows
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.stop import current_stop

Solver = Callable[[Vector, Vector, Vector], tuple[Vector, Vector, Vector]]

# The size and the share of overlapping rows from which a sparse factor beats a dense one.
_SPARSE_GRAM_FROM, _SPARSE_GRAM_BELOW = 400, 0.25
# Terms this many times the least curvature may cancel and still leave six good digits.
_SAFE_CANCELLATION = 1e9
# A system with this many rows and columns may take a second, which a stop must not wait for.
_SLOW_FROM = 2_000
_LONG_ROW = 0.1  # a row with this share of the columns is multiplied faster as a dense one
_MOST_DENSE_ENTRIES = 50_000_000


class NewtonSystem:
    def __init__(self, matrix: Matrix, owners: Indices, groups: int) -> None:
        self._matrix, self._owners, self._groups = matrix, owners, groups
        self._sparse_gram = has_sparse_gram(matrix)
        self._border = _border(matrix, owners)
        if self._border is not None:
            self._blocks = dense(matrix[self._border]), matrix[~self._border]
        self._slots = np.where(owners < 0, groups, owners)
        self._padded = np.zeros(groups + 1)
        self._squared_norms = (matrix * matrix) @ np.ones(matrix.shape[1]) * (owners >= 0)
        members = np.flatnonzero(owners >= 0)
        self._members = members[np.argsort(owners[members], kind="stable")]
        starts = np.searchsorted(owners[self._members], np.arange(groups + 2))
        self._averaging = sparse.csr_array(
            (np.ones(len(members)), self._members, starts), shape=(groups + 1, len(owners))
        )

    def sums(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self._slots, values, self._groups + 1)[:-1], dtype=float)

    def spread(self, per_group: Vector) -> Vector:
        """Each row's entry, or 0 for a row of no group."""
        self._padded[:-1] = per_group
        return self._padded.take(self._slots)

    def factor(self, hessian: Matrix, weights: Vector) -> Solver:
        """A function from (a, b, c) to (d, z, y). `hessian` may be just a diagonal."""
        rows, columns = self._matrix.shape
        few = self._sparse_gram or 0 < rows - self._groups < 0.7 * columns
        factor = self._in_cut_space if hessian.ndim == 1 and few else self._in_variable_space
        if hessian.ndim == 1 and self._border is not None:
            factor = self._bordered
        if min(rows, columns) < _SLOW_FROM:
            return factor(hessian, weights)
        return current_stop().run_abandonable(lambda: factor(hessian, weights))

    def _in_variable_space(self, hessian: Matrix, weights: Vector) -> Solver:
        totals = self.sums(weights)
        shares = weights * self.spread(1 / totals)
        self._averaging.data = shares[self._members]
        matrix, means = self._matrix, self._averaging @ self._matrix
        diagonal = hessian if hessian.ndim == 1 else hessian.diagonal()
        if (weights * self._squared_norms).max(initial=0) < _SAFE_CANCELLATION * diagonal.min():
            left, means = means[:-1], means[:-1]
            normal = _gram(matrix, weights) - _gram(left, totals)
        else:  # centre each group first, which costs more but cancels nothing
            matrix, left, means = matrix - means[self._slots], None, means[:-1]
            normal = _gram(matrix, weights)
        if hessian.ndim == 1:
            normal.flat[:: len(normal) + 1] += hessian
        else:
            normal += hessian
        inverse, across = cholesky(normal), matrix.T

        def solve(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
            mean = self.sums(shares * c)
            deviation = c - self.spread(mean)
            d = inverse(a + across @ (weights * deviation) - b @ means)
            rise = means @ d
            y = weights * (
                matrix @ d - (deviation if left is None else c + self.spread(rise - mean))
            )
            y += shares * self.spread(b - self.sums(y))
            return d, rise - mean - b / totals, y

        return solve

    def _in_cut_space(self, hessian: Vector, weights: Vector) -> Solver:
        pivots = best_of_each_group(self._owners, weights)
        others = np.delete(np.arange(len(weights)), pivots)
        slots, leading = self._slots[others], self._matrix[pivots]
        differences = self._matrix[others]
        if self._groups:
            none = sparse.csr_array((1, len(hessian))) if sparse.issparse(leading) else 0 * hessian
            stack = sparse.vstack if sparse.issparse(leading) else np.vstack
            differences = differences - stack((leading, none))[slots]
        roots = 1 / np.sqrt(hessian)
        if sparse.issparse(differences):
            differences.data *= roots[differences.indices]
        else:
            differences *= roots
        across = differences.T
        give = np.append(1 / weights[pivots], 0.0)[slots]
        if self._sparse_gram:
            shared = sparse.csr_array((np.sqrt(give), slots.copy(), np.arange(len(slots) + 1)))
            shared.eliminate_zeros()
            own = sparse.diags_array(1 / weights[others])
            inverse = _sparse_factor(differences @ across + shared @ shared.T + own)
        else:
            gram = dense(differences @ across) + (slots[:, None] == slots) * give
            gram.flat[:: len(gram) + 1] += 1 / weights[others]
            inverse = cholesky(gram)

        def solve(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
            pull = roots * (a - b @ leading)
            shift = np.append(b / weights[pivots] + c[pivots], 0.0)[slots]
            y = np.zeros(len(weights))
            y[others] = inverse(differences @ pull + shift - c[others])
            y[pivots] = b - self.sums(y)
            d = roots * (pull - across @ y[others])
            return d, leading @ d - y[pivots] / weights[pivots] - c[pivots], y

        return solve

    def _bordered(self, hessian: Vector, weights: Vector) -> Solver:
        """As in cut space, where the matrix is sparse but for a border."""
        assert self._border is not None
        border, inner = np.flatnonzero(self._border), np.flatnonzero(~self._border)
        (cuts, rows), roots = self._blocks, 1 / np.sqrt(hessian)
        pivots = best_of_each_group(self._owners[border], weights[border])
        others = np.delete(np.arange(len(border)), pivots)
        slots, leading = self._slots[border[others]], cuts[pivots]
        differences = (cuts[others] - np.vstack((leading, 0 * roots))[slots]) * roots
        pivots, others = border[pivots], border[others]
        rows = sparse.csr_array(
            (rows.data * roots[rows.indices], rows.indices, rows.indptr), rows.shape
        )
        within = _sparse_factor(rows @ rows.T + sparse.diags_array(1 / weights[inner]))
        coupling = rows @ np.ascontiguousarray(differences.T)
        through = within(coupling) if len(others) else coupling
        # As a sum of squares, the Schur complement stays definite however much cancels.
        left = differences - (rows.T @ through).T
        gram = left @ left.T + (through.T / weights[inner]) @ through
        gram += (slots[:, None] == slots) * np.append(1 / weights[pivots], 0.0)[slots]
        gram.flat[:: len(gram) + 1] += 1 / weights[others]
        inverse = cholesky(gram) if len(others) else np.asarray

        def solve(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
            pull = roots * (a - b @ leading)
            shift = np.append(b / weights[pivots] + c[pivots], 0.0)[slots]
            y, of_rows = np.zeros(len(weights)), rows @ pull - c[inner]
            y[others] = inverse(differences @ pull + shift - c[others] - of_rows @ through)
            y[inner] = within(of_rows) - through @ y[others]
            y[pivots] = b - self.sums(y)
            d = roots * (pull - y[others] @ differences - y[inner] @ rows)
            return d, leading @ d - y[pivots] / weights[pivots] - c[pivots], y

        return solve


def is_structured(problem: Scaled) -> bool:
    """Whether the Newton system needs no dense factor of its full size."""
    return has_sparse_gram(problem.matrix) or _border(problem.matrix, problem.owners) is not None


def _border(matrix: Matrix, owners: Indices) -> Mask | None:
    """The cuts and the long rows, if they are few and the other rows have a sparse factor."""
    if not sparse.issparse(matrix):
        return None
    if not (border := _is_long(matrix)).any():
        return None
    border |= owners >= 0
    is_narrow = border.sum() < min(matrix.shape[1], _MOST_DENSE_ENTRIES / matrix.shape[1])
    return border if is_narrow and has_sparse_gram(matrix[~border]) else None


def _is_long(matrix: Matrix) -> Mask:
    return np.diff(matrix.indptr) > _LONG_ROW * matrix.shape[1]


def _gram(matrix: Matrix, weights: Vector) -> Matrix:
    scaled = scale_rows(matrix, np.sqrt(weights))
    if not (sparse.issparse(scaled) and (is_long := _is_long(scaled)).any()):
        return dense(scaled.T @ scaled)
    long, short = dense(scaled[is_long]), scaled[~is_long]
    return long.T @ long + dense(short.T @ short)


def has_sparse_gram(matrix: Matrix) -> bool:
    """Whether few rows share a variable, as when each oracle sees a slice of its own."""
    if not sparse.issparse(matrix) or min(matrix.shape) < _SPARSE_GRAM_FROM:
        return False
    pairs = np.sum(np.bincount(matrix.indices).astype(float) ** 2)
    return bool(pairs < _SPARSE_GRAM_BELOW * min(matrix.shape) ** 2)


def _sparse_factor(matrix: Matrix) -> Callable[[Vector], Vector]:
    from scipy.sparse.linalg import splu  # slow to import, and rarely needed

    matrix = sparse.csc_array(matrix + sparse.diags_array(1e-14 * matrix.diagonal()))
    try:
        options = {"SymmetricMode": True}
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def cholesky(matrix: Matrix) -> Callable[[Vector], Vector]:
    """Near a solution the matrix is singular to rounding; the next Newton step undoes a ridge."""
    diagonal = matrix.diagonal().copy()
    for ridge in (1e-15, 1e-13, 1e-10, 1e-7):
        matrix.flat[:: len(matrix) + 1] = diagonal * (1 + ridge)
        factor, failed = dpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            return lambda right: dpotrs(factor, right, lower=True)[0]
    raise np.linalg.LinAlgError("the Newton system is not positive definite")
