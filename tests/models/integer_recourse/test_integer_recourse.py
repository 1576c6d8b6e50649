import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from minorant.models.integer_recourse import branching
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.families.integer_recourse import scenarios
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from tests.models.integer_recourse.programs import optimum, random_program, solve, stage
from tests.optima import optima

KINDS = ("binary", "integer", "mixed", "continuous")


def assert_true_bounds(program, result):
    best = optimum(program)
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= best + 1e-5
        assert entry.upper_bound is None or entry.upper_bound >= best - 1e-5
    if result.status.exit_code == 0:
        assert result.objective == pytest.approx(optimum(program, result.x), abs=1e-4)
        assert (result.status == "optimal") == (result.gap <= 1e-6)


@pytest.mark.parametrize("first_stage", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_bounds_hold_the_optimum_of_the_extensive_form(seed, first_stage):
    program = random_program(seed, first_stage)
    result = solve(program)
    assert result.status == "optimal"
    assert_true_bounds(program, result)


@pytest.mark.parametrize(
    ("first_stage", "options"),
    [
        ("binary", {"workers": 2}),
        ("binary", {"threads": 2, "asynchronous": True}),
        ("binary", {"method": "level"}),
        ("binary", {"method": "trust-region", "accuracy": "exact"}),
        ("mixed", {"workers": 2, "asynchronous": True}),
        ("mixed", {"threads": 2, "groups": 2}),
        ("mixed", {"method": "accpm"}),
        ("mixed", {"method": "doubly-stabilized"}),
        ("mixed", {"method": "trust-region"}),
    ],
)
def test_other_methods_and_placements(first_stage, options):
    program = random_program(1, first_stage)
    result = solve(program, **options)
    assert result.status == "optimal"
    assert_true_bounds(program, result)


def test_models_that_are_not_kept_warm_give_the_same_bounds(monkeypatch):
    program = random_program(0, "mixed")
    warm = solve(program)
    monkeypatch.setattr(scenarios, "_WARM_BYTES", 0)
    assert solve(program).lower_bound == pytest.approx(warm.lower_bound, rel=1e-5)


@pytest.mark.parametrize("first_stage", ["binary", "mixed"])
@pytest.mark.parametrize("after", [1, 3, 12])
def test_a_stopped_run_keeps_true_bounds(first_stage, after):
    program = random_program(2, first_stage, scenarios=6)

    def interrupt(session, entry):
        if entry.iteration >= after:
            session.stop.requested.set()

    for result, status in (
        (solve(program, interrupt), "interrupted"),
        (solve(program, max_iterations=after), "iteration_limit"),
    ):
        assert result.status == status or (result.status == "optimal" and after > 1)
        assert result.iterations <= after
        assert_true_bounds(program, result)


def test_branching_alone_closes_a_duality_gap(monkeypatch):
    monkeypatch.setattr(branching, "_LARGEST_DIRECT", 0)
    # One scenario pays 1 at odd x and the other at even x, which mixtures of x avoid.
    second = stage([0, 1], [[2, 1]], 0, 0, [math.inf, 1], True)
    program = replace(parity([2, 3], 4), second=second)
    result = solve(replace(program, first=replace(program.first, cost=np.zeros(1))))
    assert (result.status, result.history[-1].stage) == ("optimal", "branching")
    assert result.objective == pytest.approx(0.5)
    assert max(entry.lower_bound or 0 for entry in result.history if entry.stage == "dual") < 0.01


def test_workers_price_a_candidate_and_spare_the_master():
    program, best, poor = random_program(0, "integer"), np.array([3.0, 2, 2, 2]), np.full(4, 1.0)
    best, poor = sorted((best, poor), key=lambda x: optimum(program, x))
    with Session(Options(workers=1)) as session:
        incumbent = Incumbent(program, session)
        incumbent.accept(best, optimum(program, best))
        incumbent.use_workers(session.executor())
        incumbent.offer(poor)
    assert (incumbent.solves, incumbent._solvers) == (program.scenario_count, {})
    assert incumbent.x is best


def test_no_time_at_all():
    assert solve(random_program(0, "mixed"), time_limit=0).status == "time_limit"


@pytest.mark.parametrize("first_stage", ["binary", "mixed"])
def test_a_maximum_is_reported_with_its_own_sign(first_stage):
    program = random_program(0, first_stage)
    least = solve(program)
    most = solve(replace(program, first=replace(program.first, maximize=True)))
    assert (most.objective, most.upper_bound) == (-least.objective, -least.lower_bound)
    assert most.history[-1].upper_bound == pytest.approx(most.upper_bound)


def parity(remainders, top, cost=0.0):
    """x + 2 y = 4 + remainder with y whole, and a free-standing column that costs `cost`."""
    second = stage([1, cost], [[2, 0]], 0, 0, math.inf, [True, False])
    return StochasticProgram(
        stage([1], np.zeros((0, 1)), 0, 0, top, True),
        second,
        sparse.csr_array([[1.0]]),
        np.array([(Kind.ROW_LOWER, 0, 0), (Kind.ROW_UPPER, 0, 0)]),
        np.array([[4.0 + remainder] * 2 for remainder in remainders]),
        np.full(len(remainders), 1 / len(remainders)),
    )


@pytest.mark.parametrize("top", [1, 3])
def test_statuses_that_the_relaxation_cannot_tell(top):
    assert solve(parity([1, 3], top)).objective == pytest.approx(3.5)
    assert solve(parity([0, 1], top)).status == "infeasible"
    assert solve(parity([0, 0.5], top)).status == "infeasible"
    assert solve(parity([1, 3], top, cost=-1)).status == "unbounded"
    assert solve(parity([0, 1], top, cost=-1)).status == "infeasible"


def run_row(data, arguments, low, high):
    command = [sys.executable, "-m", "minorant", "solve", *arguments.split(), "--json"]
    run = subprocess.run([*command, "--time-limit", "120"], cwd=data, capture_output=True)
    result = json.loads(run.stdout)
    assert result["lower_bound"] <= high + 1e-6 * abs(high)
    assert result["upper_bound"] >= low - 1e-6 * abs(low)
    assert result["gap"] <= 0.01
    return result


def test_a_small_public_instance_is_solved(data):
    result = run_row(data, "smps/sslp/sslp_5_25-50.cor", -121.6, -121.6)
    assert result["status"] == "optimal"
    assert list(result["solution"]["first_stage"]) == [f"x_{j}" for j in range(1, 6)]


@pytest.mark.parametrize(("arguments", "low", "high"), optima("smps-integer", pytest.mark.slow))
def test_public_instances_are_bounded_within_one_percent(data, arguments, low, high):
    run_row(data, arguments, low, high)


@pytest.mark.parametrize("first_stage", ["binary", "mixed"])
def test_a_run_resumes_from_its_checkpoint(first_stage, tmp_path):
    program = random_program(2, first_stage, scenarios=6)
    whole = solve(program)
    stopped = solve(program, checkpoint=tmp_path, max_iterations=whole.iterations - 2)
    resumed = solve(program, checkpoint=tmp_path)
    assert (stopped.status, resumed.status) == ("iteration_limit", whole.status)
    assert resumed.lower_bound == pytest.approx(whole.lower_bound, rel=1e-5)
    assert_true_bounds(program, resumed)
