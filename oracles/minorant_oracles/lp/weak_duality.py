"""What a solver's multipliers, rays and points prove about a linear program, in floating point.

The rounding error of each sum is charged to the bound (Neumaier and Shcherbina, 2004), so poor or
huge multipliers give a weak bound, never a false one. Each row and each column is judged against
its own terms, so no verdict depends on the units of another.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram

ULP = float(np.finfo(float).eps)
# On an open side, a reduced cost within this many ulps of the terms that cancel in it is zero.
RESIDUAL = 8 * ULP
# Sums are taken in extended precision, which is plain double where the processor has none.
WIDE = np.longdouble
WIDE_ULP = float(np.finfo(WIDE).eps)
# A sum this small beside its terms is one that the solver meant to be zero.
_MEANT_ZERO = 1e-7
# A far bound that takes this share of the dual objective's terms is worth a refinement.
_NOTICEABLE = 1e-11
_REFINEMENTS = 6
_SMALL, _MOST_DENSE_ENTRIES, _MOST_DENSE_ROWS = 40_000, 1_000_000, 3_000

_Size = TypeVar("_Size", float, Vector)


def sum_error(terms: int, magnitude: _Size) -> _Size:
    """The worst rounding error in a sum of `terms` products whose sizes add up to `magnitude`."""
    return (terms + 1) * ULP / 2 * magnitude


def dual_bound(program: LinearProgram, duals: Vector, near: Vector | None = None) -> float:
    """A bound on the linear relaxation from row duals with HiGHS's sign; `-inf` if none follows.

    Give the solver's point as `near`: a residual of a few ulps on an open side is valued there.
    """
    duals, sides = _usable(program, duals)
    reduced, terms = program.reduced_costs(duals)
    corner = np.where(reduced > 0, program.lower, program.upper)
    is_open = np.isinf(corner)
    if (np.abs(reduced) > RESIDUAL * terms)[is_open].any():
        return -math.inf
    inside = np.clip(0.0 if near is None else near, program.lower, program.upper)
    corner = np.where(is_open, inside, corner)
    parts = np.concatenate(([program.offset], duals.astype(WIDE) * sides, reduced * corner))
    # Where a reduced cost is too small for its sign to be sure, the other bound may be the corner.
    doubt = (np.count_nonzero(duals) + 2) * WIDE_ULP * terms
    other = np.where(reduced > 0, program.upper, program.lower)
    unsure = (np.abs(reduced) < doubt) & np.isfinite(other)
    error = doubt @ np.abs(corner) + doubt[unsure] @ np.abs(other[unsure])
    bound = parts.sum() - error - (np.count_nonzero(parts) + 1) * WIDE_ULP * np.abs(parts).sum()
    if not np.isfinite(bound):
        return -math.inf
    return float(bound) if float(bound) <= bound else math.nextafter(float(bound), -math.inf)


def refine_duals(
    program: LinearProgram, duals: Vector, near: Vector | None = None, *, basic: bool = True
) -> Vector:
    """Nearby duals whose reduced costs vanish on open sides and, given `near`, on far ones.

    Duals that are zero stay so. If `dual_bound` is still `-inf`, the basis was not optimal.
    Duals that are not `basic` have no zeros to keep among the reduced costs of bounded columns.
    """
    pinned = np.zeros(len(program.cost), dtype=bool)
    for _ in range(_REFINEMENTS):
        duals, sides = _usable(program, duals)
        reduced, terms = program.reduced_costs(duals)
        corner = np.where(reduced > 0, program.lower, program.upper)
        small, costly = np.abs(reduced) <= _MEANT_ZERO * terms, np.isinf(corner)
        if near is not None:
            loss = np.abs(reduced * np.where(costly, 0.0, corner - near))
            costly |= loss > _NOTICEABLE * (np.abs(duals) @ np.abs(sides) + terms @ np.abs(near))
            costly &= np.isinf(corner) | small
        costly &= np.abs(reduced) > RESIDUAL / 2 * terms
        if not costly.any():
            break
        pinned |= costly | (small & (basic or np.isinf(program.upper - program.lower)))
        columns = np.flatnonzero(pinned)
        duals = duals + cancel(program.matrix.T[columns], duals, -reduced[columns], terms[columns])
    return _usable(program, duals)[0]


def refined_bound(program: LinearProgram, duals: Vector, near: Vector | None = None) -> float:
    """The better of the bounds from the duals as they are and refined."""
    refined = refine_duals(program, duals, near)
    candidates = [duals] if np.array_equal(refined, duals) else [duals, refined]
    return max(dual_bound(program, each, near) for each in candidates)


def proves_infeasible(program: LinearProgram, ray: Vector, *, refines: bool = True) -> bool:
    """Whether a Farkas ray, of either sign, shows that no point satisfies the rows and bounds."""
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return True
    costless = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
    for sign in (1.0, -1.0):
        duals = refine_duals(costless, sign * ray) if refines else sign * ray
        duals, sides = _usable(costless, duals)
        # Rows that miss one another only by the rounding in their own data are no witness.
        if dual_bound(costless, duals) > RESIDUAL * np.abs(duals) @ np.abs(sides):
            return True
    return False


def proves_unbounded(program: LinearProgram, ray: Vector, *, refines: bool = True) -> bool:
    """Whether the cost falls without end along the ray, from any feasible point that there is."""
    pinned = np.zeros(len(program.row_lower), dtype=bool)
    for _ in range(_REFINEMENTS):
        ray = np.where(np.isinf(np.where(ray > 0, program.upper, program.lower)), ray, 0.0)
        drift, terms = wide_sums(program.matrix, ray, 0.0)
        side = np.where(drift > 0, program.row_upper, program.row_lower)
        blocked = np.isfinite(side) & (np.abs(drift) > RESIDUAL * terms)
        if not blocked.any():
            size = float(np.abs(program.cost) @ np.abs(ray))
            return bool(program.cost @ ray < -sum_error(len(ray), size) - RESIDUAL * size)
        if not refines:
            break
        pinned |= blocked | (np.abs(drift) <= _MEANT_ZERO * terms)
        rows = np.flatnonzero(pinned)
        ray = ray + cancel(program.matrix[rows], ray, drift[rows], terms[rows])
    return False


def row_violations(program: LinearProgram, x: Vector, sizes: Vector | None = None) -> Vector:
    """By how much x breaks each row, as a share of that row's own terms; 0 where it holds.

    Clip x to its bounds and round its integers first. `sizes` stands in for `|x|` in the terms,
    for a caller who knows each column's unit.
    """
    activity = program.matrix @ x
    excess = np.maximum(np.maximum(program.row_lower - activity, activity - program.row_upper), 0.0)
    terms = abs(program.matrix) @ (np.abs(x) if sizes is None else sizes) + excess
    return np.divide(excess, terms, out=np.zeros(len(excess)), where=excess != 0)


def wide_sums(matrix: Matrix, weights: Vector, constant: Vector | float) -> tuple[Vector, Vector]:
    """`constant + matrix @ weights` in extended precision, and the size of each sum's terms."""
    sums = constant + matrix @ weights.astype(WIDE)
    return sums, np.abs(constant) + abs(matrix) @ np.abs(weights)


def cancel(matrix: Matrix, weights: Vector, residuals: Vector, terms: Vector) -> Vector:
    """The least relative changes to the weights that lower `matrix @ weights` by `residuals`.

    A weight that all but vanishes was noise, and becomes zero.
    """
    used, terms = np.flatnonzero(weights), np.where(terms > 0, terms, 1.0)
    wanted = np.asarray(residuals / terms, dtype=float)
    if not len(used) or not np.isfinite(wanted).all():
        return np.zeros(len(weights))
    block = matrix[:, used] * weights[used] / terms[:, None]
    # Normal equations lose half the digits, which only a very large matrix is worth.
    if len(used) * len(terms) <= (_SMALL if sparse.issparse(block) else _MOST_DENSE_ENTRIES):
        block = block.toarray() if sparse.issparse(block) else block
        shares = np.linalg.lstsq(block, wanted, rcond=1e-13)[0]
    else:
        shares = _least_squares(block, wanted)
    changes = np.zeros(len(weights))
    changes[used] = -weights[used] * np.where(np.abs(1 - shares) < 1e-4, 1.0, shares)
    return changes


def _least_squares(block: Matrix, wanted: Vector) -> Vector:
    """With a slight ridge, whose error the next refinement takes up."""
    from scipy.sparse.linalg import splu  # slow to import, and rarely needed

    rows, columns = block.shape
    is_sparse = sparse.issparse(block)
    if not is_sparse or (2 * rows < columns and rows <= _MOST_DENSE_ROWS):
        gram = block @ block.T if rows < columns else block.T @ block
        gram = gram.toarray() if is_sparse else gram
        gram.flat[:: len(gram) + 1] += 1e-14 * gram.diagonal() + 1e-30
        if rows < columns:
            return block.T @ np.linalg.solve(gram, wanted)
        return np.linalg.solve(gram, block.T @ wanted)
    ridge = [1e-10 * sparse.eye_array(size) for size in (rows, columns)]
    system = sparse.block_array([[ridge[0], block], [block.T, -ridge[1]]], format="csc")
    return np.asarray(splu(system).solve(np.append(wanted, np.zeros(columns)))[rows:])


def _usable(program: LinearProgram, duals: Vector) -> tuple[Vector, Vector]:
    """The duals without those that press on an absent side, and the sides that they press on."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(sides) & np.isfinite(duals), duals, 0.0)
    return duals, np.where(duals != 0, sides, 0.0)
