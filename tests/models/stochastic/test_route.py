import math
import threading

import pytest

from minorant.models.stochastic import race, route
from minorant.options import Options
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.stop import current_stop
from tests.models.stochastic.test_two_stage import (
    assert_agrees,
    assert_true_bounds,
    check_public,
    instance_of,
    solve,
)
from tests.optima import optima
from tests.reference.sketches import FIXED_RECOURSE, extensive_form, random_sketch

SKETCH = random_sketch(9, FIXED_RECOURSE, size=2, complete=True)


def test_a_small_program_goes_to_highs_unless_a_method_is_named():
    assert solve(instance_of(SKETCH), accuracy="auto", workers=0).method == "direct"
    assert solve(instance_of(SKETCH), accuracy="auto", method="level").method == "level"
    sketches = (random_sketch(seed, tame=False, complete=seed % 4 == 0) for seed in range(30))
    statuses = {assert_agrees(sketch, accuracy="auto") for sketch in sketches}
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_either_may_win_the_race():
    for seed in range(4):
        assert_agrees(random_sketch(seed, integer=True), accuracy="auto")


def raced(decompose, delay, sketch=SKETCH):
    with Session(Options()) as session:
        runner = race.Race(instance_of(sketch).program, session)
        result = session.finish(runner.beside(lambda: decompose(session), delay))
        assert session.stop_reason() is None
    return result


def test_highs_ends_a_decomposition_that_is_stuck():
    def stuck(_):
        while True:
            current_stop().check()
            threading.Event().wait(0.001)

    result = raced(stuck, 0.0)
    assert (result.status, result.method) == ("optimal", "direct")
    assert_true_bounds(result, extensive_form(SKETCH)[1])


def test_highs_takes_over_at_once_from_a_decomposition_that_gives_up():
    result = raced(lambda _: Result(Status.STALLED, method="proximal"), 3600.0)
    assert (result.status, result.method) == ("optimal", "direct")


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_a_plan_of_one_and_a_bound_of_the_other_close_the_gap(seed, monkeypatch):
    sketch = random_sketch(seed)
    solve_direct, (_, optimum) = race.solve_direct, extensive_form(sketch)

    def without_a_bound(program, session):
        found = solve_direct(program, Session(Options()))
        best = found.result.objective
        return type(found)(
            Result(Status.CONVERGED, best, None, best, method="direct"), found.values
        )

    monkeypatch.setattr(race, "solve_direct", without_a_bound)
    side = {"upper_bound" if sketch.maximize else "lower_bound": optimum}
    result = raced(lambda _: Result(Status.STALLED, method="level", **side), 0.0, sketch)
    assert (result.status, result.method) == ("optimal", "direct")
    assert result.objective == pytest.approx(optimum) and result.x is not None


def test_the_decomposition_takes_over_where_highs_proves_nothing(monkeypatch):
    monkeypatch.setattr(race.Race, "alone", lambda _: Result(Status.CONVERGED))
    assert assert_agrees(SKETCH, accuracy="auto") == "optimal"


def test_a_large_program_is_not_built_in_one_piece(monkeypatch):
    monkeypatch.setattr(route, "_LARGEST", 10)
    monkeypatch.setattr(race, "solve_direct", lambda *_: math.sqrt(-1))
    assert solve(instance_of(SKETCH), accuracy="auto").method == "proximal"


@pytest.mark.parametrize(("arguments", "low", "high"), optima("smps-hard", pytest.mark.slow))
def test_hard_public_instances(data, arguments, low, high):
    check_public(data, arguments, low * (1 - 1e-5), high * (1 + 1e-5), accuracy="auto", gap=1e-4)
