"""The central path on LPs shaped like a long horizon's master, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from minorant.master_problems.central_path import analytic_centre, near_minimum
from minorant.master_problems.normal_equations import NormalEquations
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import dual_bound


def chain(seed, groups):
    """Each group's rows see two shared columns and four of a chain. A budget and a tie follow."""
    rng, width = np.random.default_rng(seed), 4 + 2 * groups
    matrix, owners = np.zeros((6 * groups + 2, width)), np.repeat(np.arange(groups), 6)
    for row, group in enumerate(owners):
        matrix[row, [0, 1, *range(2 + 2 * group, 6 + 2 * group)]] = rng.normal(size=6)
    matrix[-2], matrix[-1, :3] = 1.0, rng.normal(size=3)
    inside, units = rng.uniform(1, 9, width), 10.0 ** rng.integers(-3, 4, width)
    upper = matrix @ inside + np.append(rng.random(len(matrix) - 1), 0.0)
    lower = np.append(np.full(len(matrix) - 1, -np.inf), upper[-1])
    cost = rng.normal(size=width) * units
    program = LinearProgram.of(cost, matrix * units, lower, upper, 0.0, 10 / units)
    return program, np.append(owners, [-1, -1]), inside / units


@pytest.mark.parametrize("groups", [3, 150])
def test_the_normal_equations_are_solved(groups):
    program, owners, _ = chain(0, groups)
    rng, width = np.random.default_rng(1), len(program.cost)
    rows = sparse.vstack((program.matrix[:-1], sparse.eye_array(width)), format="csr")
    tied, weights = program.matrix[[-1]], rng.lognormal(0, 2, rows.shape[0])
    owners, pull = np.append(owners[:-1], np.full(width, -1)), rng.normal(size=width)
    step, dual = NormalEquations(rows, owners, tied).factor(weights)(pull, np.ones(1))
    terms = (weights * (abs(rows) @ np.abs(step))) @ abs(rows)
    assert (np.abs((weights * (rows @ step)) @ rows + dual @ tied - pull) <= 1e-9 * terms).all()
    assert tied @ step == pytest.approx(1)


@pytest.mark.parametrize("seed, groups", [(0, 3), (1, 20), (2, 150)])
def test_the_path_brackets_the_minimum(seed, groups):
    program, owners, inside = chain(seed, groups)
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    least = milp(program.cost, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun
    values, duals = next(near_minimum(program, owners, inside, 100.0, 1e-4))
    assert least - 2e-4 <= dual_bound(program, duals) <= least
    assert least - 1e-8 <= program.cost @ values <= least + 2e-4


def test_the_centre_of_a_simplex_is_its_mean():
    program = LinearProgram.of(0.0, np.ones((1, 300)), -np.inf, 301.0, 0.0, np.inf)
    centre = analytic_centre(program, np.array([-1]), np.ones(1), np.full(300, 5.0))
    assert centre == pytest.approx(np.ones(300), rel=0.5)
    assert centre.sum() < 301
