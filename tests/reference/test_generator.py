"""The judge must see each kind of fault, or its silence would mean nothing."""

import math

import pytest

from minorant import Progress, Result, Status
from tests.reference.generator import generate
from tests.reference.generator.trial import Trial, judge


def verdict(result, status="optimal", **facts):
    optimum = 5.0 if status == "optimal" else math.nan
    return judge(Trial(lambda **_: result, status, optimum, terms=10.0, **facts)).verdict


def optimal(*history):
    entries = [Progress(k, *bounds, 0.0, k) for k, bounds in enumerate(history)]
    return Result(Status.OPTIMAL, 5.0, 5.0, 5.0, history=entries)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_bound_that_is_false_at_one_iteration_is_found(maximize):
    assert verdict(optimal((None, 9.0), (4.0, 6.0)), maximize=maximize) == "right"
    assert verdict(optimal((5 + 1e-11, 9.0)), maximize=maximize) == "false bound"
    assert verdict(optimal((None, 5 - 1e-11)), maximize=maximize) == "false bound"


def test_a_problem_without_an_optimum_has_a_bound_on_one_side_only():
    assert verdict(Result(Status.UNBOUNDED, lower_bound=-1e9), "unbounded") == "false bound"
    assert verdict(Result(Status.INFEASIBLE, upper_bound=1e9), "infeasible") == "false bound"
    assert verdict(Result(Status.INFEASIBLE, lower_bound=1e9), "infeasible") == "right"


def test_statuses_are_told_apart():
    assert verdict(Result(Status.OPTIMAL, 5.0, 4.0, 5.0)) == "wrong status"
    assert verdict(Result(Status.CONVERGED, 6.0, None, 6.0)) == "wrong status"
    assert verdict(Result(Status.FAILED)) == "wrong status"
    assert verdict(Result(Status.CONVERGED, 5.0, None, 5.0)) == "stall"
    assert verdict(Result(Status.STALLED, 6.0, 4.0, 6.0)) == "stall"
    assert judge(Trial(lambda **_: 1 / 0, "optimal")).verdict == "exception"


def test_a_seed_fixes_the_problem():
    for seed in range(5):
        one, other = generate(seed), generate(seed)
        assert (one.optimum, one.options, one.traits) == (
            other.optimum,
            other.options,
            other.traits,
        )
