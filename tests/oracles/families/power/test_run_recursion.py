import math

import numpy as np
import pytest

from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from tests.models.commitment.cases import case_of, parsed, random_unit
from tests.reference.commitment_checker import unit_cost
from tests.reference.commitment_mip import UnitProgram


def random_prices(rng, periods):
    energy = rng.normal(30, rng.choice([5, 25, 80]), periods)
    if rng.random() < 0.5:
        energy = np.repeat(energy, 3)[:periods]
    reserve = rng.exponential(rng.choice([2, 30]), periods) * (rng.random(periods) < rng.random())
    return energy, reserve


def compare(units, periods, rng):
    """For each unit: the dynamic program's value, its schedule's true value, and the MIP's."""
    fleet = Fleet.of(parsed(case_of(units, [0] * periods)).units, periods)
    for number, unit in enumerate(units):
        energy, reserve = random_prices(rng, periods)
        (value,), (schedule,) = best_schedules(fleet, [energy, reserve], [number])
        exact = UnitProgram(unit, periods, presolve="off").solve(energy, reserve)
        if exact is None:
            assert value == math.inf
            continue
        checked = unit_cost(unit, *schedule.tolist()) - schedule[1] @ energy - schedule[2] @ reserve
        yield value, checked, exact[0] - exact[1] @ energy - exact[2] @ reserve


@pytest.mark.parametrize("periods", [1, 2, 5, 12, 24])
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_agrees_with_a_mip_on_random_units_and_prices(periods, seed):
    rng = np.random.default_rng([periods, seed])
    units = [random_unit(rng, odd=seed % 2) for _ in range(50)]
    value, checked, exact = np.array(list(compare(units, periods, rng))).T
    assert len(value) > 35
    assert value == pytest.approx(checked, rel=1e-10, abs=1e-7)
    assert value == pytest.approx(exact, rel=1e-7, abs=1e-3)


def test_stays_a_bound_when_an_earlier_stop_can_make_a_start_cheaper():
    rng = np.random.default_rng(5)
    units = [random_unit(rng) | {"time_up_minimum": 1, "time_down_minimum": 1} for _ in range(60)]
    for unit in units:
        lags = np.cumsum(rng.integers(1, 5, 3)).tolist()
        unit["startup"] = [{"lag": lag, "cost": rng.uniform(0, 500)} for lag in lags]
    value, checked, exact = np.array(list(compare(units, 14, rng))).T
    assert (value <= exact + 1e-3).all()
    assert (exact <= checked + 1e-3).all()
    assert (value < exact - 1).any()
