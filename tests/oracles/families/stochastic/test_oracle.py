import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from minorant.formats.smps.reader import read_smps
from minorant_oracles.families.catalog import build_family
from minorant_oracles.families.stochastic import bases, oracle
from minorant_oracles.families.stochastic.duality import Duality
from minorant_oracles.families.stochastic.oracle import RecourseFamily, pivoting_pays
from minorant_oracles.families.stochastic.scenario_model import ScenarioModel
from minorant_oracles.family import Batch
from minorant_oracles.files import UploadedFiles
from minorant_oracles.lp.simplex import code_cache
from minorant_oracles.stop import Stop, Stopped
from tests.formats.test_smps import read
from tests.oracles.families.stochastic.precompile import precompile
from tests.reference.sketches import (
    EVERY_KIND,
    FIXED_RECOURSE,
    random_sketch,
    smps_files,
    solve_with_scipy,
)


def program_of(seed, kinds=FIXED_RECOURSE, **shape):
    return read_smps(UploadedFiles(smps_files(random_sketch(seed, kinds, **shape))), "p.cor")


def batch(program, x, **fields):
    """One unweighted group a scenario."""
    count = program.scenario_count
    parts = np.arange(count), np.arange(count + 1), np.ones(count), np.zeros(count)
    return replace(Batch(x, *parts, np.full(count, -math.inf)), **fields)


def true_value(program, scenario, x):
    second, technology = program.scenario(scenario)
    limits = np.c_[second.row_lower, second.row_upper] - (technology @ x)[:, None]
    bounds = np.c_[second.lower, second.upper]
    return solve_with_scipy(second.cost, second.matrix, limits, bounds)[1] + second.offset


def points(program, count, seed=0):
    return np.random.default_rng(seed).uniform(0, 3, (count, len(program.first.cost)))


@pytest.fixture
def highs_calls(monkeypatch):
    calls, solve = [], ScenarioModel.solve
    monkeypatch.setattr(ScenarioModel, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    return calls


@pytest.mark.parametrize("pivot", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_values_are_exact_and_every_cut_is_valid(seed, pivot):
    program = program_of(seed, (EVERY_KIND, FIXED_RECOURSE)[seed % 2], complete=seed % 3 > 0)
    family = build_family("recourse", RecourseFamily(program, pivot=pivot).to_arrays())
    xs, checked = points(program, 4), range(0, family.size, 1 + family.size // 4)
    truth = {s: np.array([true_value(program, s, x) for x in xs]) for s in checked}
    for k, x in enumerate(xs):
        found = family.evaluate(batch(program, x))
        heights = found.values[:, None] + found.slopes @ (xs - x).T
        separating = (
            np.zeros(len(heights), bool) if found.feasibility is None else found.feasibility
        )
        for owner, row, separates in zip(found.owners, heights, separating, strict=True):
            if separates:
                assert row[k] > 0 and true_value(program, owner, x) == math.inf
            elif owner in truth:
                assert (row <= truth[owner] + 1e-7).all()
        if not separating.any():
            assert found.upper == pytest.approx(found.values, abs=1e-7)
            assert found.upper[checked] == pytest.approx([truth[s][k] for s in checked], abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_pivoting_settles_large_lps_almost_without_highs(seed, highs_calls, monkeypatch):
    monkeypatch.setattr(oracle, "_WORTH_SWITCHING", math.inf)  # the comparison is with HiGHS
    program = program_of(seed, complete=True, size=3 + 3 * seed)
    chosen = np.arange(0, program.scenario_count, 1 + program.scenario_count // 40)
    program = replace(
        program, values=program.values[chosen], probabilities=chosen * 0 + 1 / len(chosen)
    )
    xs, family = points(program, 3), RecourseFamily(program, pivot=True)
    ours = [family.evaluate(batch(program, x)).upper for x in xs]
    assert len(highs_calls) <= 3
    family = RecourseFamily(program, share=False, pivot=False)
    for x, upper in zip(xs, ours, strict=True):
        assert upper == pytest.approx(family.evaluate(batch(program, x)).upper, rel=1e-8, abs=1e-7)


def test_stored_bases_answer_exactly_without_a_solve():
    program = program_of(1, complete=True, size=2)
    family, (x,) = RecourseFamily(program, pivot=True), points(program, 1)
    assert family.evaluate(batch(program, x)).solves > 0
    again = family.evaluate(batch(program, x + 1e-9))
    assert again.solves == 0
    assert again.upper[3] == pytest.approx(true_value(program, 3, x))


def test_a_long_solve_of_a_small_program_takes_up_pivoting(highs_calls, monkeypatch):
    precompile()
    monkeypatch.setattr(oracle, "_WORTH_SWITCHING", 1e-9)
    program = program_of(1)
    family, (x, y) = RecourseFamily(program), points(program, 2)
    family.evaluate(batch(program, x))
    assert len(highs_calls) >= family.size and not family.pivots
    highs_calls.clear()
    found = family.evaluate(batch(program, y))
    assert len(highs_calls) < family.size / 2 and family.pivots
    truth = [true_value(program, scenario, y) for scenario in range(family.size)]
    assert found.upper == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("pivot", [False, True])
def test_stored_duals_refute_a_point_without_a_solve(pivot):
    program = program_of(0, complete=True, size=2)
    family, (x, y) = RecourseFamily(program, pivot=pivot), points(program, 2)
    first = family.evaluate(batch(program, x))
    known = first.values + first.slopes @ (y - x)
    found = family.evaluate(batch(program, y, known=known, slack=1e-6))
    assert found.solves == 0 and np.isinf(found.upper).all()
    assert (found.values - known[found.owners]).sum() > 1e-6
    exact = family.evaluate(batch(program, y, known=known, slack=1e9))
    assert (found.values <= exact.upper[found.owners] + 1e-7).all() and exact.upper.max() < math.inf


def test_a_round_stops_once_the_slack_is_used_up_or_time_is():
    program = program_of(1, ("cost", "rhs"), complete=True, size=5)
    family, (x, y) = RecourseFamily(program, pivot=False), points(program, 2)
    first = family.evaluate(batch(program, x))
    known = first.values + first.slopes @ (y - x)
    assert 0 < family.evaluate(batch(program, y, known=known, slack=1e-6)).solves < family.size / 2
    with Stop(0.0):
        assert family.evaluate(batch(program, y)).solves == 0


@pytest.mark.parametrize("pivot", [False, True])
def test_a_stop_is_seen_inside_a_wave(pivot, monkeypatch):
    precompile()
    monkeypatch.setattr(bases, "_SLICE_WORK", 1)
    program = program_of(1, ("cost", "rhs"), complete=True, size=5)
    family, (x,) = RecourseFamily(program, pivot=pivot), points(program, 1)
    with Stop(15, clock=itertools.count().__next__):
        found = family.evaluate(batch(program, x))
    settled = np.flatnonzero(np.isfinite(found.upper))
    assert 0 < len(settled) < 15
    assert found.upper[settled] == pytest.approx([true_value(program, s, x) for s in settled])


@pytest.mark.parametrize("sample", [None, 5])
def test_reading_and_sampling_look_at_the_stop(sample):
    files = UploadedFiles(smps_files(random_sketch(0)))
    with Stop(3, clock=itertools.count().__next__), pytest.raises(Stopped):
        read_smps(files, "p.cor", sample=sample)


def test_a_point_barely_infeasible_is_let_through_if_the_master_insists():
    family = RecourseFamily(read("INDEP\n LO B SELL 4 .5\n LO B SELL 8 .5"))
    answers = [family.evaluate(batch(family.program, np.array([8 - 1e-9]))) for _ in range(2)]
    assert answers[1].feasibility is None and np.isfinite(answers[1].upper).all()
    assert family.evaluate(batch(family.program, np.array([8 - 1e-6]))).feasibility.any()


def test_wrong_multipliers_give_a_lower_cut_or_none():
    rng, verdicts = np.random.default_rng(0), set()
    for seed in range(12):
        program = program_of(seed, EVERY_KIND, complete=True)
        duality, (x,), scenarios = Duality(program), points(program, 1), np.ones(40, dtype=int)
        duals = ScenarioModel(duality).solve(1, x).duals
        noise = rng.normal(size=(40, len(duals))) * 10.0 ** rng.integers(-6, 2, (40, 1))
        cuts, valid = duality.cuts(scenarios, duals + noise)
        intercepts, slopes, _ = duality.realise(cuts, scenarios)
        assert ((intercepts + slopes @ x)[valid] <= true_value(program, 1, x) + 1e-6).all()
        verdicts |= set(valid.tolist())
    assert verdicts == {False, True}


@pytest.mark.parametrize("seed", range(8))
def test_feasibility_cuts_remove_only_infeasible_points(seed):
    program = program_of(seed, (EVERY_KIND, FIXED_RECOURSE)[seed % 2], complete=False)
    family, xs = RecourseFamily(program), 6 * points(program, 12) - 8
    answers = [family.evaluate(batch(program, x)) for x in xs]
    feasible = np.array([np.isfinite(found.upper).all() for found in answers])
    for x, found, is_feasible in zip(xs, answers, feasible, strict=True):
        if not is_feasible:
            heights = (found.values[:, None] + found.slopes @ (xs - x).T)[found.feasibility]
            assert (heights[:, feasible] <= 1e-7).all()
            assert (found.values[found.feasibility] > 0).all()


def test_only_a_program_that_repays_it_waits_for_the_compiler(monkeypatch, caplog):
    def pivots(count):
        return RecourseFamily(replace(program, probabilities=np.full(count, 1 / count))).pivots

    program = program_of(0)
    precompile()
    assert [pivots(count) for count in (10, 2000, 50_000)] == [False, True, True]
    monkeypatch.setattr(code_cache, "is_compiled", lambda _: False)
    with caplog.at_level("INFO", "minorant"):
        assert [pivots(count) for count in (10, 2000, 50_000)] == [False, False, True]
    assert "compiling" in caplog.text
    with Stop(2):
        assert not pivoting_pays(replace(program, probabilities=np.ones(50_000)))
