"""Nothing is lost: retries, `resume`, `--start-from`, backups and expiry."""

import itertools
import json

import pytest

from minorant.service import executor
from minorant.service.backup import restore
from minorant_oracles import Answer
from minorant_oracles.errors import InputError
from tests.processes import wait_until
from tests.service.bench import Bench, held_after
from tests.service.cases import CENTRE, CURVATURE, FLOOR, assert_optimum, bowl, write_job
from tests.service.cluster import Cluster


def failing_at(*calls):
    count = itertools.count(1)
    return lambda query: 1 / 0 if next(count) in calls else bowl(query)


def test_an_oracles_error_is_retried_and_the_client_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "_FIRST_PAUSE", 0.01)
    with Bench(tmp_path / "state", retries=2) as bench:
        bench.oracle("a/flaky", failing_at(3, 4, 6, 7))
        result = bench.solve(write_job(tmp_path, "a/flaky"))
        assert_optimum(result, FLOOR)
        assert any("asking again" in warning for warning in result.warnings)
        bench.oracle("a/broken", failing_at(3, 4, 5))
        assert bench.solve(write_job(tmp_path, "a/broken")).status == "failed"


def test_a_failed_job_goes_on_with_its_cuts(bench, tmp_path):
    bench.oracle("a/flaky", failing_at(9))
    job = bench.client.submit(write_job(tmp_path, "a/flaky"))
    assert bench.client.result(job, wait=True).status == "failed"
    assert bench.client.resume(job).iteration >= 8
    result = bench.client.result(job, wait=True)
    assert_optimum(result, FLOOR)
    assert bench.client.workers()[0].answered == result.oracle_calls
    with pytest.raises(InputError, match="ended as optimal, so there is nothing to resume"):
        bench.client.resume(job)


def test_an_iteration_limit_holds_across_a_restart_and_counts_afresh_on_resume(tmp_path):
    with Bench(tmp_path / "state") as bench:
        oracle, release = held_after(3)
        bench.oracle("a/bowl", oracle)
        job = bench.client.submit(write_job(tmp_path, "a/bowl"), max_iterations=5)
        wait_until(lambda: bench.client.job(job).iteration == 3)
    release.set()
    with Bench(tmp_path / "state") as bench:
        bench.oracle("a/bowl", bowl)
        for limits, total in ((None, 5), ({}, 10), ({"max_iterations": 1}, 11)):
            if limits is not None:
                bench.client.resume(job, **limits)
            result = bench.client.result(job, wait=True)
            assert (result.status, result.iterations) == ("iteration_limit", total)


def lowered(query):
    """`bowl`, less a parameter: a cut for a smaller one would give a false bound."""
    answer = bowl(query)
    return Answer(answer.value - query.parameters.get("less", 0), answer.subgradient)


def test_a_warm_start_keeps_the_cuts_of_unchanged_oracles_only(bench, tmp_path):
    def job(less, cost=0):
        changing = f'{{name = "a/lowered", parameters = {{less = {less}}}}}'
        return write_job(tmp_path, changing, "a/lowered", more=f"cost = {cost}")

    bench.oracle("a/lowered", lowered, reads_parameters=True)
    first = bench.client.submit(job(0))
    cold = bench.client.result(first, wait=True)
    same = bench.solve(job(0), start_from=first)
    assert_optimum(same, 2 * FLOOR)
    assert same.iterations <= 2

    later = bench.client.submit(job(100, cost=0.1), start_from=first)
    bench.client.delete(first)
    warm = bench.client.result(later, wait=True)
    assert_optimum(warm, 2 * FLOOR - 100 + (0.1 * CENTRE - 0.01 / (8 * CURVATURE)).sum())
    assert warm.iterations < cold.iterations and not warm.warnings

    other = write_job(tmp_path, '{name = "a/lowered", variables = [0, 1, 2]}', dimension=4)
    unrelated = bench.solve(other, start_from=later)
    assert_optimum(unrelated, FLOOR)
    assert "starts from nothing" in unrelated.warnings[0]


@pytest.mark.parametrize(("version", "change"), [("2", -100), ("1", -100), ("1", 100)])
def test_a_warm_start_drops_the_cuts_of_an_oracle_that_has_changed(
    bench, tmp_path, version, change
):
    old, file = bench.oracle("a/bowl", bowl, version="1"), write_job(tmp_path, "a/bowl")
    first = bench.client.submit(file)
    bench.client.result(first, wait=True)
    old.leave(), old.end.result(120)
    bench.oracle("a/bowl", lambda q: (bowl(q).value + change, bowl(q).subgradient), version=version)
    result = bench.solve(file, start_from=first)
    assert_optimum(result, FLOOR + change)
    assert any("its version has not" in each for each in result.warnings) == (version == "1")


def test_finished_jobs_expire(tmp_path):
    with Bench(tmp_path / "state", keep_days=0) as bench:
        bench.oracle("a/bowl", bowl)
        waiting, _ = (bench.client.submit(write_job(tmp_path, n)) for n in ("a/absent", "a/bowl"))
        wait_until(lambda: [view.id for view in bench.client.jobs()] == [waiting])
        wait_until(lambda: not any((tmp_path / "state/checkpoints").iterdir()))


def test_a_backup_of_a_live_master_is_restored_whole(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.oracle_worker("tests.service.cases:steered", "a/bowl")
        file, client, state = write_job(tmp_path, "a/bowl"), cluster.client, cluster.state
        limited = client.submit(file, max_iterations=4)
        client.result(limited, wait=True)
        (tmp_path / "gate").touch()
        running = client.submit(file)
        (secret,) = cluster.run("token", "rotate", "planning", "--state", state).stdout.split()
        assert cluster.run("backup", "copy", "--state", state).returncode == 0
        cluster.master.kill(), cluster.master.wait()
        (tmp_path / "gate").unlink()

        assert "empty folder" in cluster.run("restore", "copy", "--state", state).stderr
        whole = (tmp_path / "copy").read_bytes()
        for damaged in (whole[:-200], whole[:-6] + bytes(6), b"text"):
            (tmp_path / "damaged").write_bytes(damaged)
            with pytest.raises(InputError, match="cannot restore"):
                restore(tmp_path / "damaged", tmp_path / "restored")
        cluster.state = tmp_path / "restored"
        assert cluster.run("restore", "copy", "--state", cluster.state).returncode == 0
        cluster.start_master()
        assert_optimum(client.result(running, wait=True), FLOOR)
        resumed = cluster.run("resume", limited, "--max-iterations", 2, token=secret)
        assert resumed.returncode == 0, resumed.stderr
        printed = cluster.run("result", limited, "--wait", "--json").stdout
        assert json.loads(printed)["iterations"] == 6
