"""Moves a master's solution onto the rows and cuts that it misses by the solver's tolerance."""

from typing import Any

import numpy as np
from scipy import sparse

from minorant.master_problems.formulation import Formulation
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram

# A violation within this share of its own terms is their rounding.
_ROUNDING = 2e-15
# A larger one than this is no solver's error: the method means to step outside.
_SOLVER_ERROR = 1e-7
# No variable moves by more than this many times the largest violation.
_MOST_CHANGE = 1e4
_PASSES = 3
# How far inside its cuts a point is put, as a share of their terms: the first that has room.
_MARGINS = (1e-14, 2e-15)


def step_inside(
    formulation: Formulation, slopes: Matrix, intercepts: Vector, x: Vector, step: Vector
) -> Vector:
    """A point next to x where these cuts are below 0 by more than rounding; x if there is none.

    On the very edge of its domain, an oracle's own rounding decides whether it accepts a point.
    """
    terms = abs(slopes) @ np.abs(x)
    for margin in _MARGINS:
        rounding = min(_ROUNDING, margin / 2)
        moved = polish(formulation, slopes, intercepts + margin * terms, x, step, rounding)
        if (intercepts + slopes @ moved <= -margin / 4 * terms).all():
            return moved
    return x


def polish(
    formulation: Formulation,
    slopes: Matrix,
    intercepts: Vector,
    x: Vector,
    step: Vector,
    rounding: float = _ROUNDING,
) -> Vector:
    """A point next to x where the rows hold, and these cuts are at most 0, up to rounding.

    This is iterative refinement: the violations are magnified, and an LP finds the least change
    that removes them. The solver's error is relative to the `step` that it expected to take.
    """
    rows = formulation.rows
    lower = np.concatenate((rows.lower, np.full(len(intercepts), -np.inf)))
    upper = np.concatenate((rows.upper, -intercepts))
    for _ in range(_PASSES):
        activity = np.concatenate((rows.matrix @ x, slopes @ x))
        excess = np.maximum(lower - activity, activity - upper)
        if (excess <= 0).all():
            break
        steepness, unit = abs(slopes), step + np.abs(x)
        sizes, norms = (
            np.concatenate((rows.magnitudes @ each, steepness @ each)) for each in (np.abs(x), unit)
        )
        kept = norms > 0
        kept[len(rows) :] &= (excess <= _SOLVER_ERROR * norms)[len(rows) :]
        if not (broken := kept & (excess > rounding * sizes)).any():
            break
        error = float((excess[broken] / norms[broken]).max())
        near = np.flatnonzero(kept & (excess > -_MOST_CHANGE * error * norms))
        matrix = sparse.vstack((rows.matrix, sparse.csr_array(slopes)), format="csr")[near]
        slack, magnified = rounding / 4 * sizes, 1 / (error * norms[near])
        moved = _least_change(
            formulation,
            x,
            error * unit,
            sparse.diags_array(magnified) @ matrix,
            (lower - activity - slack)[near] * magnified,
            (upper - activity + slack)[near] * magnified,
        )
        if moved is None:
            break
        x = moved
    return x


def shortest_point(program: LinearProgram, **options: Any) -> Vector | None:
    """In the 1-norm, within the rows and within bounds that hold 0. `options` are the solver's."""
    from minorant_oracles.lp.highs import Highs  # many solves never need HiGHS

    room = np.maximum(np.append(program.upper, -program.lower), 0.0)
    both_ways = sparse.hstack((program.matrix, -program.matrix))
    split = LinearProgram.of(1.0, both_ways, program.row_lower, program.row_upper, 0.0, room)
    try:
        moves = Highs(split, **options).solve().values
    except OracleError:  # numbers out of HiGHS's range
        return None
    return None if moves is None else np.subtract(*np.split(moves, 2))


def _least_change(
    formulation: Formulation, x: Vector, unit: Vector, matrix: Matrix, lower: Vector, upper: Vector
) -> Vector | None:
    """x plus the shortest change in these units that keeps `matrix @ change` within its limits."""
    room = np.array([formulation.upper - x, x - formulation.lower]) / unit
    room[:, formulation.integer] = 0.0
    rise, fall = np.minimum(room, _MOST_CHANGE)
    changes = LinearProgram.of(0.0, matrix @ sparse.diags_array(unit), lower, upper, -fall, rise)
    if (change := shortest_point(changes, check=False, presolve="off")) is None:
        return None
    moved = x + unit * change
    # What is left of a variable that was meant to vanish would break its rows again.
    return formulation.snap(np.where(np.abs(moved) < 1e-6 * np.abs(x), 0.0, moved))
