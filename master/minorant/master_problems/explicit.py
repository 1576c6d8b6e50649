"""A scaled master with z written out, for solvers that know nothing of its structure."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minorant.master_problems.scaled import Point, Scaled, dense
from minorant_oracles.arrays import Matrix, Vector


@dataclass(frozen=True)
class Explicit:
    """Minimise `cost @ v + curvature @ v**2 / 2` over v = (d, z), within bounds and rows."""

    problem: Scaled
    cost: Vector
    curvature: Vector
    lower: Vector
    upper: Vector
    matrix: Matrix
    row_lower: Vector
    row_upper: Vector

    def point(self, v: Vector, multipliers: Vector, bound: float = -math.inf) -> Point:
        """`multipliers` are positive on rows at their upper limit."""
        rows = len(self.problem.limits)
        level = max(0.0, float(multipliers[rows:].sum()))
        return Point(v[: len(self.problem.cost)], multipliers[:rows], level, bound)


def write_out(problem: Scaled, *, as_dense: bool = False) -> Explicit:
    rows, groups = len(problem.limits), len(problem.base)
    members = np.flatnonzero(problem.owners >= 0)
    row_lower = np.where(np.arange(rows) < problem.inequalities, -math.inf, problem.limits)
    row_upper = problem.limits
    level = np.concatenate((problem.cost, problem.tilt))[None, :][: int(problem.level < math.inf)]
    if len(level):
        row_lower, row_upper = np.append(row_lower, -math.inf), np.append(row_upper, problem.level)
    if as_dense:
        epigraph = np.zeros((rows, groups))
        epigraph[members, problem.owners[members]] = -1.0
        matrix = np.vstack((np.hstack((dense(problem.matrix), epigraph)), level))
    else:
        entries = (-np.ones(len(members)), (members, problem.owners[members]))
        blocks = (sparse.csr_array(problem.matrix), sparse.csr_array(entries, shape=(rows, groups)))
        matrix = sparse.vstack((sparse.hstack(blocks), sparse.csr_array(level)), format="csr")
    free = np.full(groups, math.inf)
    return Explicit(
        problem,
        cost=np.concatenate((problem.weight * problem.cost, problem.base)),
        curvature=np.concatenate((np.full(len(problem.cost), problem.curvature), np.zeros(groups))),
        lower=np.concatenate((problem.lower, -free)),
        upper=np.concatenate((problem.upper, free)),
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
    )
