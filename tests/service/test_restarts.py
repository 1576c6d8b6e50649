"""An oracle without a version may change with its data, so its old cuts prove nothing."""

import pytest

import minorant
from minorant_oracles.blocks import Block
from minorant_oracles.worker.registered import load_duty
from tests.service.bench import Bench
from tests.service.cases import FLOOR, assert_optimum, bowl, write_job

SOURCE_DIGEST = "0123456789ab"


def kink(capacity):
    """Least at 5 while there is capacity, and else at 10. At 5 it is the same either way."""

    def oracle(query):
        (x,) = query.x
        return capacity * max(x - 5, 0) - x, [capacity * (x > 5) - 1.0]

    return oracle


def line_job():
    return minorant.Problem(1, ["a/plant"], 0, 10)


@pytest.mark.parametrize("version", ["", SOURCE_DIGEST])
def test_a_warm_start_confirms_the_cuts_of_an_oracle_without_a_version(bench, version):
    data = {"capacity": 3}
    bench.oracle("a/plant", lambda query: kink(**data)(query), version=version)
    first = bench.client.submit(line_job())
    assert_optimum(bench.client.result(first, wait=True), -5)
    data["capacity"] = 0
    assert_optimum(bench.solve(line_job(), start_from=first), -10)


@pytest.mark.parametrize("master_restarts", [False, True])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_worker_that_returns_with_other_data_is_asked_again(
    tmp_path, master_restarts, asynchronous
):
    bench = Bench(tmp_path / "state")

    def leaving(query):
        if query.x[0] > 5:
            old.leave()
        return kink(3)(query)

    try:
        old = bench.oracle("a/plant", leaving, version=SOURCE_DIGEST)
        job = bench.client.submit(line_job(), method="cutting-plane", asynchronous=asynchronous)
        old.end.result(120)
        if master_restarts:
            bench.close()
            bench = Bench(tmp_path / "state")
        bench.oracle("a/plant", kink(0), version=SOURCE_DIGEST)
        assert_optimum(bench.client.result(job, wait=True), -10)
    finally:
        bench.close()


def test_a_process_that_is_replaced_is_asked_again(cluster):
    (cluster.folder / "plant.py").write_text(
        "import os\n"
        "capacity, seen = 0 if os.path.exists('outage') else 3, []\n"
        "def oracle(query):\n"
        "    if capacity and max(seen, default=0) > 5:\n"
        "        open('outage', 'w').close()\n"
        "        os._exit(1)\n"
        "    seen.append(x := query.x[0])\n"
        "    return capacity * max(x - 5, 0) - x, [capacity * (x > 5) - 1.0]\n"
    )
    cluster.oracle_worker("plant:oracle", "a/plant")
    job = cluster.client.submit(line_job(), method="cutting-plane")
    assert_optimum(cluster.client.result(job, wait=True), -10)


def test_a_restart_with_the_same_data_loses_little(bench, tmp_path):
    calls = []

    def leaving(query):
        calls.append(query)
        if len(calls) == leave_at:
            old.leave()
        return bowl(query)

    leave_at, old = 0, bench.oracle("a/bowl", leaving)
    whole = bench.solve(write_job(tmp_path, "a/bowl")).oracle_calls
    leave_at = len(calls) + 3 * whole // 4
    job = bench.client.submit(write_job(tmp_path, "a/bowl"))
    old.end.result(120)
    bench.oracle("a/bowl", bowl)
    result = bench.client.result(job, wait=True)
    assert_optimum(result, FLOOR)
    assert whole < result.oracle_calls < 1.5 * whole


SHOP = Block(cost=[-3, -4], matrix=[[1, 1]], row_upper=10)
CHEAP, DEAR = (SHOP.priced([[1, use]]) for use in (2, 3))


def test_a_served_block_has_the_version_of_its_data():
    greetings = [
        load_duty(f"{__name__}:{name}", "a/b", "", None, None).greeting()
        for name in ("CHEAP", "DEAR")
    ]
    assert len({each.registration.version for each in greetings}) == 2
    assert all(each.registration.version.startswith("data-") for each in greetings)


def test_a_concave_block_is_not_minimised_however_it_is_wrapped(bench):
    bench.oracle("a/plant", lambda query: CHEAP(query))
    result = bench.solve(line_job())
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "a/plant is concave" in result.message


def test_an_oracle_that_knows_itself_not_convex_costs_the_certificate(bench):
    bench.oracle("a/plant", lambda q: minorant.Answer(q.x[0], [1.0], curvature="neither"))
    result = bench.solve(line_job())
    assert (result.status, result.lower_bound, result.objective) == ("converged", None, 0)
