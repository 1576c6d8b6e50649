"""`minorant.solve` as users meet it: kinds of answer, statuses and messages."""

import json
import math
import threading
import time

import numpy as np
import pytest
from scipy.optimize import linprog

import minorant
from minorant import Answer, Cut, InputError, LinearRows, Problem, Term
from tests.reference.functions import CLASSICS


def plant(query):
    return Answer(value=np.abs(query.x - 1).sum(), subgradient=np.sign(query.x - 1))


def test_the_plain_case():
    problem = Problem(dimension=3, oracles=[plant], lower=-10, upper=10, constraints=[])
    result = minorant.solve(problem, method="level", gap=1e-6, workers=0, asynchronous=False)
    assert result.status == "optimal"
    assert result.x == pytest.approx(1, abs=1e-6)
    assert result.lower_bound <= 0 <= result.upper_bound == result.objective
    report = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert report["oracle_calls"] == report["iterations"] == result.history[-1].iteration


def test_maximising():
    def hill(query):
        return Answer(5 - np.abs(query.x - 2).sum(), -np.sign(query.x - 2))

    result = minorant.solve(Problem(2, [hill], -9, 9, cost=[0.5, 0], offset=1, maximize=True))
    assert result.status == "optimal"
    assert result.objective == result.lower_bound <= 7 + 1e-9 <= result.upper_bound + 2e-9
    assert result.x == pytest.approx(2, abs=1e-4)


def test_sparse_cuts_on_slices():
    def worst(query):
        k = np.abs(query.x - 1).argmax()
        return Answer(abs(query.x[k] - 1), [np.sign(query.x[k] - 1)], indices=[k])

    terms = [Term(worst, variables=slice(k, k + 3), weight=2) for k in range(0, 600, 3)]
    result = minorant.solve(Problem(600, terms, 0, 5))
    assert result.status == "optimal"
    assert result.x == pytest.approx(1, abs=1e-5)


def test_several_cuts_an_answer_save_rounds():
    def generous(query):
        sides = np.vstack((np.eye(6), -np.eye(6)))
        values = sides @ (query.x - np.arange(6))
        cuts = [Cut(value, side) for value, side in zip(values, sides, strict=True)]
        return Answer(values.max(), sides[values.argmax()], cuts=cuts)

    def plain(query):
        answer = generous(query)
        return Answer(answer.value, answer.subgradient)

    many, one = (minorant.solve(Problem(6, [oracle], -9, 9)) for oracle in (generous, plain))
    assert many.status == one.status == "optimal"
    assert many.iterations < one.iterations


@pytest.mark.parametrize("options", [{}, {"groups": 2}, {"groups": 1, "max_cuts": 4}])
def test_primal_solutions_combine_to_the_lp_optimum(options):
    """Boxes of different sizes share two resources; the dual's oracles return their vertices."""
    rng = np.random.default_rng(0)
    blocks = [(rng.uniform(1, 5, size), rng.uniform(0, 1, (2, size))) for size in (2, 3, 4, 1)]
    supply = np.array([2.0, 1.5])

    def block(profit, use):
        def oracle(query):
            chosen = (profit > query.x @ use).astype(float)
            return Answer((profit - query.x @ use) @ chosen, -use @ chosen, primal=chosen)

        return oracle

    problem = Problem(2, [block(*each) for each in blocks], 0, 50, cost=supply)
    result = minorant.solve(problem, **options)
    profit, use = np.concatenate([b[0] for b in blocks]), np.hstack([b[1] for b in blocks])
    assert [len(part) for part in result.primal] == [2, 3, 4, 1]
    plan = np.concatenate(result.primal)
    assert profit @ plan == pytest.approx(-linprog(-profit, use, supply, bounds=(0, 1)).fun, 1e-5)
    assert (use @ plan <= supply + 1e-5).all()


def test_queries_respect_the_bounds_exactly():
    seen = []
    problem = Problem(3, [lambda q: seen.append(q.x) or plant(q)], [0.1, 1.3, -7], [0.7, 9, 0.3])
    for method in ("proximal", "accpm", "level", "subgradient"):
        minorant.solve(problem, method=method, max_iterations=30)
    assert (np.min(seen, axis=0) >= problem.lower).all()
    assert (np.max(seen, axis=0) <= problem.upper).all()


@pytest.mark.parametrize(
    "problem",
    [
        Problem(2, [plant], [0, 2], [1, 1]),
        Problem(2, [plant], 0, 1, rows=LinearRows([[1, 1]], lower=3)),
        Problem(2, [plant], 0, 5, rows=LinearRows([[2, 2]], 3, 3), integer=[0, 1]),
    ],
)
def test_infeasible(problem):
    result = minorant.solve(problem)
    assert (result.status, result.objective, result.status.exit_code) == ("infeasible", None, 3)


def test_unbounded():
    result = minorant.solve(Problem(2, [plant], cost=[0, 1.5]))
    assert (result.status, result.lower_bound) == ("unbounded", None)


def test_a_far_minimum_is_not_unbounded():
    result = minorant.solve(Problem(1, [lambda q: Answer(abs(q.x[0] - 1e13), np.sign(q.x - 1e13))]))
    assert result.x == pytest.approx(1e13)


def test_no_certificate_means_converged():
    def decay(query):
        return Answer(np.exp(-query.x).sum(), -np.exp(-query.x))

    result = minorant.solve(Problem(1, [lambda q: decay(q)], lower=0))
    assert result.objective < 1e-6
    assert result.lower_bound is None or result.lower_bound <= 1e-12
    assert result.status == ("converged" if result.lower_bound is None else "optimal")


def test_iteration_limit_keeps_the_best_point_and_bounds():
    result = minorant.solve(CLASSICS["maxquad"].problem(box=2), max_iterations=5)
    assert (result.status, result.iterations) == ("iteration_limit", 5)
    assert result.lower_bound < CLASSICS["maxquad"].minimum < result.objective
    assert CLASSICS["maxquad"].function(result.x)[0] == pytest.approx(result.objective)


def test_time_limit_does_not_wait_for_a_stuck_oracle():
    release, calls = threading.Event(), []

    def stuck(query):
        calls.append(query)
        if len(calls) > 1:
            release.wait()
        return plant(query)

    result = minorant.solve(Problem(3, [stuck], -5, 5), time_limit=1.5, threads=2)
    release.set()
    assert (result.status, result.objective) == ("time_limit", 3)


def test_ctrl_c_returns_the_best_point():
    values = []

    def impatient(query):
        if len(values) == 2:
            raise KeyboardInterrupt
        values.append(plant(query).value)
        return plant(query)

    result = minorant.solve(Problem(3, [impatient], -5, 5))
    assert (result.status, result.objective) == ("interrupted", min(values))


def test_threads_run_oracles_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)

    def sociable(query):
        meeting.wait()
        time.sleep(0)
        return plant(query)

    assert minorant.solve(Problem(2, [sociable] * 3, -5, 5), threads=3).status == "optimal"


@pytest.mark.parametrize(
    "faulty, cause",
    [
        (lambda q: 1 / 0, "ZeroDivisionError"),
        (lambda q: Answer(math.nan, q.x), "NaN"),
        (lambda q: Answer(1.0, q.x * math.nan), "NaN"),
        (lambda q: Answer(1.0, [1.0]), "shape"),
        (lambda q: Answer(q.x, q.x), "shape"),
        (lambda q: Answer(1.0, [1.0], indices=[7]), "indices"),
        (lambda q: Answer(1.0, q.x, upper=0.0), "beyond the estimate"),
        (lambda q: 1.0, "not an Answer"),
        (lambda q: Answer(np.abs(q.x - 1).sum(), -3 * np.sign(q.x - 1)), "wrong sign"),
    ],
)
def test_a_faulty_oracle_is_named(faulty, cause):
    result = minorant.solve(Problem(3, [plant, Term(faulty, name="coal plant")], -5, 5))
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "coal plant" in result.message and cause in result.message


@pytest.mark.parametrize(
    "build, cause",
    [
        (lambda: Problem(0, [plant]), "dimension"),
        (lambda: Problem(2, []), "at least one"),
        (lambda: Problem(2, plant), "brackets"),
        (lambda: Problem(2, [3]), "not callable"),
        (lambda: Problem(2, [plant], lower=[1, 2, 3]), "2 numbers"),
        (lambda: Problem(2, [plant], upper=math.nan), "nan"),
        (lambda: Problem(2, [Term(plant, weight=-1)]), "positive"),
        (lambda: Problem(2, [Term(plant, variables=[2])]), "positions"),
        (lambda: Problem(2, [plant], rows=LinearRows([[1, 2, 3]])), "2 columns"),
        (lambda: minorant.solve(Problem(2, [plant]), method="newton"), "method must be"),
        (lambda: minorant.solve(Problem(2, [plant]), gap=-1), "gap"),
        (lambda: minorant.solve(Problem(2, [plant], integer=[0]), method="level"), "whole"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
