"""Real processes, killed and frozen. Each job must end at the undisturbed optimum."""

import signal

import pytest

from tests.isolation import run_isolated
from tests.processes import wait_until
from tests.service.cases import BAKERY_OPTIMUM, FLOOR, assert_optimum, write_bakery, write_job
from tests.service.cluster import log_entries

STEERED = "tests.service.cases:steered"


def calls(cluster):
    """The process and the point of each call of `steered`."""
    file = cluster.folder / "calls"
    return [line.split(" ", 1) for line in file.read_text().splitlines()] if file.exists() else []


def test_pool_work_goes_on_past_a_killed_worker_and_a_frozen_one(cluster):
    killed, frozen, _ = cluster.await_workers(*(cluster.pool_worker() for _ in range(3)))
    file = write_bakery(cluster.folder)
    assert_optimum(
        cluster.client.result(cluster.client.submit(file, method="proximal"), wait=True),
        BAKERY_OPTIMUM,
    )
    for worker in (killed, frozen):  # so that both hold work when their time comes
        worker.send_signal(signal.SIGSTOP)
    job = cluster.client.submit(file, method="proximal")
    wait_until(lambda: (seen := cluster.seen(killed)) is None or seen.pending)
    killed.kill()
    assert_optimum(cluster.client.result(job, wait=True), BAKERY_OPTIMUM)
    assert not cluster.seen(frozen)
    frozen.send_signal(signal.SIGCONT)
    cluster.await_workers(frozen)


def test_a_replica_takes_over_from_a_killed_one_and_sigterm_drains(cluster):
    gate = cluster.folder / "gate"
    gate.touch()
    (killed,) = cluster.await_workers(cluster.oracle_worker(STEERED, "a/bowl"))
    job = cluster.client.submit(write_job(cluster.folder, "a/bowl"))
    wait_until(lambda: calls(cluster))
    killed.kill()
    wait_until(lambda: cluster.client.job(job).waiting_for == ["a/bowl"])

    drained = cluster.oracle_worker(STEERED, "a/bowl")
    wait_until(lambda: len(calls(cluster)) == 2)
    drained.terminate()
    wait_until(lambda: cluster.client.job(job).waiting_for == ["a/bowl"])
    assert drained.poll() is None
    gate.unlink()
    assert drained.wait(120) == 0

    cluster.oracle_worker(STEERED, "a/bowl")
    assert_optimum(cluster.client.result(job, wait=True), FLOOR)
    lost, answered, following = (point for _, point in calls(cluster)[:3])
    assert lost == answered != following


@pytest.mark.parametrize(
    "seconds", [8, pytest.param(1800, marks=[pytest.mark.slow, pytest.mark.timeout(2000)])]
)
def test_an_oracle_that_is_silent_for_many_heartbeats_is_not_dropped(cluster, seconds):
    (cluster.folder / "slow.py").write_text(
        "import ctypes\nfrom tests.service.cases import bowl\n"
        # PyDLL holds the GIL.
        f"def plant(query): return (ctypes.PyDLL(None).sleep({seconds}), bowl(query))[1]\n"
    )
    worker = cluster.oracle_worker("slow:plant", "a/slow")
    job = cluster.client.submit(write_job(cluster.folder, "a/slow"), max_iterations=1)
    assert cluster.client.result(job, wait=True).status == "iteration_limit"
    assert len(log_entries(worker)) == 1  # it connected, once


def test_after_kill_9_the_master_resumes_every_job_and_workers_come_back(cluster):
    cluster.oracle_worker(STEERED, "a/bowl", PAUSE="0.25")
    running = cluster.client.submit(write_job(cluster.folder, "a/bowl"), gap=1e-3)
    finished = cluster.client.submit(write_job(cluster.folder, "b/absent"))
    cluster.client.cancel(finished)
    folder = cluster.state / "checkpoints" / running
    wait_until(lambda: len(list(folder.glob("solve-*"))) >= 2, "two checkpoints")
    (cluster.folder / "gate").touch()
    waiting = cluster.client.submit(write_bakery(cluster.folder))
    cluster.master.kill()
    cluster.master.wait()
    (cluster.folder / "gate").unlink()
    newest = max(folder.glob("solve-*"), key=lambda file: file.stat().st_mtime_ns)
    newest.write_bytes(newest.read_bytes()[:-50])

    cluster.start_master()
    cluster.pool_worker()
    assert_optimum(cluster.client.result(running, wait=True), FLOOR)
    assert_optimum(cluster.client.result(waiting, wait=True), BAKERY_OPTIMUM)
    assert cluster.client.result(finished).status == "interrupted"
    messages = " ".join(entry["message"] for entry in log_entries(cluster.master))
    assert "is damaged" in messages
    assert "resuming from" in messages


def test_an_oracle_that_keeps_killing_its_workers_fails_its_job_by_name(cluster):
    (cluster.folder / "deadly.py").write_text("import os\ndef plant(query): os._exit(9)\n")
    for _ in range(5):
        cluster.oracle_worker("deadly:plant", "a/deadly")
    job = cluster.client.submit(write_job(cluster.folder, "a/deadly"))
    result = cluster.client.result(job, wait=True)
    assert result.status == "failed"
    assert "a/deadly killed" in result.message


def test_partition_and_full_disk(tmp_path):
    run_isolated("tests/service/isolated_failures.py", tmp_path)
