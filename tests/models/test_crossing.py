"""A model's bounds that cross by more than rounding are not reported."""

import pytest

from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests.isolation import ROOT


def finished(objective, lower, upper):
    with Session(Options()) as session:
        session.report(lower, upper)
        return session.finish(Result(Status.OPTIMAL, objective, lower, upper))


@pytest.mark.parametrize("objective", [500.0, 500.000001], ids=["minimised", "maximised"])
def test_bounds_that_cross_by_rounding_meet_at_the_plans_value(objective):
    result = finished(objective, 500.000001, 500.0)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", *[objective] * 2)
    assert result.history[0].gap == 0


def test_bounds_that_contradict_each_other_are_withdrawn():
    result = finished(500.0, 500.01, 500.0)
    assert (result.status, result.objective, result.gap) == ("failed", 500.0, None)
    assert (result.history[0].lower_bound, result.history[0].upper_bound) == (None, None)


def test_a_false_bound_in_a_model_is_not_lowered_to_its_plans_cost(monkeypatch):
    solve = Session.solve

    def overstating(session, *arguments, **options):
        result = solve(session, *arguments, **options)
        return Result(result.status, result.objective, result.objective + 1, result.objective)

    monkeypatch.setattr(Session, "solve", overstating)
    file = str(ROOT / "examples/capacity/capacity.cor")
    with Session(Options(method="proximal")) as session:
        result = run_instance(session, lambda: read_instance(LocalFiles(), file, ModelSettings()))
    assert (result.status, result.lower_bound) == ("failed", None)
