"""When a point counts as feasible for a linear program, and what upper bound it then gives.

A tolerance that is a share of a row's terms is not safe: add 1e9 to a stock, and 1e-7 of it is a
whole day's flow. So only the allowance for rounding, a few ulps, grows with the values without
limit. The other allowances are capped at an amount that is the same wherever the origin lies.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import ULP, WIDE, WIDE_ULP

# Rounding: a row of n entries may be missed by this many ulps of its terms, plus sqrt(n) more.
_ULPS = 4
# A linear solve leaves about this share of a value, or of its neighbours, as an error in it.
_NOISE = 1e-12
# A value's neighbours never excuse more than this share of the largest value.
_NOISE_OF_LARGEST = 1e-13
# Neighbours are the values that a chain of at most this many rows leads to.
_NEIGHBOUR_DISTANCE = 3
# Rows that are written with nine or ten digits may contradict each other by this share.
_DATA_ERROR = 1e-9
# Apart from rounding, no allowance moves a value by more than this. It is one ulp of 1e9.
CAP = 1e-7
# Twice the share of its size by which a master problem may leave a value outside a cut.
_MASTERS_ROUNDING = 2e-14
# NumPy adds in pairs, so no term of a sum passes through more additions than this.
_MOST_ADDITIONS = 64
# Up to here, sums and products of whole numbers are not rounded.
_EXACT_UP_TO = 2.0**52


def upper_bound(program: LinearProgram, values: Vector, duals: Vector | None = None) -> float:
    """The bound on the optimum that `values` give; `inf` if they do not count as feasible.

    They must meet bounds and integrality exactly, and miss no row by more than `allowed_misses`.
    What they do miss is charged at `duals`, which should be optimal or nearly so.
    """
    inside = np.isfinite(values) & (program.lower <= values) & (values <= program.upper)
    if not inside.all() or (values != np.round(values))[program.integer].any():
        return math.inf
    if not RowCheck(program.matrix).accepts(program, values):
        return math.inf
    return charged_objective(program, values, duals)


def allowed_misses(program: LinearProgram, values: Vector) -> Vector:
    """For each row, the violation at `values` that still counts as keeping it."""
    return RowCheck(program.matrix).allowed(program, values)


def misses(program: LinearProgram, values: Vector) -> Vector:
    """By how much `values` violate each row; negative where the row has slack."""
    return _excess(program, program.matrix @ values)


def charged_objective(program: LinearProgram, values: Vector, duals: Vector | None) -> float:
    """The objective, plus its rounding error and the rows' violations at the prices `duals`.

    This is `upper_bound` for values that are known to count as feasible.
    """
    wide = values.astype(WIDE)
    terms = program.cost * wide
    size = np.abs(terms).sum() + abs(program.offset)
    additions = min(int(np.count_nonzero(terms)), _MOST_ADDITIONS)
    value = terms.sum() + program.offset
    numbers = (values, program.cost, np.array(program.offset))
    if size > _EXACT_UP_TO or any((each != np.round(each)).any() for each in numbers):
        value += (additions + 1) * WIDE_ULP * size
    if duals is not None:
        value += np.abs(duals) @ np.maximum(_excess(program, program.matrix @ wide), 0.0)
    return float(value) if float(value) >= value else math.nextafter(float(value), math.inf)


def bounds_contradict(program: LinearProgram, values: Vector, lower: float, upper: float) -> bool:
    """Whether `lower` exceeds `upper`, the bound from `values`, by more than their error explains.

    One of the two is then false, and neither may be moved to meet the other.
    """
    if lower <= upper:
        return False
    sizes = np.abs(values)
    errors = _ULPS * ULP * sizes + np.minimum(
        _DATA_ERROR * sizes + _NOISE * sizes.max(initial=0.0), CAP
    )
    return bool(lower - upper > np.abs(program.cost) @ errors + _DATA_ERROR * abs(upper))


def leeway(values: Vector) -> Vector:
    """How far each entry of a master's point may lie outside the domain of a subproblem."""
    sizes = np.abs(values)
    return np.minimum(_DATA_ERROR * sizes, CAP) + _MASTERS_ROUNDING * sizes


def integer_bounds(program: LinearProgram) -> tuple[Vector, Vector]:
    """The columns' bounds, with those of integer columns rounded inwards."""
    return (
        np.where(program.integer, np.ceil(program.lower) + 0.0, program.lower),
        np.where(program.integer, np.floor(program.upper), program.upper),
    )


class RowCheck:
    """The rule for many programs with one matrix, which is prepared once."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self.sizes = matrix, abs(matrix)
        self._lengths = np.maximum(np.diff(matrix.indptr), 1)
        self._rounding = (_ULPS + np.sqrt(self._lengths)) * ULP

    def accepts(self, program: LinearProgram, values: Vector) -> bool:
        missed = misses(program, values)
        # Most points pass the first test, which is much cheaper.
        return bool(
            (missed <= self.rounding(values)).all()
            or (missed <= self.allowed(program, values)).all()
        )

    def is_accurate(self, program: LinearProgram, values: Vector) -> bool:
        """Whether rounding and noise alone explain what is missed.

        A solver aims at this, and leaves the allowance for errors in the data as its last resort.
        """
        left = misses(program, values) - self.rounding(values)
        return bool((left <= 0).all() or (left <= self.noise(values)).all())

    def is_strictly_accurate(self, program: LinearProgram, values: Vector) -> bool:
        """As `is_accurate`, with a cap on each row's noise: its values may be mostly origin."""
        left = misses(program, values) - self.rounding(values)
        return bool((left <= 0).all() or (left <= np.minimum(self.noise(values), CAP)).all())

    def allowed(self, program: LinearProgram, values: Vector) -> Vector:
        return self.rounding(values) + self.noise(values) + self._data_error(program, values)

    def rounding(self, values: Vector) -> Vector:
        """What double precision cannot resolve in each row."""
        return self._rounding * (self.sizes @ np.abs(values))

    def noise(self, values: Vector) -> Vector:
        """What a linear solve may leave in each row, also in one whose values should all be 0."""
        sizes = np.abs(values)
        own = self.sizes @ np.minimum(_NOISE * sizes, CAP)
        most = min(_NOISE_OF_LARGEST * sizes.max(initial=0.0), CAP)
        spread = self.sizes @ np.minimum(_NOISE * self._neighbours(sizes), most)
        return own + np.minimum(spread, CAP)

    def _neighbours(self, sizes: Vector) -> Vector:
        """The size of the values around each column, converted to that column's unit."""
        largest = sizes.max(initial=0.0)
        for _ in range(_NEIGHBOUR_DISTANCE):
            mean_terms = (self.sizes @ sizes) / self._lengths
            sizes = np.clip(self._to_columns @ mean_terms, sizes, largest)
        return sizes

    @cached_property
    def _to_columns(self) -> Matrix:
        """Takes a term for each row to the mean value at which a column would match them."""
        rows = self.sizes
        counts = np.bincount(rows.indices, minlength=rows.shape[1])[rows.indices]
        weights = np.divide(1 / counts, rows.data, out=np.zeros(len(counts)), where=rows.data > 0)
        return sparse.csr_array((weights, rows.indices, rows.indptr), shape=rows.shape).T

    def _data_error(self, program: LinearProgram, values: Vector) -> Vector:
        # A value that is large beside its distance from its bounds is mostly origin.
        distances = np.array([values - program.lower, program.upper - values])
        finite = np.isfinite(distances)
        reach = np.where(finite.any(axis=0), np.where(finite, distances, 0.0).sum(axis=0), np.inf)
        moves = np.minimum(_DATA_ERROR * np.minimum(np.abs(values), np.abs(reach)), CAP)
        return np.minimum(self.sizes @ moves, CAP)


def _excess(program: LinearProgram, activity: Vector) -> Vector:
    return np.maximum(program.row_lower - activity, activity - program.row_upper)
