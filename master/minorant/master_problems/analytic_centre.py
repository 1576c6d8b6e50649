"""The analytic centre of an LP's feasible set, in which bounds and rows have barriers too."""

import math

import numpy as np
from scipy import linalg, sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_MOST_STEPS = 60
# A point is central enough when each slack times its multiplier is within this of its weight.
_CENTRAL = 0.5
_TO_THE_BOUNDARY = 0.95
_DENSE_UP_TO = 1200  # unknowns


def analytic_centre(program: LinearProgram, weights: Vector, start: Vector) -> Vector | None:
    """Maximises the weighted sum of the logarithms of the rows' slacks, and of the bounds'.

    Primal-dual Newton steps (Ye, 1997, section 3.2). `start` need not be inside, but its slacks
    must be of the right size. None if no point inside was reached.
    """
    free = program.lower < program.upper
    x = np.where(free, start, program.lower)
    fixed_part = program.matrix @ np.where(free, 0.0, x)
    own = program.matrix[:, free]
    matrix = sparse.vstack((own, sparse.eye_array(own.shape[1])), format="csr")
    lower = np.append(program.row_lower - fixed_part, program.lower[free])
    upper = np.append(program.row_upper - fixed_part, program.upper[free])
    weights = np.pad(weights, (0, own.shape[1]), constant_values=1.0)
    used = np.diff(matrix.indptr) > 0
    equal = used & (lower == upper)
    above, below = (used & ~equal & np.isfinite(side) for side in (lower, upper))
    centre = _centre(
        sparse.vstack((-matrix[above], matrix[below]), format="csr"),
        np.append(-lower[above], upper[below]),
        np.append(weights[above], weights[below]),
        (matrix[equal], lower[equal]),
        x[free],
    )
    if centre is None:
        return None
    x[free] = centre
    return x


def _centre(
    matrix: Matrix, limits: Vector, weights: Vector, equations: tuple[Matrix, Vector], x: Vector
) -> Vector | None:
    """Of `matrix @ x <= limits` and the equations."""
    transposed, (tied, sides) = matrix.T.tocsr(), equations
    slack = limits - matrix @ x
    terms = abs(matrix) @ np.abs(x) + np.abs(limits)
    slack = np.where(slack > 1e-12 * terms, slack, np.abs(slack) + 1e-6 * terms + 1e-9)
    slack = np.where(slack > 0, slack, 1.0)
    dual, inside = weights / slack, False
    for _ in range(_MOST_STEPS):
        current_stop().check()
        residual, ratio = limits - matrix @ x - slack, dual / slack
        scaled = sparse.csr_array(
            (matrix.data * np.repeat(ratio, np.diff(matrix.indptr)), matrix.indices, matrix.indptr),
            shape=matrix.shape,
        )
        pull = transposed @ (ratio * residual - weights / slack)
        if (step := _newton_step(transposed @ scaled, pull, tied, sides - tied @ x)) is None:
            break
        slack_step = residual - matrix @ step
        dual_step = weights / slack - dual - ratio * slack_step
        length, dual_length = _longest(slack, slack_step), _longest(dual, dual_step)
        x, slack, dual = (
            x + length * step,
            slack + length * slack_step,
            dual + dual_length * dual_step,
        )
        inside = inside or length == 1
        if length == dual_length == 1 and np.abs(slack * dual / weights - 1).max() < _CENTRAL:
            break
    return x if inside else None


def _longest(values: Vector, step: Vector) -> float:
    return _TO_THE_BOUNDARY / max(_TO_THE_BOUNDARY, float((-step / values).max()))


def _newton_step(hessian: Matrix, pull: Vector, tied: Matrix, missing: Vector) -> Vector | None:
    unit = sparse.diags_array(1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300)))
    tied = tied @ unit
    norms = np.sqrt((tied * tied).sum(axis=1))
    tied = sparse.diags_array(1 / norms) @ tied
    right = np.append(unit @ pull, missing / norms)
    # The slight ridge copes with equations that repeat one another.
    ridge = sparse.diags_array(np.repeat([1e-14, -1e-14], [len(pull), len(missing)]))
    system = unit @ hessian @ unit
    if len(missing):
        system = sparse.block_array([[system, tied.T], [tied, None]])
    system = system + ridge
    try:
        if len(right) <= _DENSE_UP_TO:
            factors = linalg.lu_factor(system.toarray(), overwrite_a=True, check_finite=False)
            step = linalg.lu_solve(factors, right, check_finite=False)
        else:
            from scipy.sparse.linalg import splu  # slow to import

            step = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-6).solve(right)
    except RuntimeError:  # exactly singular
        return None
    return unit @ step[: len(pull)] if math.isfinite(step.sum()) else None
