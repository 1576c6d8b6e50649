"""Quadratic masters by OSQP, which goes on from one master to the next."""

from typing import Any

import numpy as np
from scipy import sparse

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled
from minorant_oracles.stop import current_stop

_MOST_ITERATIONS, _ITERATIONS_AT_ONCE = 5_000, 500
_LARGEST = 1e20  # entry that it can factor
_SETTINGS = {
    "verbose": False,
    "polishing": True,
    "eps_abs": 1e-7,
    "eps_rel": 1e-8,
    "max_iter": _ITERATIONS_AT_ONCE,
    "adaptive_rho_interval": 50,  # a fixed interval keeps the iterates independent of the clock
}


class OsqpSolver:
    """Keeps the factorisation's ordering and rho while the pattern holds, and the multipliers."""

    def __init__(self) -> None:
        self._solver: Any = None
        self._pattern: tuple[bytes, bytes] | None = None
        self._row_multipliers: np.ndarray | None = None

    def __call__(self, problem: Scaled) -> Point | None:
        import osqp  # slow to import, and rarely needed

        try:
            return self._solve(problem, osqp)
        except osqp.OSQPException:  # numbers that it cannot factor
            self._pattern = None
            return None

    def _solve(self, problem: Scaled, osqp: Any) -> Point | None:
        qp = write_out(problem)
        lower = np.concatenate((qp.row_lower, qp.lower, [1.0]))
        upper = np.concatenate((qp.row_upper, qp.upper, [1.0]))
        # OSQP would print its complaint on standard output, and keep the bounds that it had.
        entries = np.append(sparse.csr_array(qp.matrix).data, qp.curvature)
        have_room = np.maximum(lower, -_LARGEST) <= np.minimum(upper, _LARGEST)
        if not (np.abs(entries).max() < _LARGEST and have_room.all()):
            return None
        # OSQP prints, even when quiet, if no row is active; a spare variable fixed at 1 always is.
        rows = sparse.hstack((qp.matrix, sparse.csr_array((len(qp.row_upper), 1))))
        matrix = sparse.csc_matrix(sparse.vstack((rows, sparse.eye_array(len(qp.cost) + 1))))
        matrix.sort_indices()
        matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
        curvature, cost = np.append(qp.curvature, 1.0), np.append(qp.cost, 0.0)
        pattern = matrix.indptr.tobytes(), matrix.indices.tobytes()
        if pattern == self._pattern:
            self._solver.update(q=cost, l=lower, u=upper, Px=curvature, Ax=matrix.data)
        else:
            diagonal = np.arange(len(cost) + 1, dtype="i4")
            hessian = sparse.csc_matrix((curvature, diagonal[:-1], diagonal))
            self._solver, self._pattern = osqp.OSQP(), pattern
            self._solver.setup(hessian, cost, matrix, lower, upper, **_SETTINGS)
        guess = problem.scaled_multipliers(self._row_multipliers)
        self._solver.warm_start(x=0 * cost, y=np.pad(guess, (0, len(lower) - len(guess))))
        for _ in range(_MOST_ITERATIONS // _ITERATIONS_AT_ONCE):  # each goes on from the one before
            current_stop().check()
            result = self._solver.solve(raise_error=False)
            if result.info.iter < _ITERATIONS_AT_ONCE:
                break
        # "Solved inaccurate" can mean a step that raises the model, so it counts as a failure.
        if result.info.status_val != osqp.SolverStatus.OSQP_SOLVED:
            self._pattern = None  # its rho may have run away
            return None
        point = qp.point(result.x, result.y[: len(qp.row_upper)])
        self._row_multipliers = problem.step(point).row_multipliers
        return point
