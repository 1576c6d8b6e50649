"""Whole solves whose bounds once went wrong in the master: units, multipliers and integers."""

import itertools

import numpy as np
import pytest

from minorant import Answer, LinearRows, Problem, solve
from tests.reference.functions import haarala


def distance_to(target, weights=1.0):
    return lambda q: Answer((weights * abs(q.x - target)).sum(), weights * np.sign(q.x - target))


def assert_proved(result, optimum):
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    bounds = [entry.lower_bound for entry in result.history if entry.lower_bound is not None]
    assert max(bounds) <= optimum + 1e-9 * max(1, abs(optimum))


@pytest.mark.parametrize("box", [np.inf, 1e8])
def test_a_fit_in_calendar_years_has_a_true_bound(box):
    years = np.arange(1990.0, 2021)
    design = np.vander(years, 3)
    seen = (years - 2005) ** 2 / 64
    seen[[4, 15, 26]] += [1, -2, 4]  # so few outliers leave the exact fit optimal

    def misfit(query):
        errors = design @ query.x - seen
        return Answer(abs(errors).sum(), np.sign(errors) @ design)

    assert_proved(solve(Problem(3, [misfit], -box, box)), 7)


def test_a_slope_of_rounding_size_towards_an_open_side_is_cancelled():
    def flat_at_last(query):
        return Answer(-900 * query.x[0], [-900]) if query.x[0] < 2 else Answer(-1800, [3e-13])

    assert_proved(solve(Problem(1, [flat_at_last], upper=5)), -1800)


def test_a_constraint_without_a_slater_point_gives_no_false_bound():
    normal = np.array([1.0, 2, -1])
    sides = [lambda q, s=s: Answer(s * (normal @ q.x - 4), s * normal) for s in (1, -1)]
    problem = Problem(3, [distance_to(np.array([1.0, 3, 1]))], constraints=sides)
    assert_proved(solve(problem, method="proximal"), 1)


@pytest.mark.parametrize("size", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
def test_large_integers_have_a_true_bound(size, money):
    oracle = distance_to(np.array([size + 0.25, 3.5, size / 2]), money * np.array([1, 1e-2, 30]))
    assert_proved(solve(Problem(3, [oracle], 0, 10 * size, integer=[0, 1, 2])), 0.255 * money)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("room", [-1e-6, 0, 1e-6])
def test_infeasible_is_said_only_of_rows_that_conflict(unit, room):
    rows = LinearRows([[unit, unit], [3, 3]], [unit, -np.inf], [np.inf, 3 + room])
    result = solve(Problem(2, [distance_to(np.zeros(2))], rows=rows))
    assert result.status == ("infeasible" if room < 0 else "optimal")


def test_rows_without_an_integer_point_are_infeasible():
    problem = Problem(2, [distance_to(0)], -9, 9, rows=LinearRows([2, 4], 1, 1), integer=[0, 1])
    assert solve(problem).status == "infeasible"


def test_an_integer_master_that_is_cut_short_hands_over_its_point(monkeypatch):
    from minorant.master_problems import chain, integer

    monkeypatch.setattr(integer, "_PATIENCE", 0)
    monkeypatch.setattr(chain, "solve_by_enumeration", lambda _: None)
    rng = np.random.default_rng(0)
    needs, cost = rng.integers(1, 99, (4, 14)), rng.uniform(40, 60, 14)
    rows = LinearRows(needs, needs.sum(1) // 2, np.inf)
    plans = np.array(list(itertools.product((0, 1), repeat=14)))
    values = plans @ cost + abs(plans - 0.3).sum(1)
    problem = Problem(14, [distance_to(0.3)], 0, 1, cost=cost, rows=rows, integer=range(14))
    assert_proved(solve(problem), values[(plans @ needs.T >= rows.lower).all(1)].min())


def test_nearly_dependent_cuts_still_give_a_certificate():
    case = haarala(300)["chained_cb3_1"]
    assert_proved(solve(case.problem()), case.minimum)
