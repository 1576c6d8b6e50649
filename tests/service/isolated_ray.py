import os
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.isolation import require_isolation
from tests.processes import wait_until
from tests.service.cases import BAKERY_OPTIMUM, assert_optimum, write_bakery
from tests.service.cluster import Cluster

require_isolation()


def test_a_master_with_ray_needs_no_pool(tmp_path):
    with Cluster(tmp_path, "--ray") as cluster:
        jobs = [cluster.client.submit(write_bakery(tmp_path)) for _ in range(2)]
        for job in jobs:
            assert_optimum(cluster.client.result(job, wait=True), BAKERY_OPTIMUM)
        cluster.master.terminate()
        assert cluster.master.wait(120) == 0


def test_the_master_outlives_a_restart_of_rays_head(tmp_path):
    address, ray = "127.0.0.1:6390", Path(sys.executable).with_name("ray")
    flags = "--head --block --port=6390 --node-ip-address=127.0.0.1 --num-cpus=1"
    flags += " --include-dashboard=false --object-store-memory=100000000"

    @contextmanager
    def head():
        log = tmp_path / "ray.log"
        with log.open("w") as stream:
            process = psutil.Popen([ray, "start", *flags.split()], stdout=stream, stderr=stream)
        try:
            wait_until(lambda: "runtime started" in log.read_text(), "Ray's head")
            yield
        finally:
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()

    os.environ.update(RAY_AUTH_MODE="disabled", RAY_USAGE_STATS_ENABLED="0", PYTHONUNBUFFERED="1")
    with ExitStack() as stack:
        with head():
            cluster = stack.enter_context(Cluster(tmp_path, "--ray", address))
        job = cluster.client.submit(write_bakery(tmp_path))
        wait_until(lambda: "waiting for it" in cluster.master.log.read_text())
        with head():
            assert_optimum(cluster.client.result(job, wait=True), BAKERY_OPTIMUM)
