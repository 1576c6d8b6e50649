"""Failures that need namespaces of their own: a cut cable and a full disk."""

import contextlib
import subprocess
import threading

import pytest

from minorant.service.views import ServiceError
from tests.isolation import require_isolation
from tests.processes import wait_until
from tests.service.bench import Bench
from tests.service.cases import FLOOR, assert_optimum, bowl, write_job
from tests.service.cluster import Cluster, log_entries

require_isolation()


def run(command):
    subprocess.run(command.split(), check=True)


def test_work_leaves_a_worker_behind_a_partition_which_returns_when_it_heals(tmp_path):
    run("mount -t tmpfs tmpfs /run")  # our own, for the namespace's name
    run("ip netns add far")
    run("ip link add near type veth peer name far netns far")
    run("ip address add 192.0.2.1/24 dev near")
    run("ip -n far address add 192.0.2.2/24 dev far")
    run("ip link set near up")
    run("ip -n far link set far up")
    (tmp_path / "gate").touch()
    with Cluster(tmp_path, "--insecure", listen="192.0.2.1:0") as cluster:
        oracle = ("tests.service.cases:steered", "a/bowl")
        far = cluster.oracle_worker(*oracle, prefix=("ip", "netns", "exec", "far"))
        job = cluster.client.submit(write_job(tmp_path, "a/bowl"))
        wait_until((tmp_path / "calls").exists)
        run("ip -n far link set far down")
        (tmp_path / "gate").unlink()
        cluster.oracle_worker(*oracle)
        assert_optimum(cluster.client.result(job, wait=True), FLOOR)
        wait_until(lambda: not cluster.seen(far), "the master to drop the far worker")
        wait_until(lambda: "no connection" in log_entries(far)[-1]["message"])
        run("ip -n far link set far up")
        cluster.await_workers(far)


def test_a_full_disk_is_reported_and_loses_nothing(tmp_path, caplog):
    disk = tmp_path / "disk"
    disk.mkdir()
    run(f"mount -t tmpfs -o size=4m tmpfs {disk}")
    with Bench(disk / "state") as bench:
        full = threading.Event()
        bench.oracle("a/bowl", bowl)
        bench.oracle("a/held", lambda query: (full.wait(120), bowl(query))[1])
        earlier = bench.client.submit(write_job(tmp_path, "a/bowl"))
        bench.client.result(earlier, wait=True)
        running = bench.client.submit(write_job(tmp_path, "a/held"))
        with contextlib.suppress(OSError):
            (disk / "ballast").write_bytes(bytes(4 << 20))
        full.set()

        with pytest.raises(ServiceError, match="disk is full"):
            bench.client.submit(write_job(tmp_path, "a/bowl", more="#" * 100_000))
        for job in (earlier, running):
            assert_optimum(bench.client.result(job, wait=True), FLOOR)
        assert "cannot save a checkpoint" in caplog.text
        assert "the result is kept in memory" in caplog.text

        (disk / "ballast").unlink()
        wait_until(lambda: not bench.service.scheduler.jobs, "the result to be stored")
    with Bench(disk / "state") as bench:
        assert [view.status for view in bench.client.jobs()] == ["optimal"] * 2
