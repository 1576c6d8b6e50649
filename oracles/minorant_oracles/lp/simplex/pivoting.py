"""Tests stored bases at new right-hand sides and repairs them by dual simplex pivots.

A call to HiGHS costs as much as some fifty pivots before it makes the first, and a stored basis
is usually a few from optimal. This code may give up at any time; HiGHS then takes the scenario.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.lp.simplex import factor
from minorant_oracles.lp.simplex.code_cache import cache_under_digest
from minorant_oracles.lp.simplex.factor import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    MOST_UPDATES,
    Inverse,
    Lines,
    Unsigned,
    compiled,
    factorise,
    solve,
    solve_transposed,
    update,
)

GAVE_UP = -1
_SMALLEST_PIVOT = 1e-8
_REFINEMENTS = 3


class Form(NamedTuple):
    """Minimise `cost @ z` with `[W I] @ z = rhs` and `lower <= z <= upper`.

    All of its numbers are views of `data`, which for a scenario is `base` with
    `factors * values[sources]` added at `targets`.
    """

    columns: Lines
    rows: Lines
    cost: Vector
    lower: Vector
    upper: Vector
    rhs: Vector
    data: Vector
    base: Vector
    targets: Indices
    sources: Indices
    factors: Vector
    free: Indices  # variables without bounds, which rest at 0 when not basic
    fixed_matrix: bool
    rhs_terms: Vector  # the size of the terms that were added up in `rhs`
    room: Vector  # by how much the error in x may have moved it
    residual: float
    edge: float
    cap: float  # on the share `edge` of a row's terms
    dearest: float
    # These two only steer the pivots. What they let through is checked.
    primal_tolerance: float
    dual_tolerance: float


class Work(NamedTuple):
    status: np.ndarray
    z: Vector
    reduced: Vector
    direction: Vector  # in which a variable may leave its bound; 0 if basic or fixed
    pivot_row: Vector
    candidates: Unsigned
    basic: Vector  # these have one entry a row
    floor: Vector
    ceiling: Vector
    weights: Vector
    row: Vector
    column: Vector


def new_work(rows: int, variables: int) -> Work:
    status, candidates = np.zeros(variables, np.uint8), np.zeros(variables + 1, np.uint32)
    return Work._make((status, *np.zeros((4, variables)), candidates, *np.zeros((6, rows))))


@njit(nogil=True, error_model="numpy")
def repair(
    form: Form,
    inverse: Inverse,
    work: Work,
    values: Matrix,
    bases: Matrix,
    scenarios: Indices,
    borrowed: Mask,
    pivots: Indices,
    objectives: Vector,
    duals: Matrix,
    primals: Matrix,
) -> None:
    """Make each scenario's row of `bases` optimal, and fill in the last four arrays.

    Duals are written only where pivots were made or the basis is `borrowed` from another
    scenario. `primals` may have no columns.
    """
    status, m, factored = work.status, len(form.rhs), False
    for place in range(len(scenarios)):
        scenario = scenarios[place]
        for k in range(len(form.targets)):
            form.data[form.targets[k]] = form.base[form.targets[k]]
        for k in range(len(form.targets)):
            form.data[form.targets[k]] += form.factors[k] * values[scenario, form.sources[k]]
        changes = 0
        for j in range(len(status)):
            changes |= status[j] ^ bases[scenario, j]
            status[j] = bases[scenario, j]
        factored = factored and form.fixed_matrix and not changes
        pivots[place], total, tolerance = GAVE_UP, 0, form.primal_tolerance
        # Far more pivots than rows means cycling, against which this code has no defence.
        while total <= 5 * m + 100:
            if not factored or inverse.extent[1] >= 2 * m + MOST_UPDATES:
                if not factorise(inverse, form.columns, status, work.column):
                    break
                factored = True
            if _place_variables(form, inverse, work, tolerance):
                objectives[place] = _checked_objective(form, inverse, work, tolerance)
                pivots[place] = total if objectives[place] < np.inf else GAVE_UP
                if objectives[place] < np.inf or tolerance < form.primal_tolerance:
                    break
                tolerance *= 1e-4  # what was let through mattered, so pivot it away
                continue
            for i in range(m if total == 0 else 0):
                work.weights[i] = 1.0
            _price(form, inverse, work)
            made = _pivot(form, inverse, work, tolerance)
            if made <= 0:
                break
            total += made
        if pivots[place] == GAVE_UP:
            factored = False
            continue
        for j in range(primals.shape[1]):
            primals[place, j] = work.z[j]
        if total or borrowed[place]:
            _refined_duals(form, inverse, duals[place], work.row)
            for j in range(len(status)):
                if total and status[j] != BASIC and form.lower[j] == form.upper[j]:
                    # The side matters to another scenario, in which the variable is not fixed.
                    status[j] = AT_UPPER if work.reduced[j] < 0 else AT_LOWER
                bases[scenario, j] = status[j]


cache_under_digest(repair, __file__, factor.__file__)


@compiled
def _place_variables(form: Form, inverse: Inverse, work: Work, tolerance: float) -> bool:
    """Compute the basic solution, and say whether it is within its bounds."""
    starts, indices, entries = form.columns
    z, basic, status, lower, upper = work.z, work.basic, work.status, form.lower, form.upper
    for j in range(len(z)):
        value = upper[j] if status[j] == AT_UPPER else lower[j]
        z[j] = value if (status[j] != BASIC) & (abs(value) < np.inf) else 0.0
    for i in range(len(basic)):
        basic[i] = form.rhs[i]
    for j in range(len(z)):
        if z[j] != 0.0:
            for k in range(starts[j], starts[j + 1]):
                basic[indices[k]] -= entries[k] * z[j]
    solve(inverse, basic, np.int64(inverse.extent[0]), np.int64(inverse.extent[1]))
    feasible = True
    for i in range(len(basic)):
        head = inverse.head[i]
        z[head], work.floor[i], work.ceiling[i] = basic[i], lower[head], upper[head]
        feasible &= max(lower[head] - basic[i], basic[i] - upper[head]) <= tolerance
    return feasible


@compiled
def _checked_objective(form: Form, inverse: Inverse, work: Work, near: float) -> float:
    """The solution's cost, or infinity if it fails a check that trusts no factorisation.

    It is the check of `Duality.costs`. A solution that fails is refined, and tried again with
    fewer of its small values taken for noise.
    """
    starts, indices, entries = form.columns
    residual, terms, z = work.column, work.row, work.z
    m, n = len(residual), len(z) - len(residual)
    for _ in range(_REFINEMENTS):
        objective, valid = 0.0, True
        for i in range(m):
            j, value = inverse.head[i], z[inverse.head[i]]
            value = value if abs(value) > near else 0.0
            value = value if value >= form.lower[j] + near else form.lower[j]
            z[j] = value if value <= form.upper[j] - near else form.upper[j]
            residual[i], terms[i] = form.rhs[i], max(abs(form.rhs[i]), form.rhs_terms[i])
        for j in range(len(z)):
            valid &= (z[j] >= form.lower[j]) & (z[j] <= form.upper[j])
        for j in range(n):
            if z[j] != 0.0:
                objective += form.cost[j] * z[j]
                for k in range(starts[j], starts[j + 1]):
                    residual[indices[k]] -= entries[k] * z[j]
                    terms[indices[k]] += abs(entries[k] * z[j])
        for i in range(m):
            excess = max(form.lower[n + i] - residual[i], residual[i] - form.upper[n + i])
            excess -= form.residual * terms[i]
            valid &= excess <= min(form.edge * terms[i], form.cap) + form.room[i]
            objective += form.dearest * max(excess, 0.0)
            residual[i] -= z[n + i]
        if valid:
            return objective
        solve(inverse, residual, np.int64(inverse.extent[0]), np.int64(inverse.extent[1]))
        for i in range(m):
            z[inverse.head[i]] += residual[i]
        near *= 1e-3
    return np.inf


@compiled
def _refined_duals(form: Form, inverse: Inverse, duals: Vector, step: Vector) -> None:
    """A second solve leaves each basic column's reduced cost small beside its own terms."""
    starts, indices, entries = form.columns
    for i in range(len(duals)):
        duals[i] = form.cost[inverse.head[i]]
    solve_transposed(inverse, duals)
    rough = False
    for i in range(len(duals)):
        j = inverse.head[i]
        residual, terms = form.cost[j], 0.0
        for k in range(starts[j], starts[j + 1]):
            residual -= entries[k] * duals[indices[k]]
            terms += abs(entries[k] * duals[indices[k]])
        step[i] = residual
        rough |= abs(residual) > form.residual / 4 * terms
    if rough:
        solve_transposed(inverse, step)
        for i in range(len(duals)):
            duals[i] += step[i]


@compiled
def _price(form: Form, inverse: Inverse, work: Work) -> None:
    starts, indices, entries = form.rows
    duals, reduced, status = work.row, work.reduced, work.status
    for i in range(len(duals)):
        duals[i] = form.cost[inverse.head[i]]
    solve_transposed(inverse, duals)
    for j in range(len(reduced)):
        reduced[j], work.pivot_row[j] = form.cost[j], 0.0
        movable = (status[j] != BASIC) & (form.lower[j] < form.upper[j])
        work.direction[j] = (-1.0 if status[j] == AT_UPPER else 1.0) if movable else 0.0
    for i in range(len(duals)):
        dual = duals[i]
        if dual != 0.0:
            for k in range(starts[i], starts[i + 1]):
                reduced[indices[k]] -= entries[k] * dual


@compiled
def _pivot(form: Form, inverse: Inverse, work: Work, tolerance: float) -> int:
    """Pivot until the basis is feasible or due to be factored; the count, or `GAVE_UP`.

    Rows are chosen by Devex weights and columns by Harris's two-pass ratio test.
    """
    status, z, reduced, direction, pivot_row, candidates, basic, floor, ceiling = work[:9]
    weights, row, column = work[9:]
    m, made = len(basic), 0
    while inverse.extent[1] < 2 * m + MOST_UPDATES:
        leaving, worst = -1, 0.0
        for i in range(m):
            excess, row[i], column[i] = max(floor[i] - basic[i], basic[i] - ceiling[i]), 0.0, 0.0
            if excess > tolerance and excess * excess > worst * weights[i]:
                leaving, worst = i, excess * excess / weights[i]
        if leaving < 0:
            break
        side = 1.0 if basic[leaving] > ceiling[leaving] else -1.0
        row[leaving] = side
        solve_transposed(inverse, row)
        starts, indices, entries = form.rows
        for j in range(len(z)):
            pivot_row[j] = 0.0
        for i in range(m):
            share = row[i]
            if abs(share) > 1e-14:
                for k in range(starts[i], starts[i + 1]):
                    pivot_row[indices[k]] += entries[k] * share

        for j in form.free:
            direction[j] = 0.0 if status[j] == BASIC else 1.0 if pivot_row[j] > 0 else -1.0
        count, reach = 0, np.inf
        for j in range(len(z)):
            candidates[count] = j
            count += pivot_row[j] * direction[j] > _SMALLEST_PIVOT
        for place in range(count):
            j = candidates[place]
            room = max(reduced[j] * direction[j], 0.0) + form.dual_tolerance
            reach = min(reach, room / abs(pivot_row[j]))
        entering, size = -1, 0.0
        for place in range(count):
            j = candidates[place]
            pull = abs(pivot_row[j])
            if pull > size and reduced[j] * direction[j] <= reach * pull:
                entering, size = int(j), pull
        if entering < 0:
            return GAVE_UP

        starts, indices, entries = form.columns
        for k in range(starts[entering], starts[entering + 1]):
            column[indices[k]] = entries[k]
        solve(inverse, column, np.int64(inverse.extent[0]), np.int64(inverse.extent[1]))
        pivot = column[leaving]
        if not abs(side * pivot - pivot_row[entering]) <= 1e-6 * size:
            return GAVE_UP  # the row and the column disagree: the inverse has gone bad
        dual_step = reduced[entering] / pivot_row[entering]
        if dual_step > 0:
            for j in range(len(z)):
                reduced[j] -= dual_step * pivot_row[j]
        out, bound = inverse.head[leaving], ceiling[leaving] if side > 0 else floor[leaving]
        step, weight = (basic[leaving] - bound) / pivot, weights[leaving] / (pivot * pivot)
        for i in range(m):
            basic[i] -= step * column[i]
            weights[i] = max(weights[i], column[i] * column[i] * weight)
        basic[leaving], weights[leaving] = z[entering] + step, max(weight, 1.0)
        z[out], status[out] = bound, AT_UPPER if side > 0 else AT_LOWER
        direction[out] = -side if floor[leaving] < ceiling[leaving] else 0.0
        floor[leaving], ceiling[leaving] = form.lower[entering], form.upper[entering]
        status[entering], direction[entering], inverse.head[leaving] = BASIC, 0.0, entering
        update(inverse, column, np.int64(leaving))
        made += 1
    return made
