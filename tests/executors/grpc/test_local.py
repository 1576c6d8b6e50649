import ctypes
import importlib.util
import os
import signal
import subprocess
import sys
import threading
import time

import grpc
import pytest

import minorant
from minorant.executors.base import Lost
from minorant.executors.grpc.local import LocalExecutor
from minorant.executors.grpc.processes import WorkerProcess
from minorant_oracles import Answer
from minorant_oracles.errors import OracleError
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.pool import PoolDuty
from minorant_oracles.worker.stream import Stream
from tests.executors.contract import ask, distance_to, gather, request, shard_of
from tests.processes import has_ended, wait_until
from tests.service.cases import FLOOR, assert_optimum
from tests.service.troubles import forking


@pytest.fixture
def executor():
    executor = LocalExecutor([WorkerProcess()], heartbeat=0.5)
    yield executor
    executor.close()


def own_pid(query):
    return Answer(os.getpid(), [0.0])


def worker_pid(executor, number=0):
    return int(ask(executor, request(number, [0.0])).findings.values[0])


def test_an_oracle_may_fork():
    result = minorant.solve(minorant.Problem(3, [forking], -10, 10), workers=1, gap=1e-2)
    assert_optimum(result, FLOOR)


def test_only_the_running_request_is_blamed_for_a_crash_and_the_worker_is_replaced(executor):
    executor.load([shard_of([own_pid]), shard_of([lambda _: os._exit(1)]), shard_of([own_pid])])
    first = worker_pid(executor)
    for shard in range(3):
        executor.send(0, request(shard + 1, [0.0], shard=shard))
    answered, *lost = gather(executor, 3)
    assert answered.id == 1
    assert lost == [Lost(2, blameless=False), Lost(3, blameless=True)]
    assert worker_pid(executor, 4) != first


def test_a_frozen_worker_is_ended_and_replaced(executor):
    executor.load([shard_of([own_pid])])
    frozen = worker_pid(executor)
    os.kill(frozen, signal.SIGSTOP)
    executor.send(0, request(1, [0.0]))
    assert gather(executor, 1) == [Lost(1)]
    assert worker_pid(executor, 2) != frozen
    assert has_ended(frozen)


def test_an_oracle_that_holds_the_interpreter_for_many_heartbeats_is_not_dropped(executor):
    def slow(query):
        ctypes.PyDLL(None).sleep(5)  # PyDLL keeps the global lock during the call
        return Answer(1.0, [0.0])

    executor.load([shard_of([slow])])
    assert ask(executor, request(1, [0.0])).findings.values.tolist() == [1.0]


def test_closing_ends_a_busy_worker_and_what_its_oracle_started(executor):
    def parent(query):
        if query.x[0]:
            time.sleep(600)
        return Answer(subprocess.Popen(["sleep", "600"]).pid, [os.getpid()])

    executor.load([shard_of([parent])])
    findings = ask(executor, request(1, [0.0])).findings
    executor.send(0, request(2, [1.0]))
    executor.close()
    assert has_ended(int(findings.slopes[0, 0]))
    wait_until(lambda: has_ended(int(findings.values[0])))


def test_a_stranger_cannot_join(executor):
    with pytest.raises(grpc.RpcError) as refusal:
        Stream(Endpoint(executor._address, "guess"), PoolDuty()).run()
    assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_an_oracle_from_a_file_off_the_search_path_travels(executor, tmp_path, monkeypatch):
    file = tmp_path / "stray_plant.py"
    file.write_text("import minorant\ndef plant(query): return minorant.Answer(42.0, [0.0])\n")
    spec = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, file.stem, module)
    spec.loader.exec_module(module)
    executor.load([shard_of([module.plant])])
    assert ask(executor, request(1, [0.0])).findings.values.tolist() == [42.0]


def test_an_oracle_that_cannot_be_copied_is_refused_with_advice(executor):
    lock = threading.Lock()
    with pytest.raises(OracleError, match=r"cannot be copied.*threads="):
        executor.load([shard_of([lambda query: lock])])


def test_workers_that_cannot_start_end_the_solve(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    result = minorant.solve(minorant.Problem(1, [distance_to(0)], -1, 1), workers=1)
    assert result.status == "failed"
    assert "fail to start" in result.message


def test_an_oracle_that_keeps_killing_workers_is_named():
    deadly = minorant.Term(lambda query: os._exit(1), name="the deadly plant")
    result = minorant.solve(minorant.Problem(1, [distance_to(0), deadly], -1, 1), workers=1)
    assert result.status == "failed"
    assert "the deadly plant" in result.message


STUCK_SOLVE = """
import ctypes, os, minorant

def stuck(query):
    print(os.getpid())
    ctypes.PyDLL(None).sleep(600)

print(minorant.solve(minorant.Problem(1, [stuck], -1, 1), workers=1).status)
"""


@pytest.mark.parametrize(
    ("number", "last_words"), [(signal.SIGKILL, ""), (signal.SIGINT, "interrupted\n")]
)
def test_no_worker_outlives_its_master(number, last_words):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK_SOLVE],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as master:
        worker = int(master.stdout.readline())
        os.killpg(master.pid, number)  # as a terminal does
        wait_until(lambda: has_ended(worker))
        assert master.stdout.read() == last_words
