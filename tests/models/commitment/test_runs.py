"""The shipped example under every method, placement and limit."""

import json

import pytest

from minorant.choices import METHODS
from tests.isolation import ROOT
from tests.models.commitment.cases import case_of, plain_unit, random_case
from tests.models.commitment.solving import assert_verified, solve

ISLAND = json.loads((ROOT / "examples/commitment/island.json").read_text())


@pytest.fixture(scope="module")
def usual():
    return solve(ISLAND, details=True)


def test_the_tables_and_figures_show_the_schedule(usual):
    assert_verified(ISLAND, usual)
    sizes = {name: len(table.rows) for name, table in usual.tables.items()}
    assert sizes == {"prices": 12, "schedule": 60, "renewables": 24, "uplift": 7}
    assert sum(row[3] for row in usual.tables["uplift"].rows) == pytest.approx(usual.objective)
    bands = [heights for _, heights in usual.figures[1].series.values()]
    assert list(map(sum, zip(*bands, strict=True))) == pytest.approx(ISLAND["demand"])


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS if method != "subgradient"),
        {"workers": 2},
        {"threads": 2, "asynchronous": True},
        {"accuracy": "on-demand"},
        {"groups": 3},
    ],
    ids=str,
)
def test_every_way_of_solving_agrees(usual, options):
    result = solve(ISLAND, **options)
    assert_verified(ISLAND, result)
    assert result.status == usual.status == "duality_gap"
    assert result.lower_bound == pytest.approx(usual.lower_bound, rel=1e-6)
    assert result.objective == pytest.approx(usual.objective, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"max_iterations": 1},
        {"max_iterations": 30, "method": "subgradient"},
        {"max_iterations": 12, "max_cuts": 2},
    ],
    ids=str,
)
def test_a_rough_dual_still_gives_a_true_bound_and_a_schedule(usual, options):
    result = solve(ISLAND, **options)
    assert result.status == "iteration_limit"
    assert_verified(ISLAND, result)
    assert result.lower_bound <= usual.lower_bound * (1 + 1e-6)


def test_no_time_gives_no_answer():
    result = solve(ISLAND, time_limit=0)
    assert (result.status, result.objective) == ("time_limit", None)


@pytest.mark.parametrize("stage", ["prices", "schedule"])
def test_an_interruption_keeps_what_has_been_found(usual, stage):
    def interrupt(progress, session):
        if progress.stage == stage:
            session.stop.requested.set()

    result = solve(ISLAND, progress=interrupt)
    assert result.status == "interrupted"
    assert result.lower_bound <= usual.lower_bound * (1 + 1e-6)
    assert len(result.solution["prices"]) == 12
    if stage == "schedule":
        assert_verified(ISLAND, result)


def test_a_second_run_gives_the_same_schedule():
    case = random_case(3, units=30, periods=12)
    first, second = solve(case), solve(case)
    assert_verified(case, first)
    assert first.solution == second.solution


@pytest.mark.parametrize(("lags", "warned"), [((1, 5), False), ((2, 3), False), ((2, 5), True)])
def test_a_warning_says_when_the_prices_may_be_inexact(lags, warned, caplog):
    categories = [{"lag": lag, "cost": 10 * lag} for lag in lags]
    case = case_of([plain_unit(10, 50, 20, startup=categories)], [20, 0, 20, 0, 20, 0, 20])
    assert_verified(case, solve(case))
    assert ("start-up costs of G1" in caplog.text) == warned
