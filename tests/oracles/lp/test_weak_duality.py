from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import (
    dual_bound,
    proves_infeasible,
    proves_unbounded,
    refined_bound,
    row_violations,
)


def program(cost, matrix, row_lower, row_upper, lower=-np.inf, upper=np.inf):
    matrix = sparse.csr_array(np.array(matrix, dtype=float))
    rows, columns = matrix.shape
    sides = [np.full(rows, each, dtype=float) for each in (row_lower, row_upper)]
    bounds = [np.full(columns, each, dtype=float) for each in (lower, upper)]
    return LinearProgram(np.array(cost, float), matrix, *sides, *bounds, np.zeros(columns, bool))


def solved(seed, size, bound):
    """Whole numbers times powers of two, so that the point, duals and optimum are exact."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-5, 6, (2 * size, size)) * (rng.random((2 * size, size)) < 6 / size)
    x, duals = rng.integers(-9, 10, size), rng.integers(0, 4, 2 * size)
    rows, columns = 2.0 ** rng.integers(-20, 30, 2 * size), 2.0 ** rng.integers(-20, 30, size)
    matrix, x, duals = matrix * rows[:, None] * columns, x / columns, duals / rows
    lp = program(duals @ matrix, matrix, matrix @ x, np.inf, -bound / columns, bound / columns)
    return lp, x, duals, float(lp.cost @ x)


@pytest.mark.parametrize("bound", [np.inf, 1e7, 10.0])
@pytest.mark.parametrize("size", [8, 300])
def test_noisy_duals_are_refined_to_a_true_and_tight_bound(size, bound):
    for seed in range(5):
        lp, x, duals, optimum = solved(seed, size, bound)
        noisy = duals * (1 + 1e-9 * np.random.default_rng(seed).normal(size=len(duals)))
        assert dual_bound(lp, noisy, x) <= optimum
        assert optimum - 1e-4 <= refined_bound(lp, noisy, x) <= optimum + 1e-12 * (bound == np.inf)


def test_huge_duals_never_give_more_than_exact_arithmetic():
    rng = np.random.default_rng(0)
    for _ in range(50):
        row, side, big = rng.normal(size=3), rng.normal(), 10 ** rng.uniform(8, 18)
        lp = program(rng.normal(size=3), [row, -row], [side, -side], np.inf, -1, 1)
        exact = -sum(abs(Fraction(cost)) for cost in lp.cost)
        assert -np.inf < dual_bound(lp, np.array([big, big])) <= exact


def test_a_small_cost_is_not_forgiven_beside_a_large_one():
    lp = program([1e9, -1e-9], [[1, 0]], 1, np.inf, 0)
    assert refined_bound(lp, np.array([1e9])) == -np.inf
    assert dual_bound(replace(lp, upper=np.full(2, 1e12)), np.array([1e9])) <= 1e9 - 1e3


def test_a_noise_dual_on_a_costless_free_column_is_dropped():
    lp = program([1, 0], [[1, 0], [1, 1]], [2, 0], [np.inf, 0])
    assert refined_bound(lp, np.array([1.0, 1e-17])) == pytest.approx(2)


def test_a_farkas_ray_is_checked():
    lp = program([0, 0], [[0.1, 0.3], [1e6, 3e6]], [1, -np.inf], [np.inf, 9e6])
    ray = np.array([1.0, -1.0000001e-7])
    assert proves_infeasible(lp, ray)
    assert proves_infeasible(lp, -ray)
    assert not proves_infeasible(replace(lp, row_upper=np.array([np.inf, 1e7])), ray)


def test_an_unbounded_ray_is_checked():
    ray = np.array([3.0, 1 + 1e-10])
    assert proves_unbounded(program([-1, 0], [[0.1, -0.3]], 0, 0, 0), ray)
    assert not proves_unbounded(program([-1, 0], [[0.1, -0.3], [1e-12, 0]], 0, [0, 1], 0), ray)
    assert not proves_unbounded(program([-1, 3], [[1, -3]], 0, 0, 0), ray)


def test_each_row_is_judged_by_its_own_terms():
    lp = program([0, 0], [[1e9, 0], [0, 1e-9]], -np.inf, [1e9 - 1e-3, 0.5e-9])
    assert row_violations(lp, np.ones(2)) == pytest.approx([1e-12, 1 / 3], rel=1e-3)
