import itertools
import math
import threading

import grpc
import numpy as np
import pytest

from minorant_oracles import Answer, Cut
from minorant_oracles.blocks import Block
from minorant_oracles.errors import InputError
from minorant_proto.v1.oracle_pb2 import FromOracle
from tests.processes import wait_until
from tests.service.bench import Bench
from tests.service.cases import (
    BAKERY_OPTIMUM,
    FLOOR,
    assert_optimum,
    bowl,
    write_bakery,
    write_job,
)


def recording(oracle, seen):
    return lambda query: (seen.append(query), oracle(query))[1]


def distance(query):
    return Answer(np.abs(query.x - 4).sum(), np.sign(query.x - 4))


def test_a_team_sees_only_its_slice_and_weights_apply(bench, tmp_path):
    seen = []
    bench.oracle("a/bowl", bowl), bench.oracle("b/line", recording(distance, seen))
    first = '{name = "a/bowl", variables = [3, 0, 1], weight = 2}'
    second = '{name = "b/line", variables = [2]}'
    result = bench.solve(write_job(tmp_path, first, second, dimension=4))
    assert_optimum(result, 2 * FLOOR)
    assert result.x == pytest.approx([-2, 3, 4, 1], abs=1e-2)
    assert {len(query.x) for query in seen} == {1}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_targets_and_sparse_feasibility_and_extra_cuts_cross(bench, tmp_path, asynchronous):
    seen = []

    def walled(query):  # `bowl`, but only where x[2] <= 2
        if query.x[2] > 2 + 1e-9:
            return Answer(query.x[2] - 2, [1.0], indices=[2], feasible=False)
        exact = bowl(query)
        upper = math.inf if exact.value > query.target else exact.value
        return Answer(exact.value, exact.subgradient, upper, cuts=[Cut(FLOOR, [], indices=[])])

    bench.oracle("a/walled", recording(walled, seen))
    job = write_job(tmp_path, "a/walled")
    assert_optimum(bench.solve(job, accuracy="on-demand", asynchronous=asynchronous), FLOOR + 9)
    assert any(query.target < math.inf for query in seen)


def test_an_unbounded_block_crosses(bench, tmp_path):
    block = Block(cost=[0, -1], matrix=[[1, -1]], row_upper=0, lower=[-10, 0])
    bench.oracle("a/block", block.fixed([0]))
    assert bench.solve(write_job(tmp_path, "a/block", dimension=1)).status == "unbounded"


def test_replicas_share_the_load(bench, tmp_path):
    first, second = [], []
    bench.oracle("a/bowl", recording(bowl, first)), bench.oracle("a/bowl", recording(bowl, second))
    assert_optimum(bench.solve(write_job(tmp_path, "a/bowl")), FLOOR)
    assert first and abs(len(first) - len(second)) <= 1


def test_a_replica_takes_over_from_one_that_raises(bench, tmp_path):
    bench.oracle("a/bowl", lambda query: 1 / 0), bench.oracle("a/bowl", bowl)
    assert_optimum(bench.solve(write_job(tmp_path, "a/bowl")), FLOOR)


def test_exception_texts_and_primal_solutions_stay_with_the_team(bench, tmp_path):
    sent = []

    def secretive(query):
        if sent:
            raise KeyError("the price is 31.4")
        return Answer(1.0, np.ones(3), primal=[31.4])

    bench.oracle("a/secret", secretive, tamper=lambda frame: [sent.append(str(frame)) or frame])
    result = bench.solve(write_job(tmp_path, "a/secret"))
    assert "a/secret raised KeyError" in result.message
    assert "31.4" not in "".join([result.message, *sent])


def test_a_wrong_dimension_is_refused_with_the_reason(bench, tmp_path):
    early = bench.client.submit(write_job(tmp_path, "a/bowl", dimension=4))
    bench.oracle("a/bowl", bowl, dimension=3)
    reason = "a/bowl has dimension 3, but this job needs 4"
    assert bench.client.result(early, wait=True).message == reason
    with pytest.raises(InputError, match=reason):
        bench.client.submit(write_job(tmp_path, "a/bowl", dimension=4))
    with pytest.raises(grpc.RpcError, match="has dimension 3, but this replica declares 5"):
        bench.oracle("a/bowl", bowl, dimension=5)
    bench.oracle("a/undeclared", lambda query: Answer(0.0, np.zeros(2)))
    assert "shape (2,), not (3,)" in bench.solve(write_job(tmp_path, "a/undeclared")).message


def lowered(query):
    """Below every cut of `bowl` near its optimum, so that an old cut would give a false bound."""
    answer = bowl(query)
    return Answer(answer.value - 100, answer.subgradient)


@pytest.mark.parametrize(
    ("restart", "version", "reason"),
    [
        (False, "2", "a/bowl changed from version 1 to 2"),
        (True, "2", "a/bowl changed from version 1 to 2"),
        (True, "1", "the checkpoint no longer fits"),
    ],
    ids=["running", "from a checkpoint", "undeclared"],
)
def test_a_changed_oracle_is_not_mixed_with_old_cuts(tmp_path, restart, version, reason, caplog):
    bench, seen = Bench(tmp_path / "state", heartbeat=1), []

    def leaving(query):
        if len(seen) == 8:
            old.leave()
        return bowl(query)

    try:
        old = bench.oracle("a/bowl", recording(leaving, seen), version="1")
        job = bench.client.submit(write_job(tmp_path, "a/bowl"))
        old.end.result(120)
        assert bench.client.job(job).waiting_for == ["a/bowl"]
        if restart:
            bench.close()
            bench = Bench(tmp_path / "state", heartbeat=1)
        bench.oracle("a/bowl", lowered, version=version)
        assert_optimum(bench.client.result(job, wait=True), FLOOR - 100)
        assert reason in caplog.text
    finally:
        bench.close()


def test_a_job_stays_with_its_version_while_that_is_served(bench, tmp_path):
    started, upgraded = threading.Event(), threading.Event()
    bench.oracle("a/bowl", lambda q: (started.set(), upgraded.wait(120), bowl(q))[2], version="1")
    job = bench.client.submit(write_job(tmp_path, "a/bowl"))
    started.wait(120)
    bench.oracle("a/bowl", lowered, version="2")
    upgraded.set()
    assert_optimum(bench.client.result(job, wait=True), FLOOR)
    assert_optimum(bench.solve(write_job(tmp_path, "a/bowl")), FLOOR - 100)


def test_repeated_and_unasked_answers_change_nothing(bench, tmp_path):
    def repeat_and_invent(frame):
        lies = [
            FromOracle(answer={"id": number, "cuts": [{"value": 1e6, "subgradient": [0, 0, 0]}]})
            for number in (frame.answer.id + 1000, frame.answer.id, 0)
        ]
        return [lies[0], frame, frame, *lies]

    bench.oracle("a/bowl", bowl, tamper=repeat_and_invent)
    assert_optimum(bench.solve(write_job(tmp_path, "a/bowl")), FLOOR)


ANSWER_FLAWS = {
    "no cut": lambda answer: answer.ClearField("cuts"),
    "NaN": lambda answer: setattr(answer.cuts[0], "value", math.nan),
    "too long": lambda answer: answer.cuts[0].subgradient.append(1),
    "index outside": lambda answer: answer.cuts.add(sparse=True, indices=[3], subgradient=[1]),
    "upper below its cut": lambda answer: setattr(answer, "upper", -1e9),
    "negative noise": lambda answer: setattr(answer, "noise", -1),
}


def spoiling(flaw, part, pattern):
    def tamper(frame):
        if next(pattern):
            flaw(part(frame))
        return [frame]

    return tamper


@pytest.mark.parametrize("flaw", ANSWER_FLAWS.values(), ids=ANSWER_FLAWS)
def test_a_malformed_answer_is_asked_again_and_fails_the_job_only_if_it_persists(
    bench, tmp_path, flaw
):
    for name, pattern in (("a/sometimes", [True, False, False]), ("a/always", [True])):
        tamper = spoiling(flaw, lambda frame: frame.answer, itertools.cycle(pattern))
        bench.oracle(name, bowl, tamper=tamper)
    assert_optimum(bench.solve(write_job(tmp_path, "a/sometimes")), FLOOR)
    failed = bench.solve(write_job(tmp_path, "a/always"))
    assert failed.status == "failed"
    assert "a/always sent a malformed answer" in failed.message


FINDINGS_FLAWS = {
    "cut short": lambda findings: setattr(findings, "slopes", findings.slopes[:-3]),
    "NaN": lambda findings: setattr(findings, "values", b"\xff" * len(findings.values)),
    "unasked group": lambda findings: setattr(findings, "owners", b"\x01" * len(findings.owners)),
    "empty": lambda findings: findings.Clear(),
}


@pytest.mark.parametrize("flaw", FINDINGS_FLAWS.values(), ids=FINDINGS_FLAWS)
def test_a_pool_worker_that_garbles_is_passed_over(bench, tmp_path, flaw):
    bench.pool_worker(spoiling(flaw, lambda frame: frame.reply.findings, itertools.repeat(True)))
    bench.pool_worker(tamper=lambda frame: [frame, frame])
    assert_optimum(bench.solve(write_bakery(tmp_path), method="proximal"), BAKERY_OPTIMUM)
    assert "failed" in {entry.outcome for entry in bench.service.timeline()}


def test_a_pool_worker_of_another_release_is_given_no_work(bench):
    with pytest.raises(grpc.RpcError, match=r"and this worker 0\.0\.1"):
        bench.pool_worker(release="0.0.1")
    wait_until(lambda: bench.client.workers() == [])
