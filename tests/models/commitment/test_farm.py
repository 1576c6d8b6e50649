"""Recovery gives the same schedule whether the units answer here or on workers."""

import pytest

from minorant.executors.base import Lost
from minorant.executors.in_process import ThreadExecutor
from minorant.models.commitment.farm import Farm
from tests.models.hydrothermal.studies import EXAMPLES, random_study, solve, write
from tests.models.hydrothermal.test_buses import on_two_buses


@pytest.fixture
def sent(monkeypatch):
    """The number of requests in each round that the farm shared out."""
    counts, send = [], Farm._send

    def counting(farm, queries):
        counts.append(len(requests := send(farm, queries)))
        return requests

    monkeypatch.setattr(Farm, "_send", counting)
    monkeypatch.setattr("minorant.models.commitment.recovery._SMALL", 0)
    return counts


@pytest.mark.parametrize("placement", [{"threads": 2}, {"workers": 2}])
@pytest.mark.parametrize("on_tree", [False, True])
def test_workers_find_the_same_schedule(tmp_path, placement, on_tree, sent, monkeypatch):
    path = EXAMPLES / "commitment/island.json"
    if on_tree:
        path = write(tmp_path, on_two_buses(random_study(tmp_path, 0), 60))
    monkeypatch.setattr("minorant.models.commitment.farm._ROUND_TRIP", 1e9)
    alone = solve(path, **placement)
    assert not sent
    monkeypatch.setattr("minorant.models.commitment.farm._ROUND_TRIP", 0)
    shared = solve(path, **placement)
    assert 2 in sent
    assert shared.objective == pytest.approx(alone.objective, rel=1e-9)


def test_what_a_worker_loses_is_found_in_the_master(sent, monkeypatch):
    path, receive = EXAMPLES / "commitment/island.json", ThreadExecutor.receive
    alone = solve(path, threads=2)

    def losing(executor, timeout):
        return [
            Lost(each.id) if sent and each.id % 2 else each for each in receive(executor, timeout)
        ]

    monkeypatch.setattr("minorant.models.commitment.farm._ROUND_TRIP", 0)
    monkeypatch.setattr(ThreadExecutor, "receive", losing)
    assert solve(path, threads=2).objective == pytest.approx(alone.objective, rel=1e-9)
    assert 2 in sent
