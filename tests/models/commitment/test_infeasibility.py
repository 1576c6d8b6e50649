import re

import pytest

from tests.models.commitment.cases import case_of, plain_unit
from tests.models.commitment.solving import assert_verified, solve

FREE = plain_unit(10, 100, 20)
RUNNING = {"unit_on_t0": 1, "power_output_t0": 50, "time_up_t0": 9, "time_down_t0": 0}
SLOW = FREE | RUNNING | {"must_run": 1, "ramp_up_limit": 20, "ramp_down_limit": 20}
RESTING = FREE | {"time_down_minimum": 3}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (case_of([FREE], [50, 100.001, 50]), "period 2: demand is 100.001 MW, but at most 100 MW"),
        (case_of([FREE, RESTING], [50, 150, 150]), "period 2: demand is 150 MW, but at most 100"),
        (case_of([SLOW], [60, 95]), "period 2: demand is 95 MW, but at most 90 MW"),
        (case_of([FREE | {"must_run": 1}], [50, 50, 4]), "period 3: .* at least 10 MW must"),
        (case_of([FREE], [50, 50], None, [([0, 60], [70, 70])]), "period 2: .* at least 60 MW"),
        (case_of([FREE], [50, 90], [20, 20]), "period 2: reserves are 20 MW, .* at most 10 MW"),
        (case_of([SLOW], [50, 50, 50, 40, 70, 60]), "period 5: .* those of period 4$"),
        (case_of([SLOW], [50, 50, 50, 40, 60.01, 60]), "period 5: .* those of period 4$"),
        (case_of([FREE] * 20, [500, 500, 5, 500]), "period 3: no choice of units .* 5 MW"),
        (case_of([FREE, RESTING | {"must_run": 1}], [50]), "unit G2: .*must_run contradict"),
        (case_of([SLOW | {"power_output_t0": 101}], [90]), "unit G1: .* above its maximum"),
    ],
)
def test_the_period_or_unit_at_fault_is_named(case, message):
    result = solve(case)
    assert (result.status, result.objective, result.solution) == ("infeasible", None, {})
    assert re.match(message, result.message), result.message


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (case_of([FREE], [100, 10, 0]), 2200),
        (case_of([FREE], [0, 0]), 0),
        (case_of([SLOW], [70, 90, 70, 50]), 5600),
        (case_of([FREE], [80], [20]), 1600),
        (case_of([plain_unit(30, 30, 10), plain_unit(50, 50, 12)], [30, 50, 80]), 1800),
        (case_of([plain_unit(0, 0, 0)], [5, 7], None, [([0, 7], [9, 7])]), 0),
        (case_of([plain_unit(0, 50, -3), FREE], [55, 40]), -55),
    ],
)
def test_demand_at_the_edge_of_the_possible_is_met(case, cost):
    result = solve(case)
    assert_verified(case, result)
    assert result.status.exit_code == 0
    assert result.objective == pytest.approx(cost)
