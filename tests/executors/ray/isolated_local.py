"""`ray=True`: one Ray, started by the first solve and shared by the rest."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import minorant
from minorant.executors import start_executor
from minorant.executors.base import Lost
from minorant.options import Options
from tests.executors.contract import (
    ExecutorContract,
    ask,
    distance_to,
    gather,
    ready_workers,
    request,
    shard_of,
)
from tests.isolation import require_isolation
from tests.processes import has_ended, wait_until
from tests.reference import program_checker
from tests.reference.block_angular import storage_model, written

require_isolation()

OPTIONS = {"ray": True, "workers": 2}


def own_pid(query):
    return minorant.Answer(os.getpid(), [0.0])


@pytest.mark.parametrize(
    ("address", "cause"), [("127.0.0.1:9", "no Ray answers"), ("head", "HOST:PORT")]
)
def test_a_wrong_address_is_refused(address, cause):
    with pytest.raises(minorant.InputError, match=cause):
        start_executor(Options(ray=address))


def test_jobs_on_threads_share_a_ray_that_outlives_them():
    def job(centre):
        return minorant.solve(minorant.Problem(1, [distance_to(centre)], -9, 9), ray=True).x[0]

    handler = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(job, [1, 2])) == pytest.approx([1, 2], abs=1e-5)
    assert job(3) == pytest.approx(3, abs=1e-5)
    assert signal.getsignal(signal.SIGTERM) is handler


class TestContract(ExecutorContract):
    @pytest.fixture
    def options(self, executor):
        executor.close()  # its actors hold the cores
        return OPTIONS

    @pytest.fixture(scope="class")
    @classmethod
    def executor(cls):
        executor = start_executor(Options(**OPTIONS))
        yield executor
        executor.close()


def test_a_lost_actor_is_replaced_and_closing_ends_the_rest():
    executor = start_executor(Options(ray=True, workers=1))
    executor.load([shard_of([own_pid])])
    first = int(ask(executor, request(1, [0])).findings.values[0])
    os.kill(first, signal.SIGKILL)
    for number in (2, 3):
        executor.send(ready_workers(executor)[0], request(number, [0]))
    assert gather(executor, 2) == [Lost(2), Lost(3, blameless=True)]
    second = int(ask(executor, request(4, [0])).findings.values[0])
    assert second != first
    executor.close()
    wait_until(lambda: has_ended(second), "the actor to end")


def test_an_oracle_may_write_to_its_arrays():
    scratch = np.zeros(100_000)

    def oracle(query):
        scratch[:2] = query.x
        query.x[:] = 0
        return minorant.Answer(np.abs(scratch[:2] - 1).sum(), np.sign(scratch[:2] - 1))

    assert minorant.solve(minorant.Problem(2, [oracle], -5, 5), ray=True).status == "optimal"


def test_an_oracle_that_a_node_cannot_import_fails_the_solve():
    class Absent:
        def __call__(self, query):
            raise AssertionError

        def __reduce__(self):
            return __import__, ("a_package_of_the_master_alone",)

    result = minorant.solve(minorant.Problem(1, [Absent()], 0, 1), ray=True)
    assert result.status == "failed"
    assert "a_package_of_the_master_alone" in result.message
    assert "installed on every node" in result.message


def test_a_request_that_the_machine_cannot_meet_fails_at_once():
    oracle = distance_to(0)
    oracle.resources = {"licence": 1}
    result = minorant.solve(minorant.Problem(1, [oracle], -1, 1), ray=True)
    assert result.status == "failed"
    assert "1 licence" in result.message


def test_a_local_ray_listens_on_loopback_and_reports_no_usage():
    start_executor(Options(ray=True)).close()
    listening = [c.laddr.ip for c in psutil.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening
    assert set(listening) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    from ray._common.usage.usage_lib import usage_stats_enabled

    assert not usage_stats_enabled()


def test_the_blocks_of_an_lp_keep_their_iterates_on_the_actors(tmp_path):
    path = written(storage_model(600), tmp_path / "m.mps")
    result = minorant.solve_model(path, 3, **OPTIONS)
    assert (result.status, result.method) == ("optimal", "interior-point")
    program_checker.check(path, result.to_json())
