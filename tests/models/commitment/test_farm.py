"""Column generation gives the same result whether the plants answer here or on workers."""

import pytest

from minorant.executors.base import Lost
from minorant.executors.in_process import ThreadExecutor
from minorant.models.commitment.farm import Farm
from tests.models.commitment.folders import write_folder
from tests.models.commitment.test_folders import verified
from tests.models.hydrothermal.studies import EXAMPLES, random_study, solve, write
from tests.models.hydrothermal.test_buses import on_two_buses


@pytest.fixture
def sent(monkeypatch):
    """The share of the answers that the workers gave, in each round that they were asked."""
    counts, share_out = [], Farm._share_out

    def counting(farm, x, count, accuracy):
        counts.append(0)
        counts[-1] = len(found := share_out(farm, x, count, accuracy)) / count
        return found

    monkeypatch.setattr(Farm, "_share_out", counting)
    monkeypatch.setattr("minorant.models.commitment.recovery._SMALL", 0)
    return counts


@pytest.mark.parametrize("placement", [{"threads": 2}, {"workers": 2}])
@pytest.mark.parametrize("on_tree", [False, True])
def test_workers_find_the_same_schedule(tmp_path, placement, on_tree, sent, monkeypatch):
    path = EXAMPLES / "commitment/island.json"
    if on_tree:
        path = write(tmp_path, on_two_buses(random_study(tmp_path, 0), 60))
    monkeypatch.setattr("minorant.models.commitment.farm._ROUND_TRIP", 1e9)
    alone, with_rivers = solve(path, **placement), len(sent)
    assert bool(with_rivers) == on_tree
    monkeypatch.setattr("minorant.models.commitment.farm._ROUND_TRIP", 0)
    shared = solve(path, **placement)
    assert set(sent) == {1} and len(sent) > 2 * with_rivers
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
    assert 0 < min(sent) < 1


@pytest.mark.parametrize("placement", [{"threads": 2}, {"workers": 2}])
def test_rivers_and_clusters_answer_on_the_workers(tmp_path, placement, sent):
    alone = verified(write_folder(tmp_path, 1), threads=1)
    assert not sent
    shared = verified(tmp_path, **placement)
    assert set(sent) == {1}
    assert shared.lower_bound == pytest.approx(alone.lower_bound, rel=1e-6)
    assert shared.objective == pytest.approx(alone.objective, rel=1e-3)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_group_that_cannot_keep_its_bound_is_named(tmp_path, threads):
    for path in write_folder(tmp_path).glob("case 1/*"):
        path.write_text(path.read_text("latin-1").replace("MW;12", "MW;1200"), "latin-1")
    result = solve(tmp_path, threads=threads)
    assert result.status == "infeasible" and "its group cannot keep their bounds" in result.message


def test_silent_workers_are_left_out(tmp_path, sent, monkeypatch):
    alone, receive = verified(write_folder(tmp_path, 1)), ThreadExecutor.receive
    monkeypatch.setattr("minorant.models.commitment.farm._PATIENCE", 0.05)
    monkeypatch.setattr(
        ThreadExecutor,
        "receive",
        lambda executor, timeout: receive(executor, timeout) * (len(sent) != 1),
    )
    assert verified(tmp_path, threads=2).objective == pytest.approx(alone.objective, rel=1e-3)
    assert sent[0] == 0
