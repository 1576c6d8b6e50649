import gc
import json
import sqlite3

import grpc
import pytest
from prometheus_client.parser import text_string_to_metric_families

from minorant.executors.grpc.pool_link import Cargo
from minorant.service import submission
from minorant.service.client import Client
from minorant.service.core import Service, Settings
from minorant.service.job import Job
from minorant.service.views import ServiceError
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_proto.v1 import jobs_pb2 as wire
from minorant_proto.v1.jobs_pb2_grpc import JobsStub
from tests.processes import wait_until
from tests.service.bench import Bench, held_after
from tests.service.cases import BAKERY_OPTIMUM, FLOOR, assert_optimum, bowl, write_bakery, write_job


def upload(bench, file, contents, options="", job="0123456789ab", size=None):
    """Submit as a client that checks nothing."""
    size = sum(map(len, contents.values())) if size is None else size
    header = wire.Upload.Header(id=job, file=file, options=options, size=size)
    pieces = [wire.Upload(piece={"name": name, "data": data}) for name, data in contents.items()]
    endpoint = bench.endpoint("planning", "client")
    with endpoint.channel() as channel:
        messages = iter([wire.Upload(header=header), *pieces])
        return JobsStub(channel).Submit(messages, metadata=endpoint.metadata)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_pool_solves_an_upload_whose_files_are_gone(bench, tmp_path, asynchronous):
    job = bench.client.submit(write_bakery(tmp_path), details=True, asynchronous=asynchronous)
    for file in tmp_path.glob("bakery.*"):
        file.unlink()
    assert bench.client.job(job).waiting_for == ["a pool worker"]
    bench.pool_worker(), bench.pool_worker()
    result = bench.client.result(job, wait=True)
    assert_optimum(result, BAKERY_OPTIMUM)
    assert set(result.solution["first_stage"]) == {"BAKEB", "BAKEC"}
    assert result.history and result.tables and result.figures


def test_neither_master_nor_worker_keeps_anything_of_a_finished_job(bench, tmp_path):
    def remains():
        gc.collect()
        return {id(one) for one in gc.get_objects() if type(one) in (Job, Session, Cargo)}

    worker, before = bench.pool_worker(), remains()
    assert_optimum(bench.solve(write_bakery(tmp_path)), BAKERY_OPTIMUM)
    wait_until(lambda: not worker._duty._shards and remains() <= before, seconds=20)


def test_jobs_queue_in_order_and_one_that_waits_holds_no_place(tmp_path):
    with Bench(tmp_path / "state", max_running=1) as bench:
        oracle, release = held_after(0)
        bench.oracle("a/held", oracle), bench.oracle("a/free", bowl)
        files = [write_job(tmp_path, "a/free", "b/absent"), write_job(tmp_path, "a/held")]
        jobs = [bench.client.submit(file) for file in (*files, write_job(tmp_path, "a/free"))]
        listed = bench.client.jobs()[::-1]
        assert [view.id for view in listed] == jobs
        assert [view.standing for view in listed] == ["waiting for b/absent", "running", "queued"]
        release.set()
        for job in jobs[1:]:
            assert_optimum(bench.client.result(job, wait=True), FLOOR)


def test_a_failing_job_harms_no_other(bench, tmp_path):
    oracle, release = held_after(3)
    bench.oracle("a/good", oracle), bench.oracle("a/bad", lambda query: 1 / 0)
    good = bench.client.submit(write_job(tmp_path, "a/good"))
    failed = bench.solve(write_job(tmp_path, "a/bad"))
    assert failed.status == "failed"
    assert "a/bad raised ZeroDivisionError" in failed.message
    release.set()
    assert_optimum(bench.client.result(good, wait=True), FLOOR)


def test_a_cancelled_job_keeps_its_best_point_and_can_then_be_deleted(bench, tmp_path):
    oracle, release = held_after(4)
    bench.oracle("a/held", oracle)
    client = bench.client
    job = client.submit(write_job(tmp_path, "a/held"))
    assert next(view for view in client.watch(job) if view.iteration == 4).upper_bound > FLOOR
    for refused in (client.result, client.delete):
        with pytest.raises(InputError, match="not finished: it is running"):
            refused(job)
    client.cancel(job)
    result = client.result(job, wait=True)
    release.set()
    assert (result.status, result.message, len(result.x)) == ("interrupted", "cancelled", 3)
    assert client.cancel(job).status == "interrupted"
    client.delete(job)
    with pytest.raises(InputError, match="there is no job"):
        client.result(job)
    assert client.jobs() == []
    assert list((tmp_path / "state/checkpoints").iterdir()) == []


def test_a_job_that_never_started_can_be_cancelled(bench, tmp_path):
    job = bench.client.submit(write_job(tmp_path, "a/absent"))
    bench.client.cancel(job)
    assert bench.client.result(job, wait=True).status == "interrupted"


@pytest.mark.parametrize("cancel", [False, True], ids=["resumed", "cancelled"])
def test_a_stopped_master_leaves_running_jobs_for_the_next(tmp_path, cancel):
    with Bench(tmp_path / "state") as bench:
        oracle, release = held_after(6)
        bench.oracle("a/bowl", oracle, version="1" if cancel else "")  # it keeps the saved value
        job = bench.client.submit(write_job(tmp_path, "a/bowl"))
        wait_until(lambda: bench.client.job(job).iteration == 6)
    release.set()
    with Bench(tmp_path / "state") as bench:
        left = bench.client.job(job)
        assert left.iteration == 6
        if cancel:
            bench.client.cancel(job)
            result = bench.client.result(job, wait=True)
            assert (result.status, result.objective) == ("interrupted", left.upper_bound)
            return
        asked = []
        bench.oracle("a/bowl", lambda query: asked.append(query) or bowl(query))
        result = bench.client.result(job, wait=True)
        assert_optimum(result, FLOOR)
        assert result.oracle_calls == 6 + len(asked)
        assert {entry.iteration for entry in result.history} == {*range(1, result.iterations + 1)}


def test_a_job_that_keeps_taking_the_master_down_fails_and_other_suspects_take_turns(tmp_path):
    with Bench(tmp_path / "state") as bench:
        guilty, *suspects = (bench.client.submit(write_job(tmp_path, "a/bowl")) for _ in range(3))
    with sqlite3.connect(tmp_path / "state/minorant.sqlite") as database:
        database.execute("UPDATE jobs SET starts = iif(id = ?, 10, 9)", (guilty,))
    with Bench(tmp_path / "state") as bench:
        oracle, release = held_after(0)
        bench.oracle("a/bowl", oracle)
        assert "the master died 10 times" in bench.client.result(guilty, wait=True).message
        wait_until(lambda: bench.client.workers()[0].pending)
        assert [bench.client.job(job).state for job in suspects] == ["running", "queued"]
        assert database.execute("SELECT starts FROM jobs").fetchall() == [(10,), (10,), (9,)]
        release.set()
        for job in suspects:
            assert_optimum(bench.client.result(job, wait=True), FLOOR)


def test_a_full_queue_refuses_but_a_repeated_submission_is_the_same_job(tmp_path):
    with Bench(tmp_path / "state", max_queue=1) as bench:
        file = write_job(tmp_path, "a/absent")
        for _ in range(2):
            upload(bench, "job", {"job": file.read_bytes()})
        with pytest.raises(ServiceError, match="the queue is full"):
            bench.client.submit(file)
        assert len(bench.client.jobs()) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"options": '{"checkpoint": "here"}'}, "cannot set checkpoint"),
        ({"options": '{"workers": 2}'}, "cannot set workers"),
        ({"options": '{"ray": true}'}, "cannot set ray"),
        ({"options": '{"method": "os:system"}'}, "method must be"),
        ({"options": '{"model": "os"}'}, "--model must be"),
        ({"options": '{"sample": "many"}'}, "sample cannot be"),
        ({"options": '{"colour": 1}'}, "no option 'colour'"),
        ({"options": "[1]"}, "JSON object"),
        ({"options": "{"}, "not JSON"),
        ({"job": "../elsewhere"}, "hexadecimal"),
        ({"size": 5}, "announced"),
        ({"size": 5000}, "announced"),
        ({"size": 1 << 40}, "256 MiB"),
        ({"file": ""}, "header"),
    ],
)
def test_the_master_checks_an_upload_itself(bench, tmp_path, change, cause):
    contents = {"job": write_job(tmp_path, "a/b").read_bytes()}
    with pytest.raises(grpc.RpcError) as refusal:
        upload(bench, **{"file": "job", "contents": contents} | change)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert cause in refusal.value.details()
    assert bench.client.jobs() == []


def test_a_job_cannot_read_files_that_lie_on_the_master(bench, tmp_path):
    core = write_bakery(tmp_path)
    named = json.dumps(
        {"time": str(tmp_path / "bakery.tim"), "stoch": str(tmp_path / "bakery.sto")}
    )
    contents = {str(core): core.read_bytes()}
    for uploaded, options in (({}, ""), (contents, ""), (contents, named)):
        with pytest.raises(grpc.RpcError) as refusal:
            upload(bench, str(core), uploaded, options)
        assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_the_client_refuses_bad_input_without_a_master(tmp_path, monkeypatch):
    with Client("127.0.0.1:1", "unused") as client:
        with pytest.raises(InputError, match="line 4"):
            client.submit(write_job(tmp_path, "no team"))
        monkeypatch.setattr(submission, "MAX_UPLOAD_BYTES", 10)
        with pytest.raises(InputError, match="MiB in all"):
            client.submit(write_job(tmp_path, "a/b"))


def test_workers_timeline_and_metrics_tell_what_happened(bench, tmp_path):
    bench.oracle("a/bowl", bowl, version="7", dimension=3, label="here")
    job = bench.client.submit(write_job(tmp_path, "a/bowl"))
    calls = bench.client.result(job, wait=True).oracle_calls
    (worker,) = bench.client.workers()
    assert (worker.name, worker.version, worker.answered) == ("a@here", "7", calls)
    assert 0 < worker.load <= 1
    timeline = bench.service.timeline()
    assert [(entry.job, entry.outcome) for entry in timeline] == [(job, "answered")] * calls
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(bench.service.metrics().decode())
        for sample in family.samples
    }
    assert samples["minorant_requests_total", "answered"] == calls
    assert samples["minorant_jobs_finished_total", "optimal"] == 1
    assert samples["minorant_jobs_finished_total", "failed"] == 0
    assert samples["minorant_requests_total", "lost"] == 0
    assert samples["minorant_workers", "a/bowl"] == 1


def test_a_state_folder_that_is_in_use_damaged_or_newer_is_refused(bench, tmp_path):
    with pytest.raises(InputError, match="another master"):
        Service(tmp_path / "state", Settings())
    sqlite3.connect(tmp_path / "minorant.sqlite").execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format 3"):
        Service(tmp_path, Settings())
    (tmp_path / "minorant.sqlite").write_text("not a database" * 100)
    with pytest.raises(InputError, match="cannot keep the state here"):
        Service(tmp_path, Settings())
