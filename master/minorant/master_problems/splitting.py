"""Quadratic masters by OSQP: on request, and where they are too large to factor densely."""

import numpy as np
from scipy import sparse

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled
from minorant_oracles.stop import current_stop

_MOST_ITERATIONS, _ITERATIONS_AT_ONCE = 5_000, 500


def solve_osqp(problem: Scaled) -> Point | None:
    import osqp

    qp = write_out(problem)
    solver = osqp.OSQP()
    # OSQP prints, even when quiet, if no row is active; a spare variable fixed at 1 always is.
    rows = sparse.hstack((qp.matrix, sparse.csr_array((len(qp.row_upper), 1))))
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(np.append(qp.curvature, 1.0))),
        np.append(qp.cost, 0.0),
        _with_small_indices(sparse.vstack((rows, sparse.eye_array(len(qp.cost) + 1)))),
        np.concatenate((qp.row_lower, qp.lower, [1.0])),
        np.concatenate((qp.row_upper, qp.upper, [1.0])),
        verbose=False,
        polishing=True,
        eps_abs=1e-7,
        eps_rel=1e-8,
        max_iter=_ITERATIONS_AT_ONCE,
        adaptive_rho_interval=50,  # a fixed interval keeps the iterates independent of the clock
    )
    for _ in range(_MOST_ITERATIONS // _ITERATIONS_AT_ONCE):  # each goes on from the one before
        current_stop().check()
        result = solver.solve(raise_error=False)
        if result.info.iter < _ITERATIONS_AT_ONCE:
            break
    # "Solved inaccurate" can mean a step that raises the model, so it counts as a failure.
    if result.info.status_val != osqp.SolverStatus.OSQP_SOLVED:
        return None
    return qp.point(result.x, result.y[: len(qp.row_upper)])


def _with_small_indices(matrix: sparse.sparray) -> sparse.csc_matrix:
    columns = sparse.csc_matrix(matrix)
    columns.indices, columns.indptr = columns.indices.astype("i4"), columns.indptr.astype("i4")
    return columns
