"""The analytic centre of an LP's feasible set, in which bounds and rows have barriers too."""

import math

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_MOST_STEPS = 60
# A point is central enough when each slack times its multiplier is within this of its weight.
_CENTRAL = 0.5
_TO_THE_BOUNDARY = 0.95
_RIDGE = 1e-14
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
    dual, inside, scaled = weights / slack, False, matrix.copy()
    for _ in range(_MOST_STEPS):
        current_stop().check()
        residual, ratio = limits - matrix @ x - slack, dual / slack
        scaled.data = matrix.data * np.repeat(ratio, np.diff(matrix.indptr))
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
    """Solves the system with a unit diagonal. A slight ridge copes with repeated equations."""
    unit = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    system = hessian
    if len(missing):
        unit = np.append(unit, 1 / np.sqrt((tied * tied) @ unit**2))
        system = sparse.block_array([[hessian, tied.T], [tied, None]], format="csr")
    ridge = np.repeat([_RIDGE, -_RIDGE], [len(pull), len(missing)])
    right = unit * np.append(pull, missing)
    try:
        if len(right) <= _DENSE_UP_TO:
            step = np.linalg.solve(system.toarray() * unit * unit[:, None] + np.diag(ridge), right)
        else:
            from scipy.sparse.linalg import splu  # slow to import

            system = (system * unit * unit[:, None] + sparse.diags_array(ridge)).tocsc()
            step = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-6).solve(right)
    except (RuntimeError, np.linalg.LinAlgError):  # exactly singular
        return None
    return (unit * step)[: len(pull)] if math.isfinite(step.sum()) else None
