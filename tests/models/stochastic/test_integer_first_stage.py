from dataclasses import replace

import numpy as np
import pytest

from minorant.master_problems import chain, search_tree
from minorant.models.stochastic.instance import Stochastic
from minorant.options import Options
from minorant.session import Session
from tests.models.stochastic.facilities import facility_program
from tests.reference.extensive_form import extensive_form, run


def assert_solved(program):
    model = extensive_form(program, mip_rel_gap=0.0)
    assert run(model) == "optimal"
    best = model.getObjectiveValue()
    with Session(Options(workers=0, method="cutting-plane")) as session:
        result = session.finish(Stochastic(program).solve(session))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=2e-6)
    assert max(entry.lower_bound or 0 for entry in result.history) <= best * (1 + 1e-9)
    return result, best


@pytest.fixture
def only_the_tree(monkeypatch):
    """HiGHS may find the first point; every later master is the tree's."""
    solve_integer = chain.solve_integer

    def first_only(problem):
        assert problem.master.groups.max(initial=-1) < 0 or problem.master.cutoff in (None, np.inf)
        return solve_integer(problem)

    monkeypatch.setattr(chain, "_ENUMERATED_BITS", 0)
    monkeypatch.setattr(chain, "solve_by_enumeration", lambda _: None)
    monkeypatch.setattr(chain, "solve_integer", first_only)


@pytest.mark.parametrize("shortfall", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_one_tree_finds_the_optimum(seed, shortfall, only_the_tree):
    assert_solved(facility_program(seed, 9, 8, 4, shortfall))


@pytest.mark.parametrize("upper", [3, np.inf])
def test_the_tree_takes_general_integers_and_continuous_columns(upper, only_the_tree):
    program, integer = facility_program(2, 8, 8, 4), np.arange(8) < 6
    first = replace(program.first, integer=integer, upper=np.where(integer, 3, upper))
    assert_solved(replace(program, first=replace(first, cost=np.where(integer, 1, 3) * first.cost)))


def test_a_slow_tree_takes_turns_with_highs(monkeypatch):
    monkeypatch.setattr(chain, "_ENUMERATED_BITS", 0)
    monkeypatch.setattr(search_tree, "_PATIENCE", 1)
    assert_solved(facility_program(3, 9, 8, 4))


def test_the_search_begins_with_the_bound_of_the_relaxation():
    program = facility_program(0, 9, 8, 4)
    relaxed = extensive_form(replace(program, first=program.first.relaxed()))
    assert run(relaxed) == "optimal"
    result, _ = assert_solved(program)
    assert result.history[1].lower_bound >= (1 - 1e-3) * relaxed.getObjectiveValue()
