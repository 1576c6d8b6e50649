"""Problems in their owners' units solve as their tidy versions do, with no `scale=`."""

import numpy as np
import pytest
from scipy.optimize import linprog

import minorant
from minorant import Answer, LinearRows, Problem


def distance(target, units=1.0):
    def oracle(query):
        error = query.x / units - target
        return Answer(np.abs(error).sum(), np.sign(error) / units)

    return oracle


@pytest.mark.parametrize("method", ["proximal", "level", "accpm", "trust-region"])
def test_units_from_a_millionth_to_a_billion(method):
    units, target = np.logspace(-6, 9, 6), np.arange(1.0, 7)
    tidy = minorant.solve(Problem(6, [distance(target)]), method=method)
    awkward = minorant.solve(Problem(6, [distance(target, units)]), method=method)
    assert awkward.status == "optimal"
    assert awkward.x / units == pytest.approx(target, abs=1e-5)
    assert awkward.iterations <= 2 * tidy.iterations + 10


@pytest.mark.parametrize("loose", [1e9, 1e15])
def test_a_loose_bound_is_not_a_unit(loose):
    result = minorant.solve(Problem(4, [distance(np.arange(4) + 0.3)], 0, [5, loose, 5, loose]))
    assert result.status == "optimal"
    assert result.lower_bound <= 0 <= result.upper_bound


def test_a_line_through_milliseconds_since_1970():
    days = np.arange(40.0)
    heights = 3 - 0.2 * days + np.random.default_rng(5).normal(size=40)
    design = np.column_stack([np.ones(40), 1.6e12 + 864e5 * days])

    def misfit(query):
        error = design @ query.x - heights
        return Answer(np.abs(error).sum(), np.sign(error) @ design)

    dual = linprog(-heights, A_eq=[np.ones(40), days], b_eq=[0, 0], bounds=(-1, 1))
    result = minorant.solve(Problem(2, [misfit]))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-dual.fun, rel=2e-6)


def test_a_start_that_is_zero_but_for_rounding():
    result = minorant.solve(Problem(2, [distance(np.array([4.0, -1]))], start=[1e-17, 3e-18]))
    assert result.status == "optimal"
    assert result.objective < 1e-6


def test_a_large_variable_does_not_loosen_a_constraint_on_others():
    def disc(query):
        return Answer(query.x[1:] @ query.x[1:] - 4, np.append(0, 2 * query.x[1:]))

    result = minorant.solve(Problem(3, [distance(np.array([3e8, 5, 5]))], constraints=[disc]))
    assert result.status == "optimal"
    assert result.upper_bound >= 10 - 8**0.5 - 1e-8


def test_a_far_origin_does_not_loosen_a_constraint_in_small_units():
    def limit(query):
        return Answer(1e6 * (query.x[0] - 9000), [1e6])

    result = minorant.solve(
        Problem(1, [distance(9e9 + 1, 1e-6)], constraints=[limit], start=9000 + 9e-10), gap=1e-4
    )
    assert result.upper_bound >= 1 - 2e-4


def test_a_row_of_tiny_coefficients_still_binds():
    rows = LinearRows([[1e-12, 1e-12]], upper=1e-12)
    result = minorant.solve(Problem(2, [distance(np.full(2, 3.0))], rows=rows, start=3))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5, rel=1e-6)
