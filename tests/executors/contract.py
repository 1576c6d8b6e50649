"""What every executor owes the coordinator.

Subclass `ExecutorContract` with two fixtures: `executor`, and `options`, the arguments that make
`minorant.solve` use the same kind.
"""

import math
import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import minorant
from minorant_oracles import Answer, Cut
from minorant_oracles.worker.callables import CallableFamily, Member
from minorant_oracles.worker.shard import Reply, Request, Shard


def distance_to(centre):
    return lambda query: Answer(np.abs(query.x - centre).sum(), np.sign(query.x - centre))


def shard_of(oracles, per_group=1, weight=1.0):
    family = CallableFamily([Member(oracle, f"plant {k}") for k, oracle in enumerate(oracles)])
    count = len(oracles)
    starts = np.arange(0, count + 1, per_group)
    return Shard(family, np.arange(count), starts, np.full(count, weight))


def request(number, x, groups=(0,), shard=0, accuracy=0.0, known=-math.inf, **more):
    filled = [np.full(len(groups), float(value)) for value in (accuracy, known)]
    return Request(number, shard, np.array(groups), np.array(x, dtype=float), *filled, **more)


def gather(executor, count, seconds=120):
    arrived, deadline = [], time.monotonic() + seconds
    while len(arrived) < count:
        assert time.monotonic() < deadline, f"only {len(arrived)} of {count} outcomes arrived"
        arrived += executor.receive(0.1)
    return arrived


def ready_workers(executor, count=1, shard=0):
    deadline = time.monotonic() + 120
    while len(workers := list(executor.workers(shard))) < count:
        assert time.monotonic() < deadline, "too few workers came"
        assert executor.receive(0.05) == []
    return workers


def ask(executor, question):
    executor.send(ready_workers(executor, shard=question.shard)[0], question)
    (reply,) = gather(executor, 1)
    assert isinstance(reply, Reply)
    assert reply.id == question.id
    return reply


class ExecutorContract:
    def test_groups_come_back_weighted_and_summed(self, executor):
        executor.load([shard_of([distance_to(k) for k in range(6)], per_group=2, weight=0.5)])
        findings = ask(executor, request(7, [0.5, 9.0], groups=[2, 0])).findings
        assert findings.owners.tolist() == [0, 1]
        assert findings.values.tolist() == findings.upper.tolist() == [8.5, 9.0]
        assert findings.slopes.tolist() == [[-1, 1], [0, 1]]
        assert findings.solves == 4

    def test_each_request_gets_one_reply_from_its_own_shard(self, executor):
        executor.load([shard_of([distance_to(0)]), shard_of([distance_to(100)])])
        expected = {}
        for worker in ready_workers(executor):
            for shard in (0, 1):
                number = len(expected) + 1
                executor.send(worker, request(number, [number], shard=shard))
                expected[number] = abs(number - 100 * shard)
        replies = gather(executor, len(expected))
        assert {reply.id: reply.findings.values[0] for reply in replies} == expected
        assert executor.receive(0.05) == []

    def test_sparse_cuts_feasibility_cuts_and_primal_solutions_survive(self, executor):
        def oracle(query):
            wall = Cut(-3.0, [5.0], indices=[999], feasible=False)
            return Answer(1.0, [2.0], upper=math.inf, indices=[4], primal=[7, 8], cuts=[wall])

        executor.load([shard_of([oracle])])
        findings = ask(executor, request(1, np.zeros(1000))).findings
        assert sparse.issparse(findings.slopes)
        assert dict(findings.slopes.todok().items()) == {(0, 999): 5.0, (1, 4): 2.0}
        assert findings.feasibility.tolist() == [True, False]
        assert findings.upper.tolist() == [math.inf]
        assert findings.primal[0] is None
        assert findings.primal[1].tolist() == [7, 8]
        assert findings.primal_sizes.tolist() == [2]

    def test_large_shards_points_and_replies_arrive_whole(self, executor):
        centre, x = np.random.default_rng(0).normal(size=(2, 700_000))
        executor.load([shard_of([distance_to(centre)])])
        findings = ask(executor, request(1, x)).findings
        assert np.array_equal(findings.slopes[0], np.sign(x - centre))

    def test_accuracy_and_target_reach_the_oracle_and_a_missed_target_skips_the_rest(
        self, executor
    ):
        def echo(query):
            return Answer(query.target + 1, [query.accuracy], upper=math.inf)

        executor.load([shard_of([echo, echo], weight=2.0)])
        question = request(1, [0.0], groups=[0, 1], accuracy=0.5, known=4.0, slack=6.0)
        findings = ask(executor, question).findings
        assert (findings.values.tolist(), findings.slopes.tolist()) == ([12.0], [[0.5]])
        assert findings.solves == 1

    def test_an_oracle_keeps_its_state_between_requests(self, executor):
        calls = []

        def counting(query):
            calls.append(query)
            return Answer(len(calls), [0.0])

        executor.load([shard_of([counting])])
        assert [ask(executor, request(k, [0])).findings.values[0] for k in range(3)] == [1, 2, 3]

    def test_a_failure_is_named_and_the_worker_lives_on(self, executor):
        executor.load([shard_of([distance_to(0), lambda query: 1 / 0])])
        reply = ask(executor, request(1, [1.0], groups=[1]))
        assert reply.findings is None
        assert "plant 1 raised ZeroDivisionError" in reply.error
        assert ask(executor, request(2, [1.0])).findings.values.tolist() == [1.0]

    def test_loading_again_replaces_the_shards(self, executor):
        for centre in (3, 5):
            executor.load([shard_of([distance_to(centre)])])
            assert ask(executor, request(centre, [0.0])).findings.values.tolist() == [centre]

    @pytest.mark.parametrize("accuracy", ["exact", "on-demand"])
    @pytest.mark.parametrize("asynchronous", [False, True], ids=["sync", "async"])
    def test_a_solve_agrees_with_the_extensive_form(self, options, asynchronous, accuracy):
        rng = np.random.default_rng(1)
        slopes, levels = rng.normal(size=(6, 8, 3)), rng.normal(size=(6, 8))

        def highest_plane(slope, level):
            def oracle(query):
                values = slope @ query.x + level
                if len(beyond := np.flatnonzero(values > query.target)):
                    return Answer(values[beyond[0]], slope[beyond[0]], upper=math.inf)
                return Answer(values.max(), slope[values.argmax()])

            return oracle

        optimum = linprog(
            np.r_[np.zeros(3), np.ones(6)],
            np.c_[slopes.reshape(48, 3), -np.repeat(np.eye(6), 8, axis=0)],
            -levels.ravel(),
            bounds=[(-5, 5)] * 3 + [(None, None)] * 6,
        ).fun
        problem = minorant.Problem(3, list(map(highest_plane, slopes, levels)), -5, 5)
        result = minorant.solve(problem, asynchronous=asynchronous, accuracy=accuracy, **options)
        assert result.status == "optimal"
        assert result.lower_bound - 1e-8 <= optimum <= result.upper_bound + 1e-8
