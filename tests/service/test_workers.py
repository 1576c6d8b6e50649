"""`minorant worker` as real processes, with a master in the test's own."""

import os
import signal
import threading

import psutil
import pytest

from minorant.service.worker_rpcs import WorkerRpcs
from minorant_oracles.errors import InputError
from tests.processes import has_ended, wait_until
from tests.service.cases import BAKERY_OPTIMUM, FLOOR, assert_optimum, bowl, write_bakery
from tests.service.cluster import log_entries
from tests.service.farm import Farm
from tests.service.troubles import noted


@pytest.fixture
def farm(tmp_path):
    with Farm(tmp_path) as farm:
        yield farm


def test_one_connection_serves_several_processes_and_outlives_them(farm):
    (worker,) = farm.await_workers(farm.pool_worker("--processes", 2))
    assert [view.processes for view in farm.client.workers()] == [2]
    first, second = psutil.Process(worker.pid).children()
    first.kill()
    second.suspend()
    # With one group, its scenarios are divided between the processes and their cuts summed.
    assert_optimum(
        farm.bench.solve(write_bakery(farm.folder), groups=1, method="proximal"), BAKERY_OPTIMUM
    )
    wait_until(lambda: has_ended(second.pid), "the frozen process to be replaced")
    assert sum("connected" in entry["message"] for entry in log_entries(worker)) == 1


def test_a_team_answers_side_by_side_in_processes_without_grpc(farm):
    farm.serve("meeting", "--processes", 2)
    assert_optimum(farm.outcome(farm.job("a/f", "a/f")), 2 * FLOOR)


def test_an_oracle_may_fork_and_start_programs(farm):
    farm.serve("forking", "--processes", 1)
    assert_optimum(farm.outcome(farm.job()), FLOOR)


def test_no_process_outlives_a_cancel_or_its_worker(farm):
    (hang := farm.folder / "hang").touch()
    worker = farm.serve("hanging", "--processes", 1)
    job = farm.job('{name = "a/f", parameters = {sessions = [false, true]}}')
    pids = wait_until(lambda: noted(farm.folder))
    hang.unlink()
    farm.client.cancel(job)
    assert_optimum(farm.outcome(farm.job()), FLOOR)
    assert len(pids) == 3 and all(map(has_ended, pids))

    hang.touch()
    farm.job()
    pids = wait_until(lambda: noted(farm.folder)[3:])
    worker.kill()
    wait_until(lambda: all(map(has_ended, pids)), "the killed worker's processes to end")


def test_work_leaves_a_replica_that_hangs_and_then_avoids_it(farm):
    (farm.folder / "hang").touch()
    farm.serve("hanging", "--processes", 1)
    job = farm.job()
    wait_until(lambda: noted(farm.folder))
    farm.serve("hanging", "--processes", 1, HANG="never")
    assert_optimum(farm.outcome(job), FLOOR)
    assert_optimum(farm.outcome(farm.job("a/f", "a/f", "a/f")), 3 * FLOOR)
    assert len(noted(farm.folder)) == 2  # it and its program, of the first query alone


def test_a_query_that_always_passes_its_time_limit_fails_the_job_by_name(farm):
    released = threading.Event()
    farm.bench.oracle("a/f", lambda query: (released.wait(120), bowl(query))[1])  # deaf to cancels
    result = farm.outcome(farm.job(more="query_time_limit = 0.2"))
    released.set()
    assert result.status == "failed"
    assert "a/f passed its query_time_limit of 0.2 s" in result.message


def test_a_query_past_its_time_limit_is_asked_again(farm):
    (hang := farm.folder / "hang").touch()
    farm.serve("hanging", "--processes", 1)
    job = farm.job('{name = "a/f", query_time_limit = 1}')
    wait_until(lambda: noted(farm.folder))
    hang.unlink()
    assert_optimum(farm.outcome(job), FLOOR)


def test_a_worker_that_was_asked_to_leave_is_not_blamed(farm):
    (hang := farm.folder / "hang").touch()
    job = farm.job()
    for count in range(5):
        worker = farm.serve("hanging", "--processes", 1)
        wait_until(lambda seen=2 * count: noted(farm.folder)[seen:])
        worker.terminate()
        wait_until(lambda: not farm.bench.service.registry.available("a/f"))
        worker.kill()
    hang.unlink()
    farm.serve("hanging")
    assert_optimum(farm.outcome(job), FLOOR)


def test_parameters_let_one_oracle_serve_many_jobs(farm):
    def job(height):
        return farm.job(
            f'{{name = "a/f", parameters = {{by.height = {height}, day = 2030-01-02}}}}'
        )

    older = farm.bench.oracle("a/f", bowl)
    assert "a/f does not read parameters" in farm.outcome(job(1)).message
    older.leave()
    older.end.result(60)
    farm.serve("raised")
    for height, each in [(height, job(height)) for height in (1, -20.5)]:
        assert_optimum(farm.outcome(each), FLOOR + height)
    with pytest.raises(InputError, match=r"line 4.*no inf or nan"):
        job("inf")


def test_a_replacement_that_loads_other_code_does_not_answer_as_the_old_version(farm):
    source = farm.folder / "team.py"
    source.write_text("from tests.service.cases import bowl\n")
    (worker,) = farm.await_workers(farm.oracle_worker("team:bowl", "a/f", "--processes", 1))
    source.write_text("bowl = lambda query: (0.0, 0 * query.x)\n")
    os.kill(psutil.Process(worker.pid).children()[0].pid, signal.SIGKILL)
    farm.job()
    wait_until(lambda: "failed" in {entry.outcome for entry in farm.bench.service.timeline()})
    assert farm.seen(worker).answered == 0


def test_a_pool_worker_of_another_release_waits_for_the_master_to_follow(tmp_path, monkeypatch):
    monkeypatch.setattr(WorkerRpcs, "release", "99.0")
    with Farm(tmp_path) as farm:
        worker = farm.pool_worker()
        wait_until(lambda: "the master runs minorant 99.0" in worker.log.read_text())
        assert not farm.client.workers()
        monkeypatch.undo()
        farm.await_workers(worker)
