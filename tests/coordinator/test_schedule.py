"""Synchronous and asynchronous runs on a simulated clock."""

import numpy as np
import pytest

from minorant.executors.base import Lost
from tests.reference.polyhedral import assert_solved, random_polyhedral
from tests.simulation import SimulatedExecutor, simulate

METHODS = ["proximal", "level", "doubly-stabilized", "accpm"]


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold_under_delays_repeats_losses_and_lazy_oracles(method, asynchronous):
    for seed in range(16):
        case = random_polyhedral(seed, lazy=True, constraints=seed % 4 == 3)
        executor = SimulatedExecutor(1 + seed % 5, seed, repeats=0.2, drops=0.15)
        options = {"method": method, "asynchronous": asynchronous, "accuracy": "on-demand"}
        assert_solved(simulate(case.problem(), executor, **options), case)


@pytest.mark.parametrize("accuracy", ["exact", "on-demand"])
def test_synchronous_iterates_ignore_the_order_of_arrival(accuracy):
    def points(seed):
        executor = SimulatedExecutor(4, seed, repeats=0.3, drops=0.1)
        case = random_polyhedral(5, dimension=6, count=9, lazy=True)
        simulate(case.problem(), executor, accuracy=accuracy)
        return list(dict.fromkeys(request.x.tobytes() for *_, request in executor.requests))

    assert len(points(0)) > 5
    assert points(0) == points(1) == points(2)


def test_one_message_a_worker_a_round():
    executor = SimulatedExecutor(3)
    result = simulate(random_polyhedral(0, count=30, plain=True).problem(), executor)
    assert len(executor.requests) == 3 * result.iterations


def test_a_slow_oracle_holds_nobody_up_and_does_not_starve():
    def delay(rng, worker, groups):
        return np.where(groups == 0, 10.0, 1.0).sum() * rng.uniform(0.9, 1.1)

    case = random_polyhedral(0, dimension=12, count=8, pieces=60, plain=True)
    executor = SimulatedExecutor(8, delay=delay)
    result = simulate(case.problem(), executor, asynchronous=True)
    assert_solved(result, case)
    calls = [term.oracle.calls for term in case.terms]
    assert min(calls[1:]) > 1.5 * calls[0]
    assert calls[0] >= 0.9 * result.seconds.total / 11


def test_work_moves_to_the_faster_worker():
    executor = SimulatedExecutor(2, delay=lambda _, worker, groups: len(groups) * (1 + 4 * worker))
    case = random_polyhedral(0, dimension=12, count=40, pieces=60, plain=True)
    assert_solved(simulate(case.problem(), executor, asynchronous=True), case)
    fast, slow = (sum(len(r.groups) for _, w, r in executor.requests if w == k) for k in (0, 1))
    assert fast > 2 * slow


def test_the_upper_bound_moves_during_an_asynchronous_run():
    case = random_polyhedral(1, dimension=25, count=8, pieces=100, plain=True)
    result = simulate(case.problem(), SimulatedExecutor(8), asynchronous=True)
    assert len({entry.upper_bound for entry in result.history}) >= 3


def test_a_component_that_keeps_killing_workers_is_named():
    class Poisoned(SimulatedExecutor):
        def send(self, worker, request):
            if 4 in request.groups:
                self._schedule(1.0, Lost(request.id))
            else:
                super().send(worker, request)

    result = simulate(random_polyhedral(0, count=9, plain=True).problem(), Poisoned(2))
    assert result.status == "failed"
    assert "oracles[4]" in result.message and "killed" in result.message
