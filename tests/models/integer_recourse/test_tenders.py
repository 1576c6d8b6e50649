from dataclasses import replace

import numpy as np
import pytest

from minorant.models.integer_recourse.value_function import value_functions
from tests.models.integer_recourse.programs import (
    capacity_program,
    knapsack_program,
    optimum,
    random_program,
    solve,
)
from tests.models.integer_recourse.test_integer_recourse import KINDS, assert_true_bounds


def assert_solved_by_tenders(program):
    result = solve(program)
    assert result.method == "tenders"
    assert result.status == ("optimal" if optimum(program) < np.inf else "infeasible")
    assert_true_bounds(program, result)


@pytest.mark.parametrize("must_serve", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_capacity_programs_agree_with_the_extensive_form(seed, must_serve):
    assert_solved_by_tenders(capacity_program(seed, 2 + seed % 2, must_serve=must_serve))


@pytest.mark.parametrize("first_stage", KINDS)
def test_knapsack_programs_agree_with_the_extensive_form(first_stage):
    assert_solved_by_tenders(knapsack_program(KINDS.index(first_stage), first_stage))


def test_tasks_that_no_capacity_can_serve_are_infeasible():
    assert_solved_by_tenders(capacity_program(0, resources=1, tasks=4, must_serve=True))


def test_the_tables_give_the_expected_cost():
    program = capacity_program(1)
    x = np.array([0.9, 0.4, 1, 1, 1, 1, 1, 1])
    recourse = sum(each.at(each.ranks(x)[None])[0] for each in value_functions(program))
    assert program.first.cost @ x + recourse + 3 == pytest.approx(optimum(program, x))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_tenders_does_not_matter(unit):
    program = capacity_program(2)
    scaled = replace(program, technology=unit * program.technology, values=unit * program.values)
    result = solve(scaled)
    assert (result.status, result.method) == ("optimal", "tenders")
    assert result.objective == pytest.approx(optimum(program), rel=2e-6)


def test_continuous_recourse_is_not_tabulated():
    assert value_functions(random_program(0, "mixed")) is None


def test_an_integer_column_stays_whole_below_a_fractional_bound():
    program = knapsack_program(1, "integer")
    first = replace(program.first, cost=-program.first.cost, upper=np.full(4, 1.5))
    result = solve(replace(program, first=first))
    assert (result.method, result.x.tolist()) == ("tenders", [1, 1, 1, 1])
