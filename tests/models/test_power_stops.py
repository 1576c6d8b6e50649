"""Wherever the stop falls due in a power model, the run ends at once with what it has found."""

import itertools
import json
import math
import sys
import threading

import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.stop import Stop, Stopped
from tests.models.commitment.cases import random_case
from tests.models.commitment.grids import random_grid
from tests.models.expansion.test_expansion import BY_HAND, written
from tests.models.hydrothermal.studies import random_study, write
from tests.reference import grid_checker
from tests.reference.commitment_checker import schedule_cost
from tests.reference.hydrothermal_checker import checked_cost


class Looks:
    """A clock that stands still and notes who reads it. Its `due`-th reading cancels the run."""

    def __init__(self, due=None):
        self.due, self.callers, self.cancel = due, [], threading.Event()

    def __call__(self):
        frames = itertools.takewhile(bool, _callers(sys._getframe()))
        self.callers.append({frame.f_code.co_name for frame in frames})
        if len(self.callers) == self.due:
            self.cancel.set()
            return math.inf
        return 0.0


def _callers(frame):
    while True:
        yield (frame := frame.f_back)


def run(path, clock, steps):
    instance = read_instance(LocalFiles(), str(path), ModelSettings(details=True))
    stop = Stop(1e6, clock.cancel, clock)
    with Session(
        Options(workers=0), stop=stop, progress=lambda _: steps.append(clock.cancel.is_set())
    ) as session:
        return instance.solve(session)


def stopped_in(path, stages):
    """The whole run's result, and for each function named that of a run stopped inside it."""
    whole = run(path, clock := Looks(), [])
    for stage in stages:
        looks = [k for k, callers in enumerate(clock.callers, 1) if stage in callers]
        assert looks, f"{stage} never looks at the stop"
        result = run(path, Looks(looks[len(looks) // 2]), steps := [])
        assert sum(steps) <= 2, f"the run goes on after a stop in {stage}"
        assert result.status in ("interrupted", whole.status), stage
        assert result.lower_bound is None or result.lower_bound <= whole.objective
        yield stage, result


def commitment_case(folder):
    case = random_case(2, units=8, periods=6)
    (path := folder / "case.json").write_text(json.dumps(case))
    return case, path


def test_commitment(tmp_path):
    case, path = commitment_case(tmp_path)
    stages = ["check_each_period", "evaluate", "dive", "cheap_plan", "_dispatch"]
    for stage, result in stopped_in(path, stages):
        if stage in stages[2:]:
            assert len(result.solution["prices"]) == 6 and result.lower_bound is not None
        if stage in stages[3:]:
            cost = schedule_cost(case, result.to_json()["solution"])
            assert result.objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("method", "stages"),
    [
        ({}, ["plain_obstacle", "evaluate", "certify", "sweep_in_order", "dispatch", "search"]),
        ({"decomposition": "duplication"}, ["_demand_multipliers"]),
        ({"lagrangian": "sharp"}, ["minimise"]),
    ],
)
def test_hydrothermal(tmp_path, method, stages):
    path = write(tmp_path, random_study(tmp_path, 2, periods=4) | {"method": method})
    for stage, result in stopped_in(path, stages):
        if stage not in ("plain_obstacle", "evaluate"):
            assert len(result.solution["prices"]) == len(result.solution["nodes"])
        if stage in ("search", "minimise"):
            assert result.objective == pytest.approx(checked_cost(path, result.solution))


def test_a_network(tmp_path):
    (path := tmp_path / "grid.json").write_text(json.dumps(grid := random_grid(1)))
    for stage, result in stopped_in(path, ["_generate_columns", "cheap_plan"]):
        assert result.lower_bound is not None and result.solution["bus_prices"]
        if stage == "cheap_plan":
            cost, _ = grid_checker.schedule_cost(grid, result.to_json()["solution"])
            assert result.objective == pytest.approx(cost)


def test_expansion(tmp_path):
    stages = ["_solve_variant", "_existing_mix", "_all_columns"]
    results = dict(stopped_in(written(tmp_path, BY_HAND), stages))
    assert results["_all_columns"].solution["plan"]["turbine"][0] == pytest.approx(40, abs=1e-2)


def test_reading(tmp_path):
    for path in (commitment_case(tmp_path)[1], write(tmp_path, random_study(tmp_path, 2))):
        with Stop(0.0), pytest.raises(Stopped):
            read_instance(LocalFiles(), str(path), ModelSettings())
