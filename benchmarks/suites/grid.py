"""Unit commitment on networks, against HiGHS with limits added lazily."""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, run_minorant
from tests.reference.folder_checker import plan_costs
from tests.reference.grid_checker import schedule_cost

# The gap that we stop at, and the peer's, or "lp" for its relaxation.
_CASES = {
    "case1354pegase": (0.003, 0.003),
    "case2383wp": (0.003, 0.003),
    "case1888rte": (0.03, 0.03),
    "case6468rte": (0.01, "lp"),
}


def _peer(ours, *command):
    report = measure([sys.executable, "-m", *map(str, command)]).output
    times = cells.peer_cells(report["seconds"], ours.seconds, not report["finished"])
    return cells.bound(report["value"]), *times


def _race(names, limit, folder=None):
    run_minorant("grid/case89pegase.json.gz --prices-only")  # compiles the kernels
    rows = []
    for name in names:
        gap, peer_gap = _CASES[name]
        file = (folder or data_folder() / "grid") / f"{name}.json.gz"
        ours = run_minorant(f"{file} --gap {gap}")
        result = ours.output
        if result.get("objective") is None:
            raise SystemExit(f"{name} ended with status {result.get('status')}")
        cost, _ = schedule_cost(json.loads(gzip.decompress(file.read_bytes())), result["solution"])
        if abs(cost - result["objective"]) > 1e-7 * cost:
            raise SystemExit(f"{name}: the checker's cost is {cost}")
        theirs = _peer(ours, "tests.reference.grid_mip", file, limit, peer_gap)
        found = (
            cells.bound(result["objective"]),
            cells.percent(result["gap"]),
            len(result["solution"]["overloads"]),
        )
        rows.append((name, *found, cells.number(ours.seconds), round(ours.peak_megabytes), *theirs))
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
    )
    print_table(f"Checked schedules; our script for HiGHS stops at {limit} s", columns, rows)


def heavy(name="case6468rte"):
    """With 1.4 times the load, many more limits bind."""
    grid = json.loads(gzip.decompress((data_folder() / "grid" / f"{name}.json.gz").read_bytes()))
    for bus in grid["Buses"].values():
        bus["Load (MW)"] = np.multiply(bus["Load (MW)"], 1.4).tolist()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(grid).encode()))
        _race([name], 600, Path(folder))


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
    theirs = _peer(ours, "benchmarks.peers.lazy_relaxation", data_folder() / "brazil" / "SIN", 180)
    columns = ("present cost", "future cost", "gap", "s", "MB", "HiGHS's LP", "its s", "ratio")
    title = "The Brazilian system, checked; our script for its LP relaxation stops at 180 s"
    print_table(title, columns, [(*row, round(ours.peak_megabytes), *theirs)])


def workers():
    commands = [f"brazil/SIN --case 1 --gap 2e-6 --workers {count}" for count in (1, 2)]
    turns = [[run_minorant(command) for command in commands] for _ in range(2)]
    runs = [min(own, key=lambda run: run.seconds) for own in zip(*turns, strict=True)]
    rows = [
        (count, run.output["status"], run.seconds, runs[0].seconds / run.seconds)
        for count, run in enumerate(runs, 1)
    ]
    title = "The same on workers, the quicker of two runs each"
    print_table(title, ("workers", "status", "s", "speed"), rows)


def one_bus():
    run = run_minorant("brazil/one-bus.toml")
    row = (run.output["status"], cells.bound(run.output["objective"]), run.seconds)
    print_table("The same system at one bus, to 1e-6", ("status", "cost", "s"), [row])


PARTS = {
    "medium": lambda: _race(["case1354pegase", "case2383wp"], 60),
    "large": lambda: _race(["case1888rte", "case6468rte"], 100),
    "heavy": heavy,
    "brazil": brazil,
    "workers": workers,
    "one-bus": one_bus,
}
