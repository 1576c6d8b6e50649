"""pglib-uc cases: prices against column generation and the LP, schedules against the MIP."""

import csv
import json
import os
import sys
from pathlib import Path

from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, run_minorant
from tests.reference.commitment_checker import schedule_cost

RTS_WINTER, RTS_SUMMER = "rts_gmlc_2020-01-27", "rts_gmlc_2020-07-06"
CA, FERC = "ca_2014-09-01_reserves_3", "ferc_2015-01-01_lw"
_PEER_SECONDS = 3600 if os.environ.get("BENCHMARK_FULL") else 15


def _file(case):
    return data_folder() / "commitment" / f"{case}.json"


def _ours(case, flags=""):
    run = run_minorant(f"commitment/{case}.json {flags}")
    if run.output.get("status") not in ("optimal", "duality_gap"):
        raise SystemExit(f"{case} ended with status {run.output.get('status')}")
    return run


def _warm_up():
    """The first run of all compiles the dynamic program."""
    run_minorant("island.json --prices-only", Path(__file__).parents[2] / "examples/commitment")


def _peer(name, case, ours, *more):
    """The peer's report, its time and the ratio, the last two as bounds if it was stopped."""
    arguments = map(str, (name, _file(case), _PEER_SECONDS, *more))
    report = measure([sys.executable, "-m", "benchmarks.peers.commitment", *arguments]).output
    return report, *cells.peer_cells(report["seconds"], ours.seconds, not report["finished"])


def _published(group, case):
    with (data_folder() / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == group]
    return next((float(r["low"]), float(r["high"])) for r in rows if case in r["arguments"])


def prices():
    _warm_up()
    rows = []
    for case, peer, label in (
        (RTS_SUMMER, "columns", "column generation"),
        (CA, "columns", "column generation"),
        (FERC, "relaxation", "LP relaxation"),
    ):
        ours = _ours(case, "--prices-only")
        bound = ours.output["lower_bound"]
        low, high = _published("prices" if peer == "columns" else "schedule", case)
        if not low * (1 - 1e-6) <= bound <= high:
            raise SystemExit(f"{case}: the bound {bound} is outside [{low}, {high}]")
        _, *times = _peer(peer, case, ours)
        own = (
            cells.bound(bound),
            ours.output["iterations"],
            ours.seconds,
            round(ours.peak_megabytes),
        )
        rows.append((case, *own, label, *times))
    columns = ("case", "bound", "iterations", "seconds", "MB", "peer", "its seconds", "ratio")
    title = f"Convex-hull prices to 1e-6; our scripts on HiGHS stop at {_PEER_SECONDS} s"
    print_table(title, columns, rows)


def schedules():
    _warm_up()
    rows = []
    for case, gap in ((RTS_SUMMER, 0.01), (RTS_WINTER, 0.01), (CA, 0.001), (FERC, 0.001)):
        usual, ours = _ours(case), _ours(case, f"--gap {gap}")
        for result in (usual.output, ours.output):
            cost = schedule_cost(json.loads(_file(case).read_text()), result["solution"])
            if abs(cost - result["objective"]) > 1e-9 * cost or result["gap"] > gap:
                raise SystemExit(f"{case}: cost {cost}, gap {result['gap']}")
        report, *times = _peer("mip", case, ours, gap)
        reached = "no schedule" if report["gap"] is None else cells.percent(report["gap"])
        by_default = (cells.percent(usual.output["gap"]), usual.seconds)
        rows.append((case, *by_default, cells.percent(gap), ours.seconds, reached, *times))
    columns = ("case", "default gap", "seconds", "--gap", "seconds", "HiGHS's gap", "its seconds")
    title = f"Checked schedules, against HiGHS on our script's MIP, stopped at {_PEER_SECONDS} s"
    print_table(title, (*columns, "ratio"), rows)


PARTS = {"prices": prices, "schedules": schedules}
