"""The checker must refuse a schedule that breaks any one constraint."""

import pytest

from tests.models.commitment.cases import case_of, plain_unit
from tests.reference.commitment_checker import Violation, schedule_cost

STARTS = [{"lag": 1, "cost": 7}, {"lag": 2, "cost": 9}]
POWER = [0, 30, 50, 20, 0, 20]


def check(demand=POWER, reserves=(0, 0, 5, 0, 0, 0), wind=0, **changes):
    unit = plain_unit(10, 60, 2, startup=STARTS) | changes
    case = case_of([unit], demand, reserves, [([0] * 6, [0] * 6)])
    schedule = {"on": [0, 1, 1, 1, 0, 1], "power": POWER, "reserve": [0, 0, 5, 0, 0, 0]}
    return schedule_cost(case, {"units": {"G1": schedule}, "renewables": {"W1": [wind] * 6}})


def test_the_cost_counts_output_and_a_cold_and_a_hot_start():
    assert check() == pytest.approx(2 * 120 + 9 + 7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [0, 30, 50, 20, 0, 20.001]}, "demand in 6"),
        ({"reserves": [0, 0, 5.001, 0, 0, 0]}, "reserves in 3"),
        ({"wind": 1}, "W1: limits in 1"),
        ({"must_run": 1}, "must run in 1"),
        ({"power_output_minimum": 21}, "minimum output or reserve in 4"),
        ({"power_output_maximum": 54}, "output in 3"),
        ({"ramp_up_limit": 24}, "ramp up in 3"),
        ({"ramp_down_limit": 29}, "ramp down in 4"),
        ({"ramp_startup_limit": 29}, "start-up limit in 2"),
        ({"ramp_shutdown_limit": 19}, "output in 4"),
        ({"time_up_minimum": 4}, "minimum up time in 5"),
        ({"time_down_minimum": 2}, "minimum down time in 6"),
        ({"time_down_minimum": 3}, "initial state in 2"),
        ({"unit_on_t0": 1, "power_output_t0": 40, "ramp_shutdown_limit": 39}, "output in 0"),
    ],
)
def test_a_broken_constraint_is_named(changes, message):
    with pytest.raises(Violation, match=message):
        check(**changes)
