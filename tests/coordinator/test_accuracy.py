"""Inexact, noisy and on-demand answers."""

import math
from dataclasses import replace

import numpy as np
import pytest

import minorant
from minorant import Answer
from tests.reference.polyhedral import assert_solved, random_polyhedral

METHODS = ["proximal", "level", "doubly-stabilized", "accpm"]


def altered(case, change):
    """The case's problem, with `change(answer, query)` applied to every answer."""
    problem = case.problem()
    problem.oracles = [
        replace(term, oracle=lambda q, inner=term.oracle: change(inner(q), q))
        for term in problem.oracles
    ]
    return problem


@pytest.mark.parametrize("method", METHODS)
def test_accuracy_tightens_as_the_gap_closes(method):
    asked = []

    def sloppy(answer, query):
        asked.append(query.accuracy)
        return Answer(answer.value - query.accuracy, answer.subgradient, upper=answer.value)

    case = random_polyhedral(0, dimension=6, count=3, plain=True)
    assert_solved(minorant.solve(altered(case, sloppy), method=method), case)
    assert max(asked) > 1000 * asked[-1] > 0


def test_exact_mode_allows_no_error_and_sets_no_target():
    queries = []
    case = random_polyhedral(0, plain=True)
    minorant.solve(altered(case, lambda a, q: queries.append(q) or a), accuracy="exact")
    assert {(query.accuracy, query.target) for query in queries} == {(0.0, math.inf)}


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_an_error_that_cannot_be_removed_ends_with_an_honest_gap(method, asynchronous):
    def coarse(answer, query):
        return Answer(answer.value - 0.01, answer.subgradient, upper=answer.value + 0.01)

    case = random_polyhedral(1, dimension=5, count=3, plain=True)
    options = {"method": method, "asynchronous": asynchronous, "threads": 1 + 2 * asynchronous}
    result = minorant.solve(altered(case, coarse), **options)
    assert result.status == "stalled" and "cannot estimate" in result.message
    assert result.lower_bound <= case.optimum() <= result.upper_bound
    floor = 0.02 * sum(term.weight for term in case.terms)
    assert result.upper_bound - result.lower_bound <= 1.2 * floor
    assert result.iterations < 100


@pytest.mark.parametrize("method", METHODS)
def test_declared_noise_widens_the_bounds(method):
    for seed in range(4):
        rng = np.random.default_rng(seed)

        def noisy(answer, query, rng=rng):
            return Answer(answer.value + rng.uniform(-0.05, 0.05), answer.subgradient, noise=0.05)

        case = random_polyhedral(seed, dimension=5, count=3, plain=True)
        result = minorant.solve(altered(case, noisy), method=method)
        assert result.status == "stalled"
        assert result.lower_bound <= case.optimum() <= result.upper_bound
        assert result.upper_bound - result.lower_bound < 0.2 * sum(t.weight for t in case.terms)
        assert result.iterations < 200


def test_an_oracle_without_upper_estimates_still_gives_the_lower_bound():
    case = random_polyhedral(2, dimension=4, count=2, plain=True)
    result = minorant.solve(altered(case, lambda answer, _: replace(answer, upper=math.inf)))
    assert (result.status, result.upper_bound, result.objective) == ("stalled", None, None)
    assert result.lower_bound == pytest.approx(case.optimum(), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_round_stops_once_the_target_is_missed(method):
    case = random_polyhedral(3, dimension=15, count=20, pieces=60, plain=True)
    result = minorant.solve(case.problem(), method=method, accuracy="on-demand")
    assert_solved(result, case)
    assert result.oracle_calls == sum(term.oracle.calls for term in case.terms)
    assert result.oracle_calls < 20 * result.iterations
