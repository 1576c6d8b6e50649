"""The LP for a certificate's multipliers, in a basis where no direction is too flat to see.

Cuts that are nearly dependent, as in a fit of high degree or a long chain of like variables, leave
residuals below any solver's tolerance. An orthogonal basis of their span makes them plain.
"""

import math

import numpy as np
from scipy.linalg import qr, solve_triangular

from minorant.master_problems.simplex import solve_tightly
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL

# A condition that differs from the others by less than this follows from them, up to rounding.
_INDEPENDENT = 5 * RESIDUAL
_FARTHEST = 1e3  # a change this many times the weights themselves is not worth an LP
_MOST_ZOOM = 1e6
_PIVOTS_A_ROW = 10  # a few are usual, and each is dear, as the LP is dense
_DEEPEST = 1e9  # HiGHS loses the other costs beside a larger one


def reweigh(effects: Matrix, residuals: Vector, weights: Vector, depths: Vector) -> Vector | None:
    """Changes with `effects @ changes = -residuals` that keep the weights non-negative.

    Of those, the ones with the least `depths @ changes`. Each row is in shares of its own terms.
    """

    units = 1 / np.maximum(np.abs(effects).max(axis=0), 1e-300)
    if not np.isfinite(effects * units).all() or not np.isfinite(residuals).all():
        return None
    basis, triangle, order = qr((effects * units).T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _INDEPENDENT)
    wanted = solve_triangular(triangle[:rank, :rank], -residuals[order[:rank]], trans="T")
    if np.abs(residuals[order] + wanted @ triangle[:rank]).max() > 2 * RESIDUAL:
        return None  # no weights can cancel this, whatever their signs
    if np.linalg.norm(wanted) > _FARTHEST * np.linalg.norm(weights / units, 1):
        return None
    # Small changes are magnified, so that a second call mends what HiGHS's tolerance let pass.
    zoom = 1 / np.clip(np.abs(wanted).max(initial=0), 1 / _MOST_ZOOM, 1)
    costs, units, wanted = np.minimum(depths * units, _DEEPEST), units / zoom, wanted * zoom
    program = LinearProgram.of(costs, basis[:, :rank].T, wanted, wanted, -weights / units, math.inf)
    try:
        values = solve_tightly(program, _PIVOTS_A_ROW * int(rank)).values
    except OracleError:  # numbers out of HiGHS's range
        return None
    return None if values is None else np.where(values > program.lower, values * units, -weights)
