"""A master problem in units of its expected step, which is what the general solvers take."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minorant.master_problems.master import Master, Step, best_of_each_group, normalised
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.lp.weak_duality import RESIDUAL

# Up to this many entries a dense matrix is quicker than a sparse one, however empty.
_ALWAYS_DENSE = 100_000
# Above this share of non-zeros, dense products win at any size that fits in memory.
_DENSE_FROM = 0.08
_MOST_DENSE_ENTRIES, _MANY_ROWS = 30_000_000, 400


@dataclass(frozen=True)
class Point:
    """A solution of a `Scaled` problem."""

    d: Vector
    multipliers: Vector  # of the rows of `matrix`
    level_multiplier: float = 0.0
    bound: float = -math.inf


class Scaled:
    """Minimise `weight * f(d) + base @ z + curvature / 2 * |d|^2`, with `f = cost @ d + h(d)`.

    Subject to `lower <= d <= upper`, `f(d) + tilt @ z <= level`, and, row by row,
    `matrix @ d - z[owners] <= limits`. Owner -1 has no z. Rows from `inequalities` on are
    equations. d holds the variables in `columns`; the others stay at the centre.

    One cut of each group, its pivot, is subtracted from the others and moved into `cost`. That
    keeps z small and sparse cuts sparser, and groups of one cut vanish.
    """

    def __init__(self, master: Master, columns: Indices) -> None:
        self.master, self.columns = master, columns
        formulation, centre = master.formulation, master.centre
        self.unit = master.step_length * formulation.scale[columns]
        self.weight = master.weight
        self.curvature = master.proximal_parameter * master.step_length**2 / master.decrease
        self.lower = (master.lower - centre)[columns] / self.unit
        self.upper = (master.upper - centre)[columns] / self.unit
        cuts, cut_limits = self._fold_cuts()
        rows, row_limits = self._one_sided_rows()
        self.owners = np.concatenate((self._cut_owners, np.full(len(row_limits), -1)))
        matrix = _stack(cuts, rows, self.unit)
        norms = np.sqrt((matrix * matrix) @ np.ones(len(columns)))
        self._row_scale = np.where(
            self.owners >= 0, 1 / master.decrease, 1 / np.where(norms, norms, 1)
        )
        if master.penalty_weights is not None:
            penalties = master.penalty_weights[self._cuts]
            self._row_scale[: len(penalties)][penalties > 0] *= penalties[penalties > 0]
        self.matrix = scale_rows(matrix, self._row_scale)
        self.limits = np.concatenate((cut_limits, row_limits)) * self._row_scale
        # A row without free variables holds or fails whatever is done; rounding must not fail it.
        constant = (norms == 0) & (self.owners < 0) & (np.abs(self.limits) < 1e-9)
        self.limits[constant] = (np.arange(len(norms)) < self.inequalities)[constant]
        self.level = (master.level - self._model_at_centre) / master.decrease

    @property
    def cut_count(self) -> int:
        """The first rows of `matrix` are cuts; the rest are the problem's own rows."""
        return len(self._cuts)

    @property
    def is_smooth(self) -> bool:
        return self.master.formulation.smooth is not None

    def position(self, d: Vector) -> Vector:
        master, x = self.master, self.master.centre.copy()
        moved = np.where(d <= self.lower, -math.inf, np.where(d >= self.upper, math.inf, d))
        x[self.columns] += self.unit * moved
        return np.clip(x, master.lower, master.upper)

    def rounding(self) -> Vector:
        """The error in the limit of each row of no group, which must exclude no integer point."""
        terms = abs(self.matrix) @ np.abs(self.master.centre[self.columns] / self.unit)
        return np.where(self.owners < 0, RESIDUAL * (terms + np.abs(self.limits)), 0.0)

    def heights(self, d: Vector) -> Vector:
        """The least z that the cuts allow at d."""
        highest = np.full(len(self.base) + 1, -math.inf)
        np.maximum.at(highest, self.owners, self.matrix @ d - self.limits)
        return highest[:-1]

    def objective(self, d: Vector) -> float:
        """Of a master that is linear."""
        return float(self.weight * self.cost @ d + self.base @ self.heights(d))

    def explicit_terms(self, d: Vector) -> tuple[float, Vector, Matrix | None]:
        """The value, gradient and Hessian (or its diagonal) of f."""
        smooth, decrease = self.master.formulation.smooth, self.master.decrease
        if smooth is None:
            return float(self.cost @ d), self.cost, None
        x = self.position(d)
        value = float(self.cost @ d) + (smooth.value(x) - self._smooth_at_centre) / decrease
        gradient = self.cost + np.asarray(smooth.gradient(x))[self.columns] * self.unit / decrease
        given = smooth.hessian(x)
        hessian = given.toarray() if sparse.issparse(given) else np.asarray(given)
        if hessian.ndim == 1:
            return value, gradient, hessian[self.columns] * self.unit**2 / decrease
        hessian = hessian[np.ix_(self.columns, self.columns)]
        return value, gradient, hessian * np.outer(self.unit, self.unit / decrease)

    def step(self, point: Point) -> Step:
        master = self.master
        weight = max(master.weight + point.level_multiplier, 1e-30)
        unscaled = point.multipliers * self._row_scale * (master.decrease / weight)
        multipliers = np.zeros(len(master.groups))
        multipliers[self._cuts] = unscaled[: self.cut_count]
        row_multipliers = np.zeros(len(master.formulation.rows))
        np.add.at(row_multipliers, self._rows, self._row_signs * unscaled[self.cut_count :])
        bound = self._model_at_centre + master.decrease * point.bound
        multipliers = normalised(multipliers, master.groups)
        return Step(self.position(point.d), multipliers, row_multipliers, weight, bound)

    def scaled_multipliers(self, row_multipliers: Vector | None) -> Vector:
        """The previous master's multipliers, as a guess at this one's."""
        master, of_rows = self.master, np.zeros(len(self._rows))
        if row_multipliers is not None and len(row_multipliers) == len(master.formulation.rows):
            of_rows = self._row_signs * row_multipliers[self._rows]
        guess = np.append(master.previous[self._cuts], of_rows) / (
            self._row_scale * master.decrease
        )
        guess[: self.inequalities] = np.maximum(guess[: self.inequalities], 0.0)
        return guess

    def _fold_cuts(self) -> tuple[Matrix, Vector]:
        master, formulation = self.master, self.master.formulation
        groups, slopes, smooth = master.groups, master.slopes, formulation.smooth
        if len(self.columns) < formulation.dimension:
            slopes = slopes[:, self.columns]
        pivots = best_of_each_group(groups, master.previous, master.values)
        is_pivot = np.zeros(len(groups))
        is_pivot[pivots] = 1.0
        cost = formulation.cost[self.columns] + slopes.T @ is_pivot
        self.cost = cost * self.unit / master.decrease
        self._smooth_at_centre = smooth.value(master.centre) if smooth else 0.0
        self._model_at_centre = formulation.explicit_value(master.centre) + float(
            master.values[pivots].sum()
        )
        counts = np.bincount(groups + 1, minlength=1)
        several = counts > 1
        several[0] = False
        self._cuts = np.flatnonzero(several[groups + 1] | (groups < 0))
        slot = groups[self._cuts] + 1
        self._cut_owners = np.where(slot > 0, np.cumsum(several)[slot] - 1, -1)
        self.base = np.full(several.sum(), master.weight)
        self.tilt = np.ones(several.sum())
        if master.penalty_weights is not None:
            self._cut_owners[master.penalty_weights[self._cuts] > 0] = len(self.base)
            self.base, self.tilt = np.append(self.base, 1.0), np.append(self.tilt, -1.0)
        pivot_of = np.zeros(len(counts), dtype=np.int64)
        pivot_of[groups[pivots] + 1] = pivots
        grouped, partners = (slot > 0).astype(float), pivot_of[slot]
        folded = slopes[self._cuts] - scale_rows(slopes[partners], grouped)
        return folded, grouped * master.values[partners] - master.values[self._cuts]

    def _one_sided_rows(self) -> tuple[Matrix | None, Vector]:
        rows = self.master.formulation.rows
        equal = rows.lower == rows.upper
        above = np.flatnonzero(np.isfinite(rows.lower) & ~equal)
        below = np.flatnonzero(np.isfinite(rows.upper) & ~equal)
        self._rows = np.concatenate((above, below, np.flatnonzero(equal)))
        self._row_signs = np.where(np.arange(len(self._rows)) < len(above), -1.0, 1.0)
        self.inequalities = self.cut_count + len(above) + len(below)
        if not len(self._rows):
            return None, np.empty(0)
        sides = np.where(self._row_signs < 0, rows.lower[self._rows], rows.upper[self._rows])
        room = sides - (rows.matrix @ self.master.centre)[self._rows]
        small = rows.matrix.shape[0] * rows.matrix.shape[1] <= _ALWAYS_DENSE
        matrix = (rows.matrix.toarray() if small else rows.matrix)[self._rows][:, self.columns]
        return scale_rows(matrix, self._row_signs), self._row_signs * room


def scale_rows(matrix: Matrix, factors: Vector) -> Matrix:
    """A scaled copy."""
    if not sparse.issparse(matrix):
        return matrix * factors[:, None]
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def dense(matrix: Matrix) -> Matrix:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _stack(cuts: Matrix, rows: Matrix | None, column_scale: Vector) -> Matrix:
    blocks = [cuts] if rows is None else [cuts, rows]
    size = sum(block.shape[0] for block in blocks) * len(column_scale)
    filled = sum(block.size for block in blocks)  # of a sparse array, its stored entries
    too_large = size > _MOST_DENSE_ENTRIES and 2 * filled < size
    if rows is not None and sparse.issparse(rows) and rows.shape[0] >= _MANY_ROWS:
        too_large |= rows.nnz < _DENSE_FROM * math.prod(rows.shape)  # they keep a sparse factor
    if size <= _ALWAYS_DENSE or (filled >= _DENSE_FROM * size and not too_large):
        return np.vstack([dense(block) for block in blocks]) * column_scale
    matrix = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    matrix.data = matrix.data * column_scale[matrix.indices]
    return matrix
