"""Fills numba's cache with the pivoting code, as the first large program does."""

import numpy as np
from scipy import sparse

from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram


def precompile() -> None:
    """Solve two scenarios of one variable; the second is answered from the first one's basis."""
    one, matrix = np.ones(1), sparse.eye_array(1, format="csr")
    stage = LinearProgram(one, matrix, one, 9 * one, 0 * one, 9 * one, np.zeros(1, dtype=bool))
    places, values = np.array([[Kind.ROW_LOWER, 0, 0]]), np.array([[2.0], [3.0]])
    program = StochasticProgram(stage, stage, matrix, places, values, np.full(2, 0.5))
    list(RecourseFamily(program, pivot=True).solutions(one))
