"""The cost of a round, workers' busy time, and the master's memory."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

import minorant
from benchmarks import cells
from benchmarks.harness import print_table
from benchmarks.peers.grpc_echo import round_trip_seconds
from benchmarks.simulated import DIMENSION, centres, narrow_valley
from minorant.options import Options
from minorant.session import Session
from tests.service import cases
from tests.service.cluster import Cluster

_VALLEY = ("benchmarks.simulated:narrow_valley", "a/valley")


@contextmanager
def _cluster() -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), heartbeat=5) as cluster:
        yield cluster


def _beyond_the_step(result: minorant.Result) -> float:
    """Seconds a round, after the first (which waits for workers), less the method's own step."""
    assert result.status == "iteration_limit", result
    first, last = result.history[0], result.history[-1]
    whole = (last.seconds - first.seconds) / (last.iteration - first.iteration)
    return whole - result.seconds.master / result.iterations


def round_cost(count: int = 1000, repeats: int = 9) -> None:
    options = {"method": "subgradient", "gap": 0, "max_iterations": count}
    problem = minorant.Problem(DIMENSION, [narrow_valley], -10, 10)
    with _cluster() as cluster:
        cluster.await_workers(cluster.oracle_worker(*_VALLEY))
        file = cases.write_job(cluster.folder, "a/valley", dimension=DIMENSION)
        client = cluster.client
        ways = {
            "a bare gRPC stream": lambda: round_trip_seconds(count),
            "no transport (workers=0)": lambda: _beyond_the_step(
                minorant.solve(problem, workers=0, **options)
            ),
            "a local worker (workers=1)": lambda: _beyond_the_step(
                minorant.solve(problem, workers=1, **options)
            ),
            "a registered oracle, with checkpoints": lambda: _beyond_the_step(
                client.result(client.submit(file, **options), wait=True)
            ),
        }
        trials = [[way() for way in ways.values()] for _ in range(repeats)]
    seconds = [statistics.median(column) for column in zip(*trials, strict=True)]
    print_table(
        "A round with one trivial oracle, beyond the method's own step",
        ("path", "ms a round", "times the bare stream"),
        [(name, 1e3 * own, own / seconds[0]) for name, own in zip(ways, seconds, strict=True)],
    )


def busy(workers: int = 64, seconds: float = 30.0, oracle_seconds: float = 0.2) -> None:
    def slow_bowl(centre: np.ndarray, curvature: np.ndarray) -> minorant.Term:
        def oracle(query: minorant.Query) -> minorant.Answer:
            time.sleep(oracle_seconds)
            slope = curvature * (query.x - centre)
            return minorant.Answer(0.5 * slope @ (query.x - centre), slope)

        return minorant.Term(oracle)

    # Badly scaled, so that the run lasts: in a short one, the start and the end weigh more.
    points = centres(workers)
    spread = np.random.default_rng(0).uniform(0.5, 1.5, points.shape)
    curvatures = spread * np.geomspace(1e-4, 1, DIMENSION)
    best = np.average(points, axis=0, weights=curvatures)
    optimum = 0.5 * (curvatures * (points - best) ** 2).sum()
    problem = minorant.Problem(DIMENSION, list(map(slow_bowl, points, curvatures)), -10, 10)
    rows, marks = [], []
    with Session(Options(workers=workers, gap=0), progress=marks.append) as session:
        session.solve(problem, max_iterations=1)  # start-up apart
        for asynchronous in (False, True):
            marks.clear()
            result = session.solve(problem, asynchronous=asynchronous, time_limit=seconds)
            # From the first iteration on: the round before it also carries the oracles' code.
            took = marks[-1].seconds - marks[0].seconds
            calls = marks[-1].oracle_calls - marks[0].oracle_calls
            assert result.lower_bound - 1e-6 <= optimum <= result.upper_bound + 1e-6, result
            share = calls * oracle_seconds / (workers * took)
            mode = "asynchronous" if asynchronous else "synchronous"
            rows.append((mode, took, calls, result.gap, cells.percent(share)))
            time.sleep(oracle_seconds)  # for the requests that the time limit left open
    print_table(
        f"{workers} workers with {oracle_seconds} s oracles",
        ("mode", "seconds", "oracle calls", "gap", "busy"),
        rows,
    )


def memory(jobs: int = 200, iterations: int = 20_000) -> None:
    shares = (0.1, 0.25, 0.5, 0.75, 1.0)
    with _cluster() as cluster:
        client, master = cluster.client, psutil.Process(cluster.master.pid)
        cluster.await_workers(cluster.pool_worker(), cluster.oracle_worker(*_VALLEY))
        bakery, by_job, by_iteration = cases.write_bakery(cluster.folder), [], []
        for _ in range(jobs):
            result = client.result(client.submit(bakery, details=True), wait=True)
            cases.assert_optimum(result, cases.BAKERY_OPTIMUM)
            by_job.append(master.memory_info().rss / 2**20)

        file = cases.write_job(cluster.folder, "a/valley", dimension=DIMENSION)
        job = client.submit(file, method="proximal", gap=0, max_cuts=4, max_iterations=iterations)
        for view in client.watch(job):
            by_iteration.append((view.iteration, master.memory_info().rss / 2**20))
        assert view.iteration == iterations, view
        assert view.lower_bound <= 0 <= view.upper_bound, view
    print_table(
        "The master's resident memory (MB) along the way",
        ("run", *map(cells.percent, shares)),
        [
            (f"{jobs} jobs", *(by_job[round(share * jobs) - 1] for share in shares)),
            (
                f"{iterations} iterations of one job",
                *(next(mb for done, mb in by_iteration if done >= s * iterations) for s in shares),
            ),
        ],
    )


PARTS = {"round": round_cost, "busy": busy, "memory": memory}
