import numpy as np
import pytest
from scipy.optimize import linprog

from tests.reference.rational_simplex import exact_optimum


def test_it_agrees_with_highs_on_tidy_programs():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(150):
        cost, matrix = rng.integers(-4, 5, 4) * 1.0, rng.integers(-3, 4, (3, 4)) * 1.0
        limits = rng.integers(-3, 4, 3) * 1.0
        lower, upper = rng.choice([-np.inf, -2, 0], 4), rng.choice([np.inf, 0, 3], 4)
        rows = (matrix[1:], limits[1:], matrix[:1], limits[:1])
        expected = linprog(cost, *rows, np.c_[lower, upper], options={"presolve": False})
        row_lower = [limits[0], -np.inf, -np.inf]
        status, value = exact_optimum(cost, matrix, row_lower, limits, lower, upper)
        assert status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[expected.status]
        assert value is None or float(value) == pytest.approx(expected.fun)
        seen.add(status)
    assert len(seen) == 3
