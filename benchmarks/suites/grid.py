"""Unit commitment on networks, against HiGHS with limits added lazily."""

import gzip
import json
import os
import sys

from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, run_minorant
from tests.reference.folder_checker import plan_costs
from tests.reference.grid_checker import schedule_cost

_PEER_SECONDS = 3600 if os.environ.get("BENCHMARK_FULL") else 45
# The gap that we stop at; the peer's, or "lp" for its relaxation; and the target ratio of times.
_CASES = {
    "case1354pegase": (0.003, 0.003, 5),
    "case2383wp": (0.003, 0.003, 5),
    "case1888rte": (0.03, 0.03, 5),
    "case6468rte": (0.01, "lp", 1),
}


def _race(names, peer=True):
    run_minorant("grid/case89pegase.json.gz --prices-only")  # compiles the kernels
    rows = []
    for name in names:
        (gap, peer_gap, target), file = _CASES[name], data_folder() / "grid" / f"{name}.json.gz"
        ours = run_minorant(f"{file} --gap {gap}")
        result = ours.output
        if result.get("objective") is None:
            raise SystemExit(f"{name} ended with status {result.get('status')}")
        theirs = ("not run",) * 3
        if peer:
            cost, _ = schedule_cost(
                json.loads(gzip.decompress(file.read_bytes())), result["solution"]
            )
            if abs(cost - result["objective"]) > 1e-7 * cost:
                raise SystemExit(f"{name}: the checker's cost is {cost}")
            command = [
                sys.executable,
                "-m",
                "tests.reference.grid_mip",
                file,
                _PEER_SECONDS,
                peer_gap,
            ]
            report = measure(list(map(str, command))).output
            times = cells.peer_cells(report["seconds"], ours.seconds, not report["finished"])
            theirs = (cells.bound(report["value"]), *times)
        found = (
            cells.bound(result["objective"]),
            cells.percent(result["gap"]),
            len(result["solution"]["overloads"]),
        )
        rows.append(
            (name, *found, cells.number(ours.seconds), round(ours.peak_megabytes), *theirs, target)
        )
    columns = (
        "case",
        "cost",
        "gap",
        "overloaded lines",
        "s",
        "MB",
        "HiGHS's value",
        "its s",
        "ratio",
        "target",
    )
    against = f"; our script for HiGHS with lazy limits stops at {_PEER_SECONDS} s" * peer
    print_table(f"Schedules on networks{against}", columns, rows)


def brazil():
    ours = run_minorant("brazil/SIN --case 1 --gap 2e-6")
    result = ours.output
    present, future = plan_costs(data_folder() / "brazil" / "SIN", result["solution"])
    if abs(present + future - result["objective"]) > 1e-6 * present:
        raise SystemExit(f"the checker's cost is {present + future}")
    row = (
        cells.bound(present),
        cells.bound(future),
        f"{result['gap']:.1e}",
        cells.number(ours.seconds),
    )
    columns = ("present cost", "future cost", "gap", "s", "MB")
    print_table("The Brazilian system", columns, [(*row, round(ours.peak_megabytes))])


PARTS = {
    "medium": lambda: _race(["case1354pegase", "case2383wp"]),
    "pegase": lambda: _race(["case1354pegase"]),
    "large": lambda: _race(["case1888rte", "case6468rte"]),
    "alone": lambda: _race(["case1354pegase", "case2383wp", "case1888rte"], peer=False),
    "brazil": brazil,
}
