import copy
import math

import pytest

from minorant.models.settings import ModelSettings
from tests.models.hydrothermal.studies import random_study, solve, write
from tests.reference.hydrothermal_checker import checked_cost
from tests.reference.hydrothermal_mip import optimum

PRICES_ONLY = ModelSettings(prices_only=True)


def assert_agrees(path):
    (low, high), result = optimum(path), solve(path)
    if high == math.inf:
        assert result.status == "infeasible" and result.message
        return
    assert result.status in ("optimal", "duality_gap")
    assert result.lower_bound <= high * (1 + 1e-8)
    assert low * (1 - 1e-8) <= result.objective <= high * (1 + 1e-5)
    assert checked_cost(path, result.solution) == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9, 13, 21, 22])
def test_small_trees(tmp_path, seed):
    assert_agrees(write(tmp_path, random_study(tmp_path, seed, quadratic=seed > 20)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 140))
def test_more_small_trees(tmp_path, seed):
    assert_agrees(write(tmp_path, random_study(tmp_path, seed, quadratic=seed % 3 == 0)))


@pytest.mark.parametrize("decomposition", ["demand", "duplication"])
@pytest.mark.parametrize("seed", range(4))
def test_without_commitment_the_lp_the_dual_and_the_recovery_agree(tmp_path, seed, decomposition):
    keys = random_study(tmp_path, seed, rules=False, quadratic=seed == 3)
    path = write(tmp_path, keys | {"method": {"decomposition": decomposition}})
    whole, result = pytest.approx(optimum(path)[1], rel=1e-5), solve(path)
    assert result.status == "optimal"
    assert result.solution["dual_value"] == whole
    assert result.solution["recovery"]["cost"] == whole
    assert result.solution["recovery"]["mismatch"] < 1e-3
    assert checked_cost(path, result.solution) == whole


@pytest.mark.parametrize(
    "method",
    [
        {"decomposition": "duplication"},
        {"preconditioner": "none", "groups": 1},
        {"preconditioner": "probability", "groups": "kind"},
    ],
)
def test_every_way_reaches_the_same_dual_value(tmp_path, method):
    keys = random_study(tmp_path, 0)
    plain = solve(write(tmp_path, keys), PRICES_ONLY)
    other = solve(write(tmp_path, keys | {"method": method}), PRICES_ONLY)
    assert (other.status, other.objective) == ("duality_gap", None)
    assert other.lower_bound == pytest.approx(plain.lower_bound, rel=2e-6)


@pytest.mark.parametrize("lagrangian", ["sharp", "proximal"])
def test_augmented_lagrangians_close_the_gap(tmp_path, lagrangian):
    path = write(tmp_path, random_study(tmp_path, 2) | {"method": {"lagrangian": lagrangian}})
    best, result = optimum(path)[1], solve(path)
    assert result.solution["dual_value"] < best * (1 - 5e-4)
    assert result.status == "optimal"
    assert best * (1 - 2e-6) <= result.lower_bound <= best * (1 + 1e-8)


@pytest.mark.parametrize("lagrangian", ["sharp", "proximal"])
def test_the_noisy_split_keeps_true_bounds(tmp_path, lagrangian):
    method = {"lagrangian": lagrangian, "split": "jacobi"}
    path = write(tmp_path, random_study(tmp_path, 14) | {"method": method})
    best, result = optimum(path)[1], solve(path)
    assert result.status.exit_code == 0
    assert result.solution["augmented"]["value"] <= result.lower_bound <= best
    assert result.heuristic_bound == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("decomposition", ["demand", "duplication"])
def test_prices_are_marginal_costs(tmp_path, decomposition):
    keys = random_study(tmp_path, 0, rules=False)
    for unit, rate in zip(keys["unit"], (1, 0.6, 0.3, 0), strict=True):
        unit |= {"emission": rate, "linear_cost": 60 - 55 * rate + 15 * rate**2, "maximum": 100}
    keys |= {"demand": [270, 300, 340, 280, 320], "emission_cap": 60 * 5 * keys["hours"]}
    keys["reserve"] = [{"plant": "u2", "requirement": [0, 0, 60, 0, 0]}]
    found = solve(write(tmp_path, keys | {"method": {"decomposition": decomposition}}), gap=1e-9)
    rows = [line.split(",") for line in (tmp_path / "tree.csv").read_text().split()[1:]]
    hours = [float(row[2]) * keys["hours"] for row in rows]
    prices = found.solution

    def assert_between_slopes(price, changed):
        below, at, above = (optimum(write(tmp_path, keys | changed(d)))[1] for d in (-0.1, 0, 0.1))
        assert price > 0.1 and (at - below) / 0.1 - 0.01 <= price <= (above - at) / 0.1 + 0.01

    assert_between_slopes(
        prices["prices"] @ hours, lambda d: {"demand": [own + d for own in keys["demand"]]}
    )
    assert_between_slopes(
        prices["reserve_prices"]["u2"] @ hours,
        lambda d: {"reserve": [{"plant": "u2", "requirement": [0, 0, 60 + d, 0, 0]}]},
    )
    cap = keys["emission_cap"]
    below, at, above = (
        optimum(write(tmp_path, keys | {"emission_cap": cap + d}))[1] for d in (-0.1, 0, 0.1)
    )
    assert 1 < (at - above) / 0.1 - 0.01 <= prices["emission_price"] <= (below - at) / 0.1 + 0.01


@pytest.mark.parametrize(
    ("table", "key", "complaint"),
    [("units", "power", "limits|ramp|demand"), ("reservoirs", "volume", "volume|water balance")],
)
def test_the_checker_notices_a_changed_plan(tmp_path, table, key, complaint):
    path = write(tmp_path, random_study(tmp_path, 1))
    solution = copy.deepcopy(solve(path).solution)
    next(iter(solution[table].values()))[key][2] -= 0.01
    with pytest.raises(AssertionError, match=complaint):
        checked_cost(path, solution)


def on_periods(folder, seed):
    keys = random_study(folder, seed, quadratic=seed > 20) | {"demand": [220, 260, 300, 240, 200]}
    del keys["tree"]
    return write(folder, keys)


@pytest.fixture
def count_as_large(monkeypatch):
    return lambda: monkeypatch.setattr("minorant.models.hydrothermal.large.LARGEST_SEARCHED", 0)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9, 21, 22])
def test_a_large_study_keeps_every_field_and_table(tmp_path, seed, count_as_large):
    path, settings = on_periods(tmp_path, seed), ModelSettings(details=True)
    usual = solve(path, settings)
    count_as_large()
    assert_agrees(path)
    large = solve(path, settings)
    if usual.objective is not None:
        assert large.solution["recovery"]["sweeps"] == 0
        assert large.solution.keys() >= usual.solution.keys()
        assert large.solution["dual_value"] == pytest.approx(usual.solution["dual_value"], rel=1e-4)
        headings = [{k: list(t.columns) for k, t in each.tables.items()} for each in (large, usual)]
        assert headings[0] == headings[1]


@pytest.mark.parametrize("began_large", [False, True])
def test_a_large_study_resumes_in_the_way_that_it_began(tmp_path, began_large, count_as_large):
    path = on_periods(tmp_path, 2)
    if began_large:
        count_as_large()
    assert solve(path, checkpoint=tmp_path / "saved", max_iterations=2).iterations == 2
    count_as_large()
    result = solve(path, checkpoint=tmp_path / "saved")
    assert (result.solution["recovery"]["sweeps"] == 0) == began_large
    assert result.objective == pytest.approx(optimum(path)[1], rel=1e-5)
