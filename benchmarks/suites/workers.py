"""Two workers against one on ssn-1000, by gRPC and by Ray, with start-up timed apart."""

import json
import sys
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.harness import (
    Skipped,
    data_folder,
    measure,
    print_table,
    require_peer,
    run_minorant,
)
from minorant.cli.process import tune_process
from tests.isolation import ROOT, isolated, why_not_isolated

OPTIMUM = 8.88621548  # of ssn-1000, from its extensive form


def compare(transport: str) -> None:
    if transport == "Ray":
        require_peer("ray")
        if lack := why_not_isolated():
            raise Skipped(lack)
    run_minorant("smps/ssn/ssn.cor --stoch smps/ssn/ssn-1000.sto")  # it may have to compile
    rows = []
    for accuracy in ("auto", "exact"):
        # In turns, so that a drift in the machine's speed hits both alike.
        pairs = [[_checked(transport, workers, accuracy) for workers in (1, 2)] for _ in range(3)]
        pairs.sort(key=lambda pair: pair[0]["seconds"]["total"] / pair[1]["seconds"]["total"])
        one, two = pairs[1]
        seconds = [run["seconds"]["total"] for run in (one, two)]
        rows.append([accuracy, two["start"], *seconds, two["seconds"]["master"]])
        rows[-1].append(seconds[0] / seconds[1])
    columns = ["--accuracy", "start-up, s", "one worker, s", "two, s", "master, s", "speed-up"]
    print_table(f"ssn-1000 by {transport}", columns, rows)


def _checked(transport: str, workers: int, accuracy: str) -> dict[str, Any]:
    command = [sys.executable, "-m", __name__, transport, str(workers), accuracy]
    run = measure(isolated(command) if transport == "Ray" else command, ROOT).output
    if run.get("status") != "optimal" or abs(run["objective"] / OPTIMUM - 1) > 2e-6:
        raise SystemExit(f"{transport} with {workers} workers gave a wrong answer: {run}")
    return run


def _run(transport: str, workers: int, accuracy: str) -> dict[str, Any]:
    """Solve in this process. Start-up is imports, reading, and a first round on the new workers."""
    began = time.perf_counter()
    tune_process()
    from minorant.executors import start_executor
    from minorant.models import read_instance
    from minorant.models.settings import ModelSettings
    from minorant.options import Options
    from minorant.session import Session
    from minorant_oracles.files import LocalFiles

    folder = data_folder() / "smps/ssn"
    options = Options(workers=workers, ray=transport == "Ray", accuracy=accuracy)

    def read(**settings: Any) -> Any:
        return read_instance(LocalFiles(), str(folder / "ssn.cor"), ModelSettings(**settings))

    with closing(start_executor(options)) as executor:
        # Just large enough for the workers to load their compiled code.
        small = read(stoch=str(folder / "ssn.sto"), sample=160)
        for _ in range(2):  # the second time, every Ray actor is up
            small.solve(Session(replace(options, max_iterations=1), executor=executor))
            while len(executor.workers(0)) < workers:
                executor.receive(0.1)
        instance = read(stoch=str(folder / "ssn-1000.sto"))
        start, session = time.perf_counter() - began, Session(options, executor=executor)
        result = session.finish(instance.solve(session))
    return result.to_json() | {"start": start, "solution": None}


PARTS = {"grpc": partial(compare, "gRPC"), "ray": partial(compare, "Ray")}

if __name__ == "__main__":
    from minorant.cli.console import reserve_stdout

    with reserve_stdout() as stdout:
        json.dump(_run(sys.argv[1], int(sys.argv[2]), sys.argv[3]), stdout)
