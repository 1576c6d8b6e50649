"""The same studies in other units, beside huge constants and with penalties of a billion."""

import copy
import math

import pytest

from tests.models.commitment.test_against_mip import seeds
from tests.models.commitment.test_units import assert_bounds_hold
from tests.models.hydrothermal.studies import random_study, solve, write
from tests.reference.hydrothermal_mip import optimum

UNITS = [(1e3, 1.0), (1e-3, 1e6), (1e6, 1e-2), (1e-5, 1e-3), (1.0, 1e9), (1e3, 1e-4)]
POWERS = ["minimum", "maximum", "initial_power"]
POWERS += ["ramp_up", "ramp_down", "start_limit", "stop_limit"]


def restated(folder, keys, power, money):
    keys = copy.deepcopy(keys)
    factors = dict.fromkeys(POWERS, power) | {"fixed_cost": money, "emission": 1 / power}
    factors |= {"linear_cost": money / power, "quadratic_cost": money / power**2}
    for unit in keys["unit"]:
        unit |= {key: unit[key] * factor for key, factor in factors.items() if key in unit}
        if isinstance(starts := unit.get("start_cost", 0), list):
            unit["start_cost"] = [[lag, money * cost] for lag, cost in starts]
        else:
            unit["start_cost"] = money * starts
        if "cost_curve" in unit:
            unit["cost_curve"] = [[power * p, money * cost] for p, cost in unit["cost_curve"]]
    for lake in keys["reservoir"]:
        lake["production"] = [[flow, power * p] for flow, p in lake["production"]]
        lake["planes"] = [{k: power * v for k, v in p.items()} for p in lake.get("planes", [])]
    for future in keys["future_cost"]:
        future["cuts"] = [[money * entry for entry in cut] for cut in future["cuts"]]
    for reserve in keys["reserve"]:
        needed = reserve["requirement"]
        listed = needed if isinstance(needed, list) else [needed] * keys["periods"]
        reserve["requirement"] = [power * each for each in listed]
    if "deficit_cost" in keys:
        keys["deficit_cost"] *= money / power
    head, *rows = (line.rsplit(",", 1) for line in (folder / "tree.csv").read_text().split())
    lines = [",".join(head), *(f"{node},{power * float(demand)}" for node, demand in rows)]
    (folder / "tree.csv").write_text("\n".join(lines))
    return write(folder, keys)


def assert_solved(result, low, high):
    if high == math.inf:
        assert result.status == "infeasible"
        return
    assert result.status in ("optimal", "duality_gap"), result.message
    if low >= high * (1 - 1e-8):
        assert_bounds_hold(result, high)
    assert result.lower_bound <= high * (1 + 1e-9)
    assert low * (1 - 1e-8) <= result.objective <= high * (1 + 2e-5)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_other_units_give_the_same_optimum(tmp_path, seed):
    power, money = UNITS[seed % len(UNITS)]
    keys = random_study(tmp_path, seed, rules=seed % 5 > 1, quadratic=seed % 7 == 5, periods=4)
    low, high = optimum(write(tmp_path, keys))
    assert_solved(solve(restated(tmp_path, keys, power, money)), money * low, money * high)


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_a_deficit_at_a_billion(tmp_path, seed):
    keys = random_study(tmp_path, seed, rules=seed % 2 == 1, periods=4)
    keys.pop("deficit_cost", None)
    low, high = optimum(write(tmp_path, keys))
    path = write(tmp_path, keys | {"deficit_cost": 1e9})
    assert_solved(solve(path), *(optimum(path) if high == math.inf else (low, high)))


@pytest.mark.parametrize("decomposition", ["demand", "duplication"])
def test_a_future_cost_of_a_trillion(tmp_path, decomposition):
    keys = random_study(tmp_path, 1, rules=False, periods=4)
    best = optimum(write(tmp_path, keys))[1] + 1e12
    for cut in keys["future_cost"][0]["cuts"]:
        cut[0] += 1e12
    result = solve(write(tmp_path, keys | {"method": {"decomposition": decomposition}}), gap=1e-12)
    assert best - 10 <= result.lower_bound <= best + 1e-3
    assert result.objective == pytest.approx(best, abs=1)


@pytest.mark.parametrize("power", [1e-5, 1.0, 1e12])
def test_a_shortage_is_judged_against_the_demand(tmp_path, power):
    units = [
        {"name": name, "maximum": size * power, "linear_cost": 10 / power}
        for name, size in (("a", 0.7), ("b", 0.1))
    ]
    keys = {"periods": 1, "unit": units}
    assert solve(write(tmp_path, keys | {"demand": 0.8 * power})).objective == pytest.approx(8)
    assert solve(write(tmp_path, keys | {"demand": 0.80001 * power})).status == "infeasible"
