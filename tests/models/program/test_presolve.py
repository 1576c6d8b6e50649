"""Presolve and its inverses, with SciPy's solver on what is left."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from minorant.models.program.presolve import Presolved
from minorant_oracles.lp.program import LinearProgram
from tests.reference.random_programs import random_program


def solve(program):
    """Values and duals. Each row's activity is a column, so that all rows are equations."""
    height, width = program.matrix.shape
    if not height:
        return np.clip(0.0, program.lower, program.upper), np.empty(0)
    limits = (
        np.append(program.lower, program.row_lower),
        np.append(program.upper, program.row_upper),
    )
    found = linprog(
        np.pad(program.cost, (0, height)),
        A_eq=sparse.hstack((program.matrix, -sparse.eye_array(height))),
        b_eq=np.zeros(height),
        bounds=np.transpose(limits),
    )
    return found.x[:width], found.eqlin.marginals


@pytest.mark.parametrize("seed", range(60))
def test_a_solution_of_what_is_left_solves_the_given_program(seed):
    program, optimum = random_program(seed, size=(8, 30)[seed % 2], spread=0)
    presolved = Presolved(program)
    values, duals = solve(presolved.program)
    values, duals = presolved.values(values), presolved.singletons.all_duals(presolved.duals(duals))
    reduced = program.cost - duals @ program.matrix
    assert program.cost @ values + program.offset == pytest.approx(optimum, rel=1e-9, abs=1e-5)
    for numbers, multipliers, lower, upper in (
        (values, reduced, program.lower, program.upper),
        (program.matrix @ values, duals, program.row_lower, program.row_upper),
    ):
        assert (numbers > lower - 1e-6).all()
        assert (numbers < upper + 1e-6).all()
        assert (numbers - lower < 1e-6)[multipliers > 1e-6].all()
        assert (upper - numbers < 1e-6)[multipliers < -1e-6].all()


def test_multiples_of_a_row_become_one_and_the_tightest_gets_the_dual():
    rows = np.array([[1, 2, 1], [-3, -6, -3], [0.1, 0.2, 0.1], [1, 1, 3]])
    limits = [-np.inf, -21, -np.inf, -np.inf], [9, np.inf, 0.8, 8]
    presolved = Presolved(LinearProgram.of([-1, -3, -1], rows, *limits, 0, 9))
    assert presolved.program.matrix.shape == (2, 3)
    assert presolved.duals(solve(presolved.program)[1]) == pytest.approx([0, 0.5, 0, 0])
