"""Every method against one LP or MIP, on random sums with slices, rows and feasibility cuts."""

import numpy as np
import pytest

import minorant
from tests.reference.polyhedral import assert_solved, random_polyhedral

METHODS = ["proximal", "level", "doubly-stabilized", "accpm", "trust-region", "cutting-plane"]


@pytest.mark.parametrize("method", METHODS)
def test_random_sums(method):
    for seed in (*range(20), 53):  # the last is unbounded
        case = random_polyhedral(seed)
        assert_solved(minorant.solve(case.problem(), method=method), case)


@pytest.mark.parametrize("method", ["constrained", *METHODS])
def test_constraint_oracles(method):
    for seed in range(12):
        case = random_polyhedral(seed, constraints=2)
        assert_solved(minorant.solve(case.problem(), method=method), case)


@pytest.mark.parametrize("backend", ["interior", "osqp"])
@pytest.mark.parametrize("method", ["proximal", "level"])
def test_back_ends(method, backend, capfd):
    for seed in range(8):
        case = random_polyhedral(seed)
        assert_solved(minorant.solve(case.problem(), method=method, backend=backend), case)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("method", ["auto", "cutting-plane"])
def test_integer_variables(method):
    for seed in range(10):
        case = random_polyhedral(seed, constraints=seed % 2)
        case.integer = tuple(range(0, case.dimension, 2))
        case.lower, case.upper = np.maximum(case.lower, -9), np.minimum(case.upper, 9)
        assert_solved(minorant.solve(case.problem(), method=method), case)


@pytest.mark.parametrize("groups", [1, 3, 12])
def test_any_grouping(groups):
    case = random_polyhedral(1, dimension=6, count=12)
    assert_solved(minorant.solve(case.problem(), groups=groups), case)


def test_groups_by_label():
    case = random_polyhedral(2, dimension=4, count=6)
    assert_solved(minorant.solve(case.problem(groups=list("abcabc"))), case)


@pytest.mark.parametrize("method", ["proximal", "level"])
def test_two_cuts_a_group_are_enough(method):
    for seed in range(4):
        case = random_polyhedral(seed, dimension=3)
        result = minorant.solve(case.problem(), method=method, max_cuts=2, gap=1e-3)
        assert_solved(result, case, gap=1e-3)


@pytest.mark.parametrize("method", ["proximal", "accpm"])
def test_many_variables_mostly_at_bounds(method):
    case = random_polyhedral(3, dimension=300, count=2, pieces=25, plain=True)
    case.lower, case.cost = np.zeros(300), np.abs(case.cost) * 6
    case.upper = np.maximum(case.upper, 1)
    assert_solved(minorant.solve(case.problem(), method=method), case)


def test_a_scale_undoes_bad_units():
    units = np.logspace(-3, 3, 8)

    def oracle(query):
        error = query.x / units - 1
        return minorant.Answer(error @ error, 2 * error / units)

    result = minorant.solve(minorant.Problem(8, [oracle], scale=units), max_iterations=40)
    assert result.objective < 1e-6
