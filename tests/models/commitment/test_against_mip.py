"""Bounds, schedules and verdicts against the library's MIP and against column generation."""

import highspy
import numpy as np
import pytest

from minorant.models.commitment import recovery
from tests.models.commitment.cases import random_case
from tests.models.commitment.solving import assert_verified, solve
from tests.reference.commitment_columns import columns
from tests.reference.commitment_mip import UnitProgram, whole_program


def optimum(case):
    model = whole_program(case).highs(mip_rel_gap=0.0, presolve="off")
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else None


def seeds(quick, all_of_them):
    slow = range(quick, all_of_them)
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in slow)]


@pytest.mark.parametrize("seed", seeds(24, 200))
def test_tiny_cases_get_the_optimum_or_the_verdict_of_the_mip(seed):
    case = random_case(seed, units=3 + seed % 3, periods=1 + seed % 7)
    if seed % 4 == 0:
        del case["thermal_generators"][f"G{2 + seed % 3}"]  # the large, flexible one
    result, best = solve(case), optimum(case)
    if best is None:
        assert result.status == "infeasible"
        assert result.message.startswith("period ")
        return
    assert_verified(case, result)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert result.status == ("optimal" if result.gap <= 1e-6 else "duality_gap")


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_dives_alone_come_close_to_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(recovery, "_SMALL", 0)
    case = random_case(seed, units=25, periods=8)
    result, best = solve(case), optimum(case)
    if best is None:
        assert result.status == "infeasible"
        return
    assert_verified(case, result)
    assert result.lower_bound <= best * (1 + 1e-8)
    assert result.objective <= best * 1.01


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_the_bound_is_that_of_column_generation(seed):
    case = random_case(seed, units=5, periods=6)
    result = solve(case, prices_only=True, gap=1e-8)
    assert (result.status, result.objective, result.upper_bound) == ("duality_gap", None, None)
    assert result.solution.keys() == {"prices", "reserve_prices"}
    assert result.lower_bound == pytest.approx(columns(case, gap=1e-8)["value"], rel=1e-7)


@pytest.mark.parametrize("seed", [2, 5])
def test_uplift_is_the_profit_forgone_and_adds_up_to_the_gap(seed):
    case = random_case(seed, units=5, periods=6)
    result = solve(case, details=True)
    solution = result.solution
    energy, reserve = np.array(solution["prices"]), np.array(solution["reserve_prices"])
    accounts = {row[0]: row for row in result.tables["uplift"].rows}
    for name, unit in case["thermal_generators"].items():
        cost, power, held = UnitProgram(unit, 6).solve(energy, reserve)
        own = solution["units"][name]
        profit = energy @ own["power"] + reserve @ own["reserve"] - accounts[name][3]
        forgone = energy @ power + reserve @ held - cost - profit
        assert solution["uplift"][name] == pytest.approx(forgone, abs=1e-3)
    total = sum(solution["uplift"].values()) + sum(solution["renewable_uplift"].values())
    assert total == pytest.approx(result.objective - result.lower_bound, abs=1e-6)
    assert total > 1
