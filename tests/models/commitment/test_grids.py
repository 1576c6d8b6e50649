"""Systems at buses against one whole MIP, a convex-hull LP and a checker of every outage."""

import copy
import gzip
import json

import numpy as np
import pytest

from minorant.models.commitment import recovery
from tests.models.commitment.grids import random_grid
from tests.models.commitment.solving import solve
from tests.models.commitment.test_against_mip import seeds
from tests.reference.commitment_checker import Violation
from tests.reference.grid_checker import schedule_cost
from tests.reference.grid_mip import optimum


def verified(grid, **options):
    result = solve(grid, **options)
    assert result.status.exit_code == 0, result.message
    cost, _ = schedule_cost(grid, result.to_json()["solution"])
    assert result.objective == pytest.approx(cost, rel=1e-7)
    return result


def assert_agrees(grid):
    if (best := optimum(grid)) is None:
        assert solve(grid).status == "infeasible"
        return
    result = verified(grid, details=True)
    assert result.objective == pytest.approx(best, rel=2e-5)
    assert all(
        step.lower_bound is None or step.lower_bound <= best + 1e-6 for step in result.history
    )
    hull = optimum(grid, hull=True)
    assert result.lower_bound <= hull + 1e-6
    assert result.lower_bound == pytest.approx(hull, rel=2e-6)


@pytest.mark.parametrize("seed", seeds(10, 150))
def test_random_systems(seed):
    assert_agrees(random_grid(seed, storage=seed % 5 > 2))


@pytest.mark.parametrize("seed", [53, 89])
def test_limits_that_only_a_relaxed_storage_unit_could_relieve_are_priced(seed):
    assert_agrees(random_grid(seed, storage=True))


def test_a_unit_whose_start_limit_is_below_its_minimum_stays_off():
    grid = random_grid(1)
    unit = {"Initial status (h)": -5, "Initial power (MW)": 0, "Startup limit (MW)": 20}
    curve = {"Production cost curve (MW)": [30, 90], "Production cost curve ($)": [30, 90]}
    grid["Generators"]["cheap"] = {"Bus": "b0", "Type": "Thermal", **unit, **curve}
    assert not any(verified(grid).solution["units"]["cheap"]["on"])
    assert_agrees(grid)


@pytest.mark.parametrize("name", ["", "-fixed-status", "-profiled", "-storage", "-sub-hourly"])
def test_the_packages_own_fixtures(data, name):
    assert_agrees(json.loads(gzip.decompress((data / f"grid/case14{name}.json.gz").read_bytes())))


def test_bus_prices_are_the_slopes_of_the_convex_hull_lp():
    grid = random_grid(1)
    grid["Parameters"]["Power balance penalty ($/MW)"] = 1e5  # more load also allows more deficit
    solution, at = solve(grid, prices_only=True, gap=1e-9).solution, optimum(grid, hull=True)
    assert (
        solution["binding_limits"]
        and np.ptp(list(solution["bus_prices"].values()), axis=0).max() > 1
    )
    for bus, period in (("b0", 0), ("b2", 1), ("b3", 2), ("b4", 3)):
        slopes = []
        for step in (-0.01, 0.01):
            changed = copy.deepcopy(grid)
            changed["Buses"][bus]["Load (MW)"][period] += step
            slopes.append((optimum(changed, hull=True) - at) / step)
        assert slopes[0] - 0.01 <= solution["bus_prices"][bus][period] <= slopes[1] + 0.01


def test_a_search_near_the_schedule_reaches_the_public_optimum(data):
    grid = json.loads(gzip.decompress((data / "grid/case89pegase.json.gz").read_bytes()))
    assert verified(grid).objective == pytest.approx(3534678.77, rel=2e-5)


def test_dives_alone_come_close_to_the_optimum(monkeypatch):
    monkeypatch.setattr(recovery, "_SMALL", 0)
    grid = random_grid(2, buses=8, units=14, periods=5)
    assert verified(grid).objective <= optimum(grid) * 1.01


def test_workers_agree():
    grid = random_grid(4, storage=True)
    assert verified(grid, workers=2).objective == pytest.approx(solve(grid).objective, rel=1e-5)


def test_the_checker_notices_an_outage_that_was_left_out():
    grid = random_grid(1)
    insecure = solve(grid | {"Contingencies": {}})
    solution = insecure.to_json()["solution"]
    assert schedule_cost(grid, solution)[0] > insecure.objective + 100
    solution["units"]["g0"]["power"][1] += 0.01
    with pytest.raises(Violation):
        schedule_cost(grid, solution)


def test_one_bus_and_no_lines():
    grid = random_grid(1)
    for plant in (*grid["Generators"].values(), *grid["Price-sensitive loads"].values()):
        plant["Bus"] = "b0"
    del grid["Transmission lines"], grid["Contingencies"]
    assert_agrees(grid | {"Buses": {"b0": {"Load (MW)": [90, 140, 180, 100]}}})


def test_no_thermal_units():
    grid = random_grid(4, storage=True)
    del grid["Reserves"]
    assert_agrees(grid | {"Generators": {"wind": grid["Generators"]["wind"]}})


def test_no_load_and_no_unit_that_may_run():
    grid = random_grid(1)
    del grid["Price-sensitive loads"], grid["Generators"]["wind"], grid["Reserves"]["r2"]
    for bus in grid["Buses"].values():
        bus["Load (MW)"] = 0
    for unit in grid["Generators"].values():
        unit |= {"Initial status (h)": -5, "Initial power (MW)": 0}
        unit |= {"Commitment status": [False] * 4, "Reserve eligibility": ["r1"]}
    assert_agrees(grid)


def test_rough_prices_do_not_pass_for_those_of_the_network():
    grid = random_grid(1)
    result = solve(grid, prices_only=True, gap=1e-2)
    assert result.status == "duality_gap"
    assert result.lower_bound >= optimum(grid, hull=True) * (1 - 1.1e-2)


@pytest.mark.parametrize(("power", "money"), [(1e6, 1.0), (1e-3, 1e5)])
def test_other_units_give_the_same_optimum(power, money):
    factors = {"(MW)": power, "($)": money, "($/MW)": money / power}

    def restated(value, factor=None):
        if isinstance(value, dict):
            return {key: restated(own, factors.get(key.split()[-1])) for key, own in value.items()}
        if isinstance(value, list):
            return [restated(own, factor) for own in value]
        return value if factor is None else value * factor

    grid = random_grid(1)
    result, best = solve(restated(grid)), money * optimum(grid)
    assert result.lower_bound <= best
    assert result.objective == pytest.approx(best, rel=2e-5)
