"""The interior-point method under limits, on workers that fail, and across checkpoints."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import minorant
from minorant.executors.base import Lost
from minorant.executors.in_process import InProcessExecutor
from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.stop import Stop, Stopped
from tests.reference import program_checker
from tests.reference.block_angular import many_capacities, storage_model, written

INTERIOR = "interior-point"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(storage_model(800, 2), tmp_path_factory.mktemp("storage") / "m.mps")


@pytest.fixture(scope="module")
def whole(path):
    result = minorant.solve_model(path, 4, workers=0)
    assert result.objective == pytest.approx(program_checker.optimum(path)[1], rel=1e-6)
    return result


def run(path, progress=None, **arguments):
    with Session(Options(), progress=progress, **arguments) as session:
        settings = ModelSettings(blocks="4")
        return run_instance(session, lambda: read_instance(LocalFiles(), str(path), settings))


def assert_has_plan_and_bound(path, result, whole):
    program_checker.check(path, result.to_json())
    assert result.lower_bound <= whole.upper_bound
    assert result.upper_bound >= whole.lower_bound


@pytest.mark.parametrize("placement", [{"threads": 3}, {"workers": 2}])
def test_workers_take_the_same_steps(path, whole, placement):
    result = minorant.solve_model(path, 4, **placement)
    assert (result.status, result.method) == ("optimal", INTERIOR)
    assert (result.iterations, result.objective) == (whole.iterations, whole.objective)


class Unreliable(InProcessExecutor):
    """Its worker is replaced at the given requests. Only every second time is the master told."""

    def __init__(self, failures):
        super().__init__()
        self.failures, self.requests = list(failures), 0

    def receive(self, timeout):
        self.requests += 1
        if self.requests not in self.failures:
            return super().receive(timeout)
        requests = self._queued
        self.load([shard.replica() for shard in self._shards])
        if self.failures.index(self.requests) % 2:
            self._queued = requests
            return super().receive(timeout)
        return [Lost(request.id) for request in requests]


@pytest.mark.parametrize("failures", [(1,), (5, 12), (130,), (90, 200), (150, 152, 160)])
def test_a_lost_worker_costs_a_few_iterations(path, whole, failures):
    executor = Unreliable(failures)
    result = run(path, executor=executor)
    assert executor.requests > max(failures)
    assert result.status == "optimal"
    assert result.iterations <= whole.iterations + 8 * len(failures) + 2
    assert_has_plan_and_bound(path, result, whole)


def test_a_block_that_keeps_killing_its_worker_ends_the_run(path):
    result = run(path, executor=Unreliable(range(30, 10_000, 20)))
    assert result.status == "failed"
    assert "five times in a row" in result.message


def test_the_limit_counts_newton_steps_and_leaves_a_plan_and_a_bound(path, whole):
    steps = whole.iterations - 5
    result = minorant.solve_model(path, 4, workers=0, max_iterations=steps)
    assert (result.status, result.iterations) == ("iteration_limit", steps)
    assert_has_plan_and_bound(path, result, whole)


def test_an_interrupt_leaves_a_plan_and_a_bound(path, whole):
    stop = Stop()

    def interrupt(entry):
        if entry.estimated_gap and entry.estimated_gap < 1e-2:
            stop.requested.set()

    result = run(path, interrupt, stop=stop)
    assert result.status == "interrupted"
    assert 1e-6 < result.gap < 0.1
    assert_has_plan_and_bound(path, result, whole)


def test_all_the_time_is_accounted_for(whole):
    seconds = whole.seconds
    assert 0 < seconds.oracles < seconds.total
    assert seconds.master + seconds.oracles == pytest.approx(seconds.total, rel=0.05)


@pytest.mark.parametrize("blocks", [4, 1, None])
def test_a_checkpoint_resumes_in_any_blocks(path, whole, tmp_path, blocks):
    first = minorant.solve_model(path, 4, max_iterations=10, checkpoint=tmp_path)
    second = minorant.solve_model(path, blocks, max_iterations=3, checkpoint=tmp_path)
    assert (first.iterations, second.iterations) == (10, 13)
    assert second.history[0].iteration >= 10
    last = minorant.solve_model(path, blocks, checkpoint=tmp_path)
    assert last.status == "optimal"
    assert last.iterations <= whole.iterations + 2
    again = minorant.solve_model(path, blocks, checkpoint=tmp_path)
    assert (again.iterations, again.objective) == (last.iterations, last.objective)
    assert_has_plan_and_bound(path, again, whole)


def test_a_resumed_run_that_is_stopped_early_loses_nothing(path, whole, tmp_path, monkeypatch):
    first = minorant.solve_model(path, 4, max_iterations=whole.iterations - 5, checkpoint=tmp_path)

    def stopped(*_):
        raise Stopped

    with monkeypatch.context() as patch:
        patch.setattr("minorant.models.program.interior.search.divide", stopped)
        early = minorant.solve_model(path, 4, checkpoint=tmp_path)
    assert (early.lower_bound, early.upper_bound) == (first.lower_bound, first.upper_bound)
    assert minorant.solve_model(path, 4, checkpoint=tmp_path).iterations <= whole.iterations + 2


def test_a_checkpoint_of_other_data_is_refused(path, tmp_path):
    minorant.solve_model(path, 4, max_iterations=2, checkpoint=tmp_path / "saved")
    program = storage_model(800, 2)
    other = written(replace(program, cost=1.01 * program.cost), tmp_path / "other.mps")
    with pytest.raises(minorant.InputError, match="another problem"):
        minorant.solve_model(other, 4, checkpoint=tmp_path / "saved")


def test_benders_goes_on_from_the_bounds_in_a_checkpoint(path, whole, tmp_path):
    first = minorant.solve_model(path, 4, max_iterations=whole.iterations - 5, checkpoint=tmp_path)
    result = minorant.solve_model(path, 4, method="accpm", max_iterations=2, checkpoint=tmp_path)
    assert first.lower_bound <= result.lower_bound <= result.upper_bound <= first.upper_bound


def test_the_cuts_of_release_0_2_resume_in_the_blocks_that_it_found(tmp_path):
    stored = Path(__file__).parents[2] / "stored" / "release-0.2.0" / "split-lp"
    saved = shutil.copytree(stored, tmp_path / "saved")
    path = written(many_capacities(), tmp_path / "m.mps")
    result = minorant.solve_model(path, 2, max_iterations=1, checkpoint=saved)
    assert (result.method, result.iterations) == ("accpm", 2)
    with pytest.raises(minorant.InputError, match="holds cuts"):
        minorant.solve_model(path, 2, method=INTERIOR, checkpoint=saved)
