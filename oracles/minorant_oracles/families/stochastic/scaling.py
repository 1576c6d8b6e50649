"""Units for the second stage in which the simplex codes' fixed thresholds make sense.

Scales are powers of two, so no digit changes. They only help to find answers: every check is the
same in any units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, StochasticProgram
from minorant_oracles.lp import checks

_TIDY = 12  # entries within this many powers of two of 1 are left as they are
_LEAST_TYPICAL_BOUND = 2.0**-4  # HiGHS takes no feasibility tolerance under 1e-10


def equilibrate(program: StochasticProgram) -> tuple[StochasticProgram, Vector]:
    """The program with its second stage rescaled, and the unit of each second-stage column."""
    second, _ = program.scenario(0)
    factors, units = np.ones(len(second.row_lower)), np.ones(len(second.cost))
    if np.abs(np.log2(np.abs(second.matrix.data[second.matrix.data != 0]))).max(initial=0) > _TIDY:
        factors, units, _ = checks.equilibrate(second.relaxed())
    if (bound := _typical_bound(_scaled(program, factors, units))) < _LEAST_TYPICAL_BOUND:
        factors, units = factors / bound, units * bound
    return _scaled(program, factors, units), units


def primal_tolerance(program: StochasticProgram) -> float:
    """For a simplex code to steer by: between the least that HiGHS takes and its default."""
    return min(max(1e-10 * _typical_bound(program), 1e-10), 1e-7)


def _typical_bound(program: StochasticProgram) -> float:
    """A power of two near the median size of the second stage's bounds and right-hand sides."""
    second = program.second
    random = program.values[0, program.entries(*BOUNDS)]
    return _quantile(0.5, second.lower, second.upper, second.row_lower, second.row_upper, random)


def small_cost(program: StochasticProgram) -> float:
    """A power of two near the second stage's smaller costs, which penalties must not drown."""
    return _quantile(0.1, program.second.cost, program.values[0, program.entries(Kind.COST)])


def _quantile(share: float, *numbers: Vector) -> float:
    sizes = np.abs(np.concatenate(numbers))
    sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(2 ** np.log2(sizes[int(share * (len(sizes) - 1))]).round()) if len(sizes) else 1.0


def _scaled(program: StochasticProgram, factors: Vector, units: Vector) -> StochasticProgram:
    """With each row multiplied by its factor, and each column counted in its unit."""
    if (factors == 1).all() and (units == 1).all():
        return program
    kinds, rows, columns = program.places.T
    scales = np.ones(len(kinds))
    of_rows = program.entries(Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.TECHNOLOGY, Kind.RECOURSE)
    scales[of_rows] = factors[rows[of_rows]]
    for kind, power in {Kind.LOWER: -1, Kind.UPPER: -1, Kind.COST: 1, Kind.RECOURSE: 1}.items():
        scales[kinds == kind] *= units[columns[kinds == kind]] ** power
    second = checks.Scaling(factors, units, 1.0).apply(program.second)
    technology = sparse.csr_array(sparse.diags_array(factors) @ program.technology)
    return replace(program, second=second, technology=technology, values=program.values * scales)
