"""Each job has a process of its own, and takes only its share of the master and the pool."""

import gzip
import signal
import time

import numpy as np
import pytest

from minorant.service import job as job_module
from minorant.service import shares
from minorant_oracles.errors import InputError
from tests.processes import has_ended, wait_until
from tests.service.bench import Bench, held_after, job_processes
from tests.service.cases import FLOOR, assert_optimum, bowl, write_bakery, write_job


def held_job(bench, tmp_path, name="a/held", **options):
    """A job that waits in its fifth query, its process, and the event that lets it go on."""
    (oracle, release), others = held_after(4), job_processes()
    bench.oracle(name, oracle)
    job = bench.client.submit(write_job(tmp_path, name), **options)
    wait_until(lambda: bench.client.job(job).iteration == 4)
    (process,) = job_processes() - others
    return job, process, release


def test_a_crash_ends_only_its_job_which_can_be_resumed(bench, tmp_path):
    crashed, process, release = held_job(bench, tmp_path)
    other, _, release_other = held_job(bench, tmp_path, "a/other")
    process.send_signal(signal.SIGABRT)
    result = bench.client.result(crashed, wait=True)
    assert result.status == "failed" and "killed by signal 6" in result.message
    release.set(), release_other.set()
    bench.client.resume(crashed)
    for job in (other, crashed):
        assert_optimum(bench.client.result(job, wait=True), FLOOR)


def test_a_frozen_process_is_killed_when_its_job_is_cancelled(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(job_module, "_STOP_SECONDS", 0)
    job, process, release = held_job(bench, tmp_path)
    process.suspend()
    bench.client.cancel(job)
    result = bench.client.result(job, wait=True)
    release.set()
    assert (result.status, result.iterations) == ("interrupted", 4)
    assert result.upper_bound > FLOOR and has_ended(process.pid)


def test_jobs_outlive_the_process_that_starts_them(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(job_module, "_PAUSE_SECONDS", 0.1)
    job, process, release = held_job(bench, tmp_path)
    process.parent().kill()
    wait_until(lambda: has_ended(process.pid))
    release.set()
    assert_optimum(bench.client.result(job, wait=True), FLOOR)


def test_an_upload_beyond_the_memory_limit_is_refused(tmp_path, caplog):
    core = write_bakery(tmp_path)
    padding = gzip.compress(b"*" * (2**20 - 1) + b"\n") * 40
    core.write_bytes(gzip.compress(core.read_bytes()) + padding)
    with Bench(tmp_path / "state", job_memory=50 << 20) as bench:
        with pytest.raises(InputError, match="does not fit in the memory"):
            bench.client.submit(core)
        assert "memory" in caplog.text
        bench.client.submit(write_bakery(tmp_path))


def test_the_highest_priority_starts_first(tmp_path):
    with Bench(tmp_path / "state", max_running=1) as bench:
        _, _, release = held_job(bench, tmp_path)
        bench.oracle("a/bowl", bowl)
        file = write_job(tmp_path, "a/bowl")
        jobs = [bench.client.submit(file, priority=k, max_iterations=1) for k in (-1, 0, 5, 0)]
        release.set()
        for job in jobs:
            bench.client.result(job, wait=True)
        served = list(dict.fromkeys(entry.job for entry in bench.service.timeline()))
        assert served[1:] == [jobs[k] for k in (2, 1, 3, 0)]


def test_a_job_whose_oracle_comes_back_waits_for_a_place(tmp_path):
    with Bench(tmp_path / "state", max_running=1) as bench:
        asked = []

        def leaving(query):
            asked.append(query)
            if len(asked) == 3:
                stream.leave()
            return bowl(query)

        stream = bench.oracle("a/bowl", leaving)
        first = bench.client.submit(write_job(tmp_path, "a/bowl"))
        stream.end.result(120)
        second, _, release = held_job(bench, tmp_path)
        bench.oracle("a/bowl", bowl)
        assert [bench.client.job(job).state for job in (first, second)] == ["queued", "running"]
        assert len(job_processes()) == 1
        release.set()
        assert_optimum(bench.client.result(first, wait=True), FLOOR)


def test_two_jobs_that_wait_long_get_a_worker_each(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "_LONG_SECONDS", 0)
    for _ in range(2):
        bench.pool_worker(tamper=lambda frame: time.sleep(0.02) or [frame])
    options = {"method": "subgradient", "gap": 0, "groups": 4}
    jobs = [bench.client.submit(write_bakery(tmp_path), **options) for _ in range(2)]

    def divided():
        latest = {(entry.job, entry.worker) for entry in bench.service.timeline()[-20:]}
        return len(latest) == 2 and all(
            len(set(column)) == 2 for column in zip(*latest, strict=True)
        )

    wait_until(divided, "the pool to be divided")
    for job in jobs:
        bench.client.cancel(job)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_pool_is_divided_only_while_a_job_waits_long(monkeypatch, count):
    now, pool, workers = [100.0], shares.PoolShares(), list(range(count))
    monkeypatch.setattr(shares.time, "monotonic", lambda: now[0])
    assert [pool.allot(job, workers, 99.9) for job in "abc"] == [workers] * 3
    own = [
        pool.allot(job, workers, since) for job, since in zip("abc", (90, None, None), strict=True)
    ]
    assert all(own) and set(np.concatenate(own)) == set(workers)
    assert sum(map(len, own)) == max(count, 3) and np.ptp(list(map(len, own))) <= 1
    pool.leave("a")
    assert pool.allot("b", workers, None) == workers
