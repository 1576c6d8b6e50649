"""Units for the second stage in which the simplex codes' fixed thresholds make sense.

Scales are powers of two, so no digit changes. They only help to find answers: every check is the
same in any units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, TwoStageProgram

_TIDY = 12  # entries within this many powers of two of 1 are left as they are
_PASSES = 20
_LEAST_TYPICAL_BOUND = 2.0**-4  # HiGHS takes no feasibility tolerance under 1e-10


def equilibrate(program: TwoStageProgram) -> tuple[TwoStageProgram, Vector]:
    """The program with its second stage rescaled, and the unit of each second-stage column."""
    matrix = sparse.coo_array(program.scenario(0)[0].matrix)
    kept = matrix.data != 0
    row_of, column_of = matrix.row[kept], matrix.col[kept]
    powers = np.log2(np.abs(matrix.data[kept]))
    rows, columns = (np.zeros(size) for size in matrix.shape)
    if np.abs(powers).max(initial=0.0) > _TIDY:
        for _ in range(_PASSES):
            rows = -_means(row_of, powers + columns[column_of], len(rows))
            columns = -_means(column_of, powers + rows[row_of], len(columns))
    factors, units = 2.0 ** rows.round(), 2.0 ** columns.round()
    bound = _typical_bound(_scaled(program, factors, units))
    if bound < _LEAST_TYPICAL_BOUND:
        factors, units = factors / bound, units * bound
    return _scaled(program, factors, units), units


def primal_tolerance(program: TwoStageProgram) -> float:
    """For a simplex code to steer by: between the least that HiGHS takes and its default."""
    return min(max(1e-10 * _typical_bound(program), 1e-10), 1e-7)


def _typical_bound(program: TwoStageProgram) -> float:
    """A power of two near the median size of the second stage's bounds and right-hand sides."""
    second = program.second
    random = program.values[0, program.entries(*BOUNDS)]
    return _quantile(0.5, second.lower, second.upper, second.row_lower, second.row_upper, random)


def small_cost(program: TwoStageProgram) -> float:
    """A power of two near the second stage's smaller costs, which penalties must not drown."""
    return _quantile(0.1, program.second.cost, program.values[0, program.entries(Kind.COST)])


def _quantile(share: float, *numbers: Vector) -> float:
    sizes = np.abs(np.concatenate(numbers))
    sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(2 ** np.log2(sizes[int(share * (len(sizes) - 1))]).round()) if len(sizes) else 1.0


def _means(lines: Indices, values: Vector, count: int) -> Vector:
    return np.bincount(lines, values, count) / np.maximum(np.bincount(lines, minlength=count), 1)


def _scaled(program: TwoStageProgram, factors: Vector, units: Vector) -> TwoStageProgram:
    """With each row multiplied by its factor, and each column counted in its unit."""
    if (factors == 1).all() and (units == 1).all():
        return program
    second, (kinds, rows, columns) = program.second, program.places.T
    scales = np.ones(len(kinds))
    of_rows = program.entries(Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.TECHNOLOGY, Kind.RECOURSE)
    scales[of_rows] = factors[rows[of_rows]]
    for kind, power in {Kind.LOWER: -1, Kind.UPPER: -1, Kind.COST: 1, Kind.RECOURSE: 1}.items():
        scales[kinds == kind] *= units[columns[kinds == kind]] ** power
    left = sparse.diags_array(factors)
    second = replace(
        second,
        cost=second.cost * units,
        matrix=sparse.csr_array(left @ second.matrix @ sparse.diags_array(units)),
        row_lower=second.row_lower * factors,
        row_upper=second.row_upper * factors,
        lower=second.lower / units,
        upper=second.upper / units,
    )
    technology = sparse.csr_array(left @ program.technology)
    return replace(program, second=second, technology=technology, values=program.values * scales)
