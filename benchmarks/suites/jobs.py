"""A job's start, two heavy jobs at once, and tomorrow's run from today's."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from minorant import LinearRows, Problem, Registered
from tests.service import cases
from tests.service.bench import Bench
from tests.service.cluster import Cluster

_PERIODS = 12


def start(repeats=9):
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        oracle = cluster.oracle_worker("tests.service.cases:bowl", "a/bowl")
        cluster.await_workers(oracle, cluster.pool_worker())
        files = {
            "registered oracles": cases.write_job(cluster.folder, "a/bowl"),
            "SMPS on the pool": cases.write_bakery(cluster.folder),
        }

        def seconds(file):
            began = time.perf_counter()
            job = cluster.client.submit(file, method="proximal", max_iterations=1)
            assert cluster.client.result(job, wait=True).iterations == 1
            return time.perf_counter() - began

        runs = {name: [seconds(file) for _ in range(repeats)] for name, file in files.items()}
    rows = [(name, times[0], statistics.median(times)) for name, times in runs.items()]
    title = "Seconds from submitting a job of one iteration to its result"
    print_table(title, ("job", "the master's first", "median"), rows)


def rugged(query):
    """Cheap to evaluate and slow to minimise, so that the master's problems take the time."""
    weights = 1 + np.arange(len(query.x)) % 7
    steps = np.diff(query.x, prepend=1.0) - np.sin(np.arange(len(query.x)))
    return weights @ np.abs(steps), -np.diff(weights * np.sign(steps), append=0.0)


def together(iterations=150):
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), heartbeat=5) as cluster:
        cluster.await_workers(cluster.oracle_worker(f"{__name__}:rugged", "a/rugged"))
        file, client = cases.write_job(cluster.folder, "a/rugged", dimension=300), cluster.client

        def seconds(count):
            began, options = time.perf_counter(), {"method": "accpm", "max_iterations": iterations}
            for job in [client.submit(file, **options) for _ in range(count)]:
                assert client.result(job, wait=True).iterations == iterations
            return time.perf_counter() - began

        one, two = np.min([(seconds(1), seconds(2)) for _ in range(2)], axis=0)
    title = "Jobs whose master problems take the time"
    print_table(title, ("one, s", "two at once, s", "ratio"), [(one, two, two / one)])


def _days(seed):
    """For each way in which demand can enter a job: its oracle, and its problem for a demand."""
    rng = np.random.default_rng(seed)
    demand, cost = rng.uniform(50, 100, _PERIODS), rng.uniform(1, 3, _PERIODS)
    scenarios = demand * rng.uniform(0.7, 1.3, (20, _PERIODS))
    mixing = rng.normal(size=(_PERIODS, _PERIODS))
    curvature = mixing @ mixing.T / _PERIODS + 0.3 * np.eye(_PERIODS)
    sizes, prices = rng.uniform(20, 80, (30, _PERIODS)), rng.uniform(10, 90, (30, 1))
    zones = rng.uniform(0, 1, (3, _PERIODS))

    def shortage(query):
        short = query.parameters["demand"] * scenarios - query.x
        return 5 * np.maximum(short, 0).mean(axis=0).sum(), -5 * (short > 0).mean(axis=0)

    def fuel(query):
        return query.x @ curvature @ query.x, 2 * curvature @ query.x

    def profit(query):
        margin = query.x - prices
        return (sizes * np.maximum(margin, 0)).sum(), (sizes * (margin > 0)).sum(axis=0)

    def in_parameters(name, k):
        return Problem(_PERIODS, [Registered(name, {"demand": k})], 0, 200, cost=cost)

    def in_rows(name, k):
        return Problem(_PERIODS, [name], 0, 200, rows=LinearRows(zones, k * zones @ demand))

    def in_cost(name, k):
        return Problem(_PERIODS, [name], 0, 500, cost=-10 * k * demand)

    return {
        "an oracle's parameters": (shortage, in_parameters),
        "the rows": (fuel, in_rows),
        "the cost of a dual": (profit, in_cost),
    }


def warm(seeds=3):
    rounds = {}
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder)) as bench:
        for seed in range(seeds):
            for way, (oracle, problem) in _days(seed).items():
                name = f"a/{oracle.__name__}-{seed}"
                bench.oracle(name, oracle, reads_parameters=True)
                bench.client.result(today := bench.client.submit(problem(name, 1.0)), wait=True)
                cold = bench.solve(problem(name, 1.02))
                started = bench.solve(problem(name, 1.02), start_from=today)
                assert cold.status == started.status == "optimal"
                assert abs(started.objective / cold.objective - 1) <= 2e-6
                rounds[way] = rounds.get(way, 0) + np.array([cold.iterations, started.iterations])
    rows = [(way, *map(int, pair), float(pair[1] / pair[0])) for way, pair in rounds.items()]
    title = f"Rounds of {seeds} made-up jobs after a 2% rise in demand"
    print_table(title, ("demand is in", "cold", "--start-from", "ratio"), rows)


PARTS = {"start": start, "together": together, "warm": warm}
