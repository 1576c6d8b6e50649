"""Whether bounds and statuses are true: on generated problems, and on the classic functions."""

import os
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import minorant
from benchmarks.harness import print_table
from tests.reference.functions import LUKSAN_VLCEK, Classic, haarala
from tests.reference.generator import KINDS, describe, generate, kind_of, seeds
from tests.reference.generator.trial import FAULTS, STALL, judge

_MOST_STALLS = 0.003
_SECONDS = 600


def _verdict(seed: int) -> str:
    trial = generate(seed)
    outcome = judge(trial)
    if outcome.verdict in FAULTS:
        # With --write, a child's standard output is lost.
        print(f"{outcome.verdict}: {describe(seed, trial)}: {outcome.detail}", file=sys.stderr)
    return outcome.verdict


def generated() -> None:
    """BENCHMARK_RUNS sets how many."""
    chosen = seeds(int(os.environ.get("BENCHMARK_RUNS", 30_000)))
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        for seed, verdict in zip(chosen, pool.map(_verdict, chosen, chunksize=20), strict=True):
            for row in (kind_of(seed), "all"):
                counts[row].update(["runs", verdict])
    columns = ("runs", *FAULTS, STALL)
    rows = [[kind, *(counts[kind][column] for column in columns)] for kind in (*KINDS, "all")]
    print_table("Generated problems with known optima", ("kind", *columns), rows)
    assert not any(counts["all"][fault] for fault in FAULTS)
    assert counts["all"][STALL] <= _MOST_STALLS * len(chosen)


def _solve_all(title: str, functions: dict[str, Classic]) -> None:
    rows, unproved = [], []
    for name, classic in functions.items():
        row: list[object] = [name, len(classic.start)]
        for box in (None, classic.box):
            result = minorant.solve(classic.problem(box=box), time_limit=_SECONDS)
            assert classic.within_bounds(result), (name, result)
            row += [result.status, result.iterations, result.seconds.total]
            unproved += [name] * (result.status != "optimal")
        rows.append(row)
    columns = ("function", "variables", "no box", "iterations", "s", "box", "iterations", "s")
    print_table(title, columns, rows)
    assert not unproved, unproved


def classics() -> None:
    _solve_all("Luksan and Vlcek's convex functions, on defaults", LUKSAN_VLCEK)


def large() -> None:
    """BENCHMARK_VARIABLES sets their size."""
    variables = int(os.environ.get("BENCHMARK_VARIABLES", 1000))
    _solve_all("Haarala's large convex functions, on defaults", haarala(variables))


PARTS = {"generated": generated, "classics": classics, "large": large}
