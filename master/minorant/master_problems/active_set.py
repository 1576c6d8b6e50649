"""Small quadratic masters by DAQP's dual active-set method, which ends exactly on a face."""

import daqp
import numpy as np

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled

_EQUATION = 5  # DAQP's flag for a row that always holds with equality
_NO_LIMIT = 1e30
# DAQP needs curvature in z too. Solving twice, the second time about the first z, cancels it.
_Z_CURVATURE = 1e-4


def solve_active_set(problem: Scaled) -> Point | None:
    qp = write_out(problem, as_dense=True)
    is_z = qp.curvature == 0
    hessian = np.diag(np.where(is_z, _Z_CURVATURE, qp.curvature))
    upper = np.minimum(np.concatenate((qp.upper, qp.row_upper)), _NO_LIMIT)
    lower = np.maximum(np.concatenate((qp.lower, qp.row_lower)), -_NO_LIMIT)
    senses = np.where(lower == upper, _EQUATION, 0).astype(np.int32)
    matrix, v, duals = np.ascontiguousarray(qp.matrix), np.zeros(len(is_z)), None
    for _ in range(4):
        cost, before = qp.cost - _Z_CURVATURE * is_z * v, v
        v, _, flag, info = daqp.solve(
            hessian, cost, matrix, upper, lower, senses.copy(), dual_start=duals, primal_tol=1e-10
        )
        if flag != 1:
            return None
        duals = info["lam"]
        if _Z_CURVATURE * np.abs(v - before)[is_z].max(initial=0) < 1e-7:
            at_bound = duals[: len(v)]
            v = np.where(at_bound > 0, qp.upper, np.where(at_bound < 0, qp.lower, v))
            return qp.point(v, duals[len(v) :])
    return None
