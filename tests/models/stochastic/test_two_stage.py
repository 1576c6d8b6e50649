from dataclasses import replace

import numpy as np
import pytest

from minorant.choices import METHODS
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.models.stochastic import route
from minorant.models.stochastic.instance import Stochastic
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.families.stochastic.program import Kind
from minorant_oracles.files import LocalFiles, UploadedFiles
from tests.formats.test_smps import read
from tests.isolation import ROOT
from tests.optima import optima
from tests.oracles.families.stochastic.precompile import precompile
from tests.reference.sketches import (
    AWKWARD,
    EVERY_KIND,
    FIXED_RECOURSE,
    awkward,
    extensive_form,
    random_sketch,
    shifted,
    smps_files,
)

EXAMPLE = str(ROOT / "examples/capacity/capacity.cor")


def solve(instance, **options):
    """By decomposition, unless `accuracy="auto"` leaves the choice open."""
    with Session(Options(**{"accuracy": "on-demand"} | options)) as session:
        return session.finish(instance.solve(session))


def instance_of(sketch, **settings):
    return read_instance(UploadedFiles(smps_files(sketch)), "p.cor", ModelSettings(**settings))


def assert_true_bounds(result, low, high=None):
    """At every iteration; published optima have ten digits."""
    high = low if high is None else high
    margin = 2e-9 * max(1.0, abs(low))
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= high + margin
        assert entry.upper_bound is None or entry.upper_bound >= low - margin


def assert_agrees(sketch, **options):
    status, optimum = extensive_form(sketch)
    result = solve(instance_of(sketch), **options)
    assert result.status == status
    if status != "optimal":
        assert (result.objective, result.lower_bound, result.solution) == (None, None, {})
        return status
    assert_true_bounds(result, optimum)
    assert result.gap <= 1e-6
    x = np.array(list(result.solution["first_stage"].values()))
    assert extensive_form(sketch, x) == ("optimal", pytest.approx(result.objective, abs=1e-6))
    return status


@pytest.fixture(params=["highs", "pivoting"])
def either_solver(request, monkeypatch):
    monkeypatch.setattr(route, "pivoting_pays", lambda *_: request.param == "pivoting")


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("kinds", [EVERY_KIND, FIXED_RECOURSE])
def test_random_programs_agree_with_their_extensive_form(kinds):
    for seed in range(8):
        assert_agrees(random_sketch(seed, kinds, size=1 + seed % 2))


@pytest.mark.usefixtures("either_solver")
def test_infeasible_and_unbounded_programs_are_told_apart():
    sketches = (random_sketch(seed, tame=False, complete=seed % 4 == 0) for seed in range(30))
    statuses = set(map(assert_agrees, sketches))
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_an_integer_first_stage():
    for seed in range(8):
        assert_agrees(random_sketch(seed, integer=True))


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"subgradient"}))
def test_every_method(method, asynchronous):
    sketch = random_sketch(9, FIXED_RECOURSE, size=2, complete=True)
    assert assert_agrees(sketch, method=method, asynchronous=asynchronous, threads=2) == "optimal"


@pytest.mark.parametrize("seed", [1, 4])
def test_many_scenarios_need_far_fewer_solves_on_demand(seed):
    instance = instance_of(random_sketch(seed, FIXED_RECOURSE, size=3, complete=True), sample=700)
    exact, on_demand = (solve(instance, accuracy=mode) for mode in ("exact", "on-demand"))
    assert exact.status == on_demand.status == "optimal"
    assert_true_bounds(on_demand, exact.lower_bound, exact.upper_bound)
    assert exact.oracle_calls == 700 * exact.iterations > 3 * on_demand.oracle_calls


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize(("money", "amount"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1e4, 1e-4)])
def test_units_do_not_matter(money, amount):
    def scaled(stage):
        bounds = ("lower", "upper", "row_lower", "row_upper")
        return replace(
            stage, cost=stage.cost * money, **{b: getattr(stage, b) * amount for b in bounds}
        )

    program = read_instance(LocalFiles(), EXAMPLE, ModelSettings()).program
    factors = [{Kind.COST: money, Kind.ROW_LOWER: amount}.get(k, 1) for k in program.places[:, 0]]
    first, second = scaled(program.first), scaled(program.second)
    other = replace(program, first=first, second=second, values=program.values * factors)
    plain, result = solve(Stochastic(program)), solve(Stochastic(other))
    assert result.status == plain.status == "optimal"
    assert_true_bounds(
        result, *(money * amount * b for b in (plain.lower_bound, plain.upper_bound))
    )
    assert result.iterations <= 2 * plain.iterations


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("how", [how for how in AWKWARD if how != "loose"])
def test_penalties_and_awkward_units_change_no_optimum(how):
    for seed in range(4):
        sketch = random_sketch(seed, (EVERY_KIND, FIXED_RECOURSE)[seed % 2], complete=False)
        status, optimum = extensive_form(sketch)
        restated, money = awkward(sketch, how, seed)
        result = solve(instance_of(restated))
        assert result.status == status == "optimal"
        assert_true_bounds(result, money * optimum)


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("seed", [7, 16, 17])
def test_a_second_stage_in_timestamps(seed):
    sketch = random_sketch(seed, ("rhs", "range", "LO", "UP"), size=1 + seed % 3 // 2)
    _, optimum = extensive_form(sketch)
    shifts = 1.7e9 * (np.arange(len(sketch.integer)) >= sketch.early_columns)
    result = solve(instance_of(shifted(sketch, shifts)), gap=1e-4)
    assert result.status == "optimal"
    assert_true_bounds(result, optimum - 1e-4, optimum + 1e-4)  # the file's own numbers are rounded


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("seed", range(4))
def test_tables_hold_each_scenarios_solution(seed):
    sketch = random_sketch(seed, [kind for kind in EVERY_KIND if kind != "first cost"])
    result = solve(instance_of(sketch, details=True))
    x = [value for _, value in result.tables["first_stage"].rows]
    listed = zip(*(result.tables[name].rows for name in ("scenarios", "second_stage")), strict=True)
    for (chance, changes), (summary, values) in zip(sketch.scenarios(), listed, strict=True):
        numbers, limits = sketch.tables(changes)
        both = np.array([*x, *values[1:]])
        for activity, (low, high) in (
            (numbers["A"] @ both, limits.T),
            (both, (numbers["LO"], numbers["UP"])),
        ):
            assert (low - 1e-6 <= activity).all() and (activity <= high + 1e-6).all()
        total = numbers["cost"] @ both + numbers["constant"][0]
        assert (summary[1], summary[3]) == pytest.approx((chance, total), abs=1e-6)
    expected = sum(row[1] * row[3] for row in result.tables["scenarios"].rows)
    assert expected == pytest.approx(result.objective)


def test_limits_return_the_best_so_far():
    sketch = random_sketch(9, FIXED_RECOURSE, size=2, complete=True)
    instance, (_, optimum) = instance_of(sketch, details=True), extensive_form(sketch)
    result = solve(instance, max_iterations=1)
    assert result.status == "iteration_limit" and result.gap > 1e-6 and result.tables
    assert_true_bounds(result, optimum)
    many = instance_of(sketch, sample=600, details=True)
    assert solve(many, time_limit=0).status == "time_limit"
    with Session(Options()) as session:
        session.stop.requested.set()
        assert many.solve(session).status == "interrupted"


def test_a_seed_needs_a_sample():
    with pytest.raises(InputError, match="--seed applies only with --sample"):
        instance_of(random_sketch(0), seed=3)


def check_public(data, arguments, low, high, **options):
    precompile()
    core, *flags = arguments.replace(" --maximize", "").split()
    named = {flag[2:]: str(data / name) for flag, name in zip(flags[::2], flags[1::2], strict=True)}
    settings = ModelSettings(maximize="--maximize" in arguments, **named)
    result = solve(read_instance(LocalFiles(), str(data / core), settings), **options)
    assert result.status == "optimal" and result.gap <= options.get("gap", 1e-6)
    assert_true_bounds(result, low, high)


@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize(("arguments", "low", "high"), optima("smps"))
def test_public_instances(data, arguments, low, high, workers):
    check_public(data, arguments, low, high, workers=workers)


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"asynchronous": True}], ids=str)
@pytest.mark.parametrize(("arguments", "low", "high"), optima("smps-large", pytest.mark.slow))
def test_large_public_instances(data, arguments, low, high, options):
    check_public(data, arguments, low, high, **options)


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        ("INDEP\n B WANT 20 1", -60),  # nothing varies
        ("INDEP\n B WANT 20 .5\n B WANT 1e30 .5", -75),  # a row that is sometimes absent
        ("INDEP\n UP B SELL 4 .5\n UP B SELL 1e30 .5", -15),
        ("INDEP\n FX B SELL 4 .5\n FX B SELL 8 .5", -14),
        ("INDEP\n LO B SELL 4 .5\n LO B SELL 8 .5\n UP B SELL 6 1", None),  # bounds cross
        ("INDEP\n SELL STOCK 0 .5\n SELL STOCK 1 .5", -30),  # an entry that vanishes
        ("INDEP\n BUY WANT 0 .5\n BUY WANT -1 .5", -50),  # one that the core lacks
    ],
)
def test_corners_with_known_optima(stoch, optimum):
    result = solve(Stochastic(read(stoch)))
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum)
