"""Judges and improves a solver's duals, and states a program in ways that suit a solver."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import ULP, cancel, dual_bound, refine_duals

TOLERANCE = 1e-9
# A dual that should be zero carries about this share of the others as rounding.
_NOISE = 1e-13
# A row within its tolerance still costs this share of the objective if a penalty prices it.
_PRICED_SLACK = 1e-7
_SCALING_SWEEPS = 4
_TIGHT = 1e-11  # a relative gap that is not worth refining the duals for
_LOOSE = 1e3  # times farther than a value's size, or than its other bound
_DRASTIC = 12  # powers of two


class DualCheck:
    """The errors of duals, as shares of the terms in which they arise, for one matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._transposed, self._transposed_sizes = matrix, matrix.T, abs(matrix).T
        self._column_sums = self._transposed_sizes.sum(axis=1)

    def error(self, program: LinearProgram, values: Vector, duals: Vector) -> float:
        """The worst reduced cost by which a column could still lower the objective."""
        reduced, sizes = program.cost - self._transposed @ duals, np.abs(duals)
        distances = np.abs(values - np.where(reduced > 0, program.lower, program.upper))
        terms = np.abs(program.cost) + self._transposed_sizes @ sizes
        errors = np.abs(reduced) * (distances > 0)
        worst = float(
            _shares(errors, terms, self._column_sums * sizes.max(initial=0.0)).max(initial=0.0)
        )
        sides = np.where(duals > 0, program.row_lower, program.row_upper)
        slack = np.abs(self._matrix @ values - sides)[duals != 0]
        if sizes[duals != 0] @ slack > _PRICED_SLACK * (np.abs(program.cost) @ np.abs(values)):
            return max(worst, 2 * TOLERANCE)
        if _NOISE < worst <= TOLERANCE:  # slight, but a far bound may make it cost something
            idle = (errors > _NOISE * terms) & (
                (values == program.lower) | (values == program.upper)
            )
            if errors[idle] @ distances[idle] > TOLERANCE * abs(program.cost @ values):
                return 2 * TOLERANCE
        return worst


def _shares(errors: Vector, terms: Vector, noisy: Vector) -> Vector:
    errors = errors - np.minimum(_NOISE * noisy, TOLERANCE)
    return np.divide(errors, terms + errors, out=np.zeros(len(errors)), where=errors > 0)


def best_duals(program: LinearProgram, duals: Vector, near: Vector | None) -> tuple[float, Vector]:
    """The highest bound from these duals or nearby ones, and the duals that give it."""
    objective = math.nan if near is None else float(program.cost @ near) + program.offset
    best = dual_bound(program, duals, near), duals
    for improve in (refine_duals, _lean):
        if objective - best[0] <= _TIGHT * abs(objective):
            break
        duals = improve(program, duals, near)
        if (bound := dual_bound(program, duals, near)) > best[0]:
            best = bound, duals
    return best


def _lean(program: LinearProgram, duals: Vector, near: Vector | None) -> Vector:
    """Duals under which reduced costs that should vanish point, just, at the nearer bound.

    Rounding in the other direction is multiplied by the distance to a loose bound.
    """
    if near is None:
        return duals
    reduced, terms = program.reduced_costs(duals)
    below, above = near - program.lower, program.upper - near
    loose = np.maximum(below, above) > _LOOSE * np.abs(near)
    loose &= (np.abs(reduced) <= TOLERANCE * terms) & (terms > 0) & (below + above > 0)
    if not len(columns := np.flatnonzero(loose)):
        return duals
    side = 1.0 * (above > _LOOSE * below) - (below > _LOOSE * above)
    residuals = (2 * ULP * terms * side - reduced)[columns]
    return duals + cancel(program.matrix.T[columns], duals, residuals, terms[columns])


def complementary(program: LinearProgram, activity: Vector, duals: Vector) -> Vector:
    """`duals`, with zero for those whose sign belongs to the row's farther side."""
    nearer_lower = activity - program.row_lower < program.row_upper - activity
    fitting = ((duals > 0) == nearer_lower) | (program.row_lower == program.row_upper)
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    return np.where(fitting & np.isfinite(sides), duals, 0.0)


def least_violation(program: LinearProgram) -> LinearProgram:
    """Minimises the rows' total violation. Its duals are a Farkas ray if that is positive."""
    rows, columns = program.matrix.shape
    slacks, one = (0, 2 * rows), sparse.eye_array(rows)
    return LinearProgram(
        np.repeat([0.0, 1.0], [columns, 2 * rows]),
        sparse.hstack((program.matrix, one, -one), format="csr"),
        program.row_lower,
        program.row_upper,
        np.pad(program.lower, slacks),
        np.pad(program.upper, slacks, constant_values=math.inf),
        np.zeros(columns + 2 * rows, dtype=bool),
    )


def recession_cone(program: LinearProgram) -> LinearProgram:
    """The directions, with entries within 1, in which a feasible point can move without end.

    A feasible MIP has the same ones as its relaxation.
    """
    return LinearProgram(
        program.cost,
        program.matrix,
        np.where(np.isfinite(program.row_lower), 0.0, -math.inf),
        np.where(np.isfinite(program.row_upper), 0.0, math.inf),
        np.where(np.isfinite(program.lower), 0.0, -1.0),
        np.where(np.isfinite(program.upper), 0.0, 1.0),
        np.zeros(len(program.cost), dtype=bool),
    )


class Scaling(NamedTuple):
    """Powers of two, so nothing is rounded: x = `columns` * scaled x, and rows are multiplied."""

    rows: Vector
    columns: Vector
    objective: float

    @property
    def is_drastic(self) -> bool:
        """Whether a solver's absolute tolerances would mean something else after it."""
        factors = np.concatenate((self.rows, self.columns, [max(self.objective, 1.0) ** 2]))
        return bool(np.abs(np.log2(factors)).max() > _DRASTIC)

    def apply(self, program: LinearProgram) -> LinearProgram:
        matrix = sparse.diags_array(self.rows) @ program.matrix @ sparse.diags_array(self.columns)
        return LinearProgram(
            program.cost * self.columns * self.objective,
            sparse.csr_array(matrix),
            program.row_lower * self.rows,
            program.row_upper * self.rows,
            program.lower / self.columns,
            program.upper / self.columns,
            program.integer,
            program.offset * self.objective,
        )


def equilibrate(program: LinearProgram) -> Scaling:
    """Brings entries, right-hand sides and costs near 1 (Curtis and Reid, 1972).

    Integer columns keep their unit. Penalties and loose limits are large outliers, so the lower
    quartile speaks for the costs and for the sides.
    """
    entries = sparse.coo_array(program.matrix)
    kept = entries.data != 0
    row, column, logs = entries.row[kept], entries.col[kept], np.log2(np.abs(entries.data[kept]))
    height, width = entries.shape
    in_row = np.maximum(np.bincount(row, minlength=height), 1)
    in_column = np.maximum(np.bincount(column, minlength=width), 1)
    rows, columns = np.zeros(height), np.zeros(width)
    for _ in range(_SCALING_SWEEPS):
        rows = -np.bincount(row, logs + columns[column], height) / in_row
        columns = -np.bincount(column, logs + rows[row], width) / in_column * ~program.integer
    rows, columns = np.exp2(np.round(rows)), np.exp2(np.round(columns))
    if not program.integer.any():
        unit = _typical(np.concatenate((program.row_lower * rows, program.row_upper * rows)))
        rows, columns = rows / unit, columns * unit
    costs = np.abs(program.cost * columns)
    # HiGHS takes a cost of 1e20 for infinite.
    return Scaling(
        rows, columns, 1 / max(_typical(costs), _typical(costs.max(initial=0) / 1e15, 0))
    )


def units_at(program: LinearProgram, values: Vector) -> Scaling:
    """Brings these values, and each row's terms there, near 1: for parts of very unlike size."""
    sizes = (np.abs(values) * ~program.integer, abs(program.matrix) @ np.abs(values))
    columns, terms = (np.exp2(np.round(np.log2(np.where(each > 0, each, 1.0)))) for each in sizes)
    return Scaling(1 / terms, columns, 1 / _typical(program.cost * columns))


def _typical(numbers: Vector, otherwise: float = 1.0) -> float:
    sizes = np.abs(np.atleast_1d(numbers))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return float(2.0 ** np.round(np.quantile(np.log2(sizes), 0.25))) if len(sizes) else otherwise
