"""Where the master becomes the limit: rounds with many workers whose oracles cost nothing.

The master is this process. The workers are real gRPC connections from one other process, which
also limits the rounds a second; so the master's own CPU time is given beside them.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import product
from pathlib import Path

from benchmarks import cells
from benchmarks.harness import ROOT, measure, print_table
from benchmarks.simulated import DIMENSION, Bowls, Distances
from minorant.executors.grpc.processes import allow_many_connections
from minorant.options import Options
from minorant.problem import Problem
from minorant.result import Progress
from minorant.service.core import Settings
from minorant.service.executor import JobExecutor
from minorant.service.server import Master, Ports
from minorant.session import Session
from tests.processes import wait_until

_ROUNDS = 20
_ORACLE_SECONDS = 0.2
_WARM_UP = 3  # the first round also carries the shards


@contextmanager
def _master_with(workers: int, *machine: float) -> Iterator[Master]:
    allow_many_connections()
    with (
        tempfile.TemporaryDirectory() as state,
        Master(Path(state), Ports("127.0.0.1:0"), Settings()) as master,
    ):
        token = master.service.tokens.create("crowd", "pool")
        command = [sys.executable, "-m", "benchmarks.simulated", master.address, str(workers)]
        command += map(str, machine)
        with subprocess.Popen(command, env=os.environ | {"MINORANT_TOKEN": token}) as crowd:
            try:
                wait_until(lambda: len(master.service.workers()) == workers, "the workers")
                yield master
            finally:
                crowd.kill()


def _measure(master: Master, workers: int, components: int) -> list[object]:
    family, marks = Distances(components), []
    options = Options(method="proximal", gap=0, max_iterations=_ROUNDS + _WARM_UP, workers=workers)
    with closing(JobExecutor(master.service.registry, "scale", {}, grace=0)) as executor:
        session = Session(
            options,
            executor=executor,
            progress=lambda entry: marks.append(
                (entry.iteration, time.perf_counter(), time.process_time())
            ),
        )
        result = session.solve(Problem(DIMENSION, [family], -10, 10))
    slack = 1e-9 * family.optimum
    assert result.lower_bound - slack <= family.optimum <= result.upper_bound + slack, result
    first, last = marks[_WARM_UP - 1], marks[-1]
    rounds, seconds, cpu = (after - before for before, after in zip(first, last, strict=True))
    step = result.seconds.master / result.iterations
    return [
        workers,
        components,
        rounds / seconds,
        cells.percent(cpu / seconds),
        1e3 * cpu / rounds,
        1e3 * step,
    ]


def rounds(
    crowds: Sequence[int] = (10, 100, 1000), sizes: Sequence[int] = (1000, 10_000, 100_000)
) -> None:
    rows = []
    for workers in crowds:
        with _master_with(workers) as master:
            rows += [_measure(master, workers, components) for components in sizes]
    columns = ("workers", "components", "rounds a second", "master load (of one core)")
    print_table(
        f"Synchronous proximal rounds in {DIMENSION} variables, with simulated oracles",
        (*columns, "master CPU a round (ms)", "the method's step (ms)"),
        rows,
    )
    print(
        "\nThe master is the limit once a worker's share of a round takes less than its CPU time."
    )


def answers(connections: int = 50, rounds: int = 100) -> None:
    command = [sys.executable, "-m", "benchmarks.replicas", str(connections), str(rounds)]
    row = (connections, measure(command, ROOT).output["answers a second"])
    print_table("Answers in one job", ("connections", "answers a second"), [row])


def busy(workers: int = 32, processes: int = 32, seconds: float = 6.0) -> None:
    cores, rows = workers * processes, []
    family = Bowls(cores)
    with _master_with(workers, processes, _ORACLE_SECONDS) as master:
        for groups, mode in product((None, workers), ("synchronous", "asynchronous")):
            marks: list[Progress] = []
            options = Options(
                gap=0,
                time_limit=seconds,
                workers=cores,
                groups=groups,
                asynchronous=mode != "synchronous",
            )
            with (
                closing(JobExecutor(master.service.registry, "busy", {}, grace=0)) as executor,
                Session(options, executor=executor, progress=marks.append) as session,
            ):
                result = session.solve(Problem(DIMENSION, [family], -10, 10))
            assert result.lower_bound - 1e-6 <= family.optimum <= result.upper_bound + 1e-6, result
            # From the first iteration on: the round before it also carries the shards.
            took = marks[-1].seconds - marks[0].seconds
            calls = marks[-1].oracle_calls - marks[0].oracle_calls
            rows.append(
                (
                    groups or cores,
                    mode,
                    took,
                    calls / took,
                    cells.percent(calls * _ORACLE_SECONDS / cores / took),
                )
            )
    print_table(
        f"{cores} simulated cores in {workers} workers, {_ORACLE_SECONDS} s oracles",
        ("groups", "mode", "seconds", "oracle calls a second", "busy"),
        rows,
    )


PARTS = {"rounds": rounds, "answers": answers, "busy": busy}
