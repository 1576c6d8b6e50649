"""The same cases in other units, beside huge constants and with penalties of a billion."""

import copy

import numpy as np
import pytest

from minorant.models import read_instance
from minorant.models.commitment.decomposition import Market
from minorant.models.settings import ModelSettings
from tests.models.commitment.cases import as_files, case_of, plain_unit, random_case
from tests.models.commitment.solving import solve
from tests.models.commitment.test_against_mip import optimum, seeds
from tests.reference.commitment_checker import schedule_cost

UNITS = [(1e6, 1.0), (1e-3, 1e7), (1e-6, 1e-2), (1e3, 1e-4), (1e9, 1e6), (1e-9, 1.0)]


def restated(case, power, money):
    case = copy.deepcopy(case)
    for key in ("demand", "reserves"):
        case[key] = [power * value for value in case[key]]
    for limits in case["renewable_generators"].values():
        limits |= {key: [power * value for value in limits[key]] for key in limits}
    for name, unit in case["thermal_generators"].items():
        unit = {k: power * v if k.startswith(("power", "ramp")) else v for k, v in unit.items()}
        unit["startup"] = [each | {"cost": money * each["cost"]} for each in unit["startup"]]
        unit["piecewise_production"] = [
            {"mw": power * point["mw"], "cost": money * point["cost"]}
            for point in unit["piecewise_production"]
        ]
        case["thermal_generators"][name] = unit
    return case


def cost_in_megawatts(case, result, power):
    solution = result.to_json()["solution"]
    for series in solution["renewables"].values():
        series[:] = [value / power for value in series]
    for unit in solution["units"].values():
        unit |= {key: [value / power for value in unit[key]] for key in ("power", "reserve")}
    return schedule_cost(case, solution)


def assert_bounds_hold(result, best):
    for step in (*result.history, result):
        assert step.lower_bound is None or step.lower_bound <= best + 1e-9 * abs(best)
        assert step.upper_bound is None or step.upper_bound >= best - 1e-8 * abs(best)


@pytest.mark.parametrize("seed", seeds(12, 120))
def test_other_units_give_the_same_optimum(seed):
    power, money = UNITS[seed % len(UNITS)]
    case = random_case(seed, units=4, periods=2 + seed % 5)
    result, best = solve(restated(case, power, money)), optimum(case)
    if best is None:
        assert result.status == "infeasible"
        return
    assert result.status.exit_code == 0
    assert_bounds_hold(result, money * best)
    assert money * cost_in_megawatts(case, result, power) == pytest.approx(result.objective)
    assert result.objective == pytest.approx(money * best, rel=2e-5)


def test_a_plan_of_the_mip_that_misses_a_row_by_its_tolerance_is_dispatched_anew():
    test_other_units_give_the_same_optimum(88)


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_an_unused_penalty_unit_changes_nothing(seed):
    case = random_case(seed, units=4, periods=5) | {"reserves": [0] * 5}
    if (best := optimum(case)) is None:
        return
    case["thermal_generators"]["shed"] = plain_unit(0, *((1e3, 1e9) if seed % 2 else (1e9, 1e3)))
    result = solve(case)
    assert_bounds_hold(result, best)
    assert cost_in_megawatts(case, result, 1.0) == pytest.approx(best, rel=2e-5)


def test_prices_that_are_mostly_dust_leave_the_lp_in_range():
    case = random_case(0, units=4, periods=5)
    instance = read_instance(as_files(case), "case.json", ModelSettings())
    market = Market(instance.system)
    power, money = market.solver_units(np.array([1e-12, 1e-13, 1e-12, 25.0, 30.0]))
    assert 30.0 * power / money < 1e5


def test_cents_beside_billions():
    curve = [{"mw": 10, "cost": 1e12}]
    base = plain_unit(10, 10, 0, must_run=1, piecewise_production=curve)
    result = solve(case_of([base, plain_unit(0, 50, 0.01), plain_unit(0, 50, 0.03)], [80.0]), gap=0)
    assert result.lower_bound <= 1e12 + 1.1
    assert result.objective == pytest.approx(1e12 + 1.1, abs=1e-3)


@pytest.mark.parametrize("power", [1e-9, 1.0, 1e9])
def test_a_shortage_is_judged_against_the_demand(power):
    units = [plain_unit(0.1, 0.7, 10), plain_unit(0.1, 0.1, 20)]
    assert solve(restated(case_of(units, [0.8]), power, 1.0)).objective == pytest.approx(9)
    assert solve(restated(case_of(units, [0.8000001]), power, 1.0)).status == "infeasible"
