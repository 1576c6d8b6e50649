"""Two-stage programs: speed against the extensive form, growth with size, and LPs saved."""

import csv
import math
import os
import statistics
import sys
import tempfile
from unittest import mock

from benchmarks import cells
from benchmarks.harness import Measured, data_folder, measure, print_table, run_minorant
from tests.oracles.families.stochastic.precompile import precompile

_RACED = ("stormg2-1000", "ssn-1000", "20-1000")
# Times the speed of the peer, which is stopped half as far again unless asked to finish.
_AIM, _NEEDED = 50, 20
_SAMPLED = {"ssn": ("smps/ssn/ssn.cor", 1000), "20term": ("smps/20term/20.cor", 1000)}


def _large() -> dict[str, dict[str, str]]:
    """The large public instances with their optima, by the name of the stoch file."""
    with (data_folder() / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == "smps-large"]
    return {row["arguments"].rpartition("/")[2].removesuffix(".sto"): row for row in rows}


def _solve(arguments: str, row: dict[str, str] | None = None) -> Measured:
    run = run_minorant(arguments)
    if run.output.get("status") != "optimal":
        raise SystemExit(f"{arguments}: not solved: {run.output.get('status')}")
    if row:
        low, high = float(row["low"]), float(row["high"])
        margin = 1e-9 * abs(low)  # the optima have ten digits
        if run.output["lower_bound"] > high + margin or run.output["upper_bound"] < low - margin:
            raise SystemExit(f"{arguments}: the bounds miss the optimum")
    return run


def _typical(arguments: str, row: dict[str, str] | None = None) -> Measured:
    """The median of three runs."""
    return sorted((_solve(arguments, row) for _ in range(3)), key=lambda run: run.seconds)[1]


def _fresh(row: dict[str, str]) -> Measured:
    """As after a new installation, when nothing has been compiled."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return _solve(row["arguments"], row)


def speed() -> None:
    precompile()
    rows = []
    for name in _RACED:
        row = _large()[name]
        ours = _typical(row["arguments"], row)
        workers = _solve(row["arguments"] + " --workers 2", row)
        fresh = _fresh(row)
        limit = (
            math.inf
            if os.environ.get("BENCHMARK_FULL")
            else 1.5 * max(_AIM * ours.seconds, _NEEDED * fresh.seconds)
        )
        core, _, stoch = row["arguments"].split()
        core, stoch = [str(data_folder() / each) for each in (core, stoch)]
        module = "benchmarks.peers.extensive_form"
        peer = measure([sys.executable, "-m", module, core, str(limit), stoch, "simplex"]).output
        if peer["status"] not in ("optimal", "time limit reached"):
            raise SystemExit(f"{name}: HiGHS ended {peer['status']}")
        over = peer["status"] != "optimal"
        if not (over or math.isclose(peer["upper_bound"], ours.output["objective"], rel_tol=2e-6)):
            raise SystemExit(f"{name}: HiGHS found another optimum")
        times = [run.seconds for run in (ours, workers, fresh)]
        ratios = [cells.number(peer["seconds"] / run.seconds, over) for run in (ours, fresh)]
        rows.append([name, *times, cells.number(peer["seconds"], over), *ratios])
    columns = ["instance", "minorant (s)", "--workers 2 (s)", "uncompiled (s)", "HiGHS simplex (s)"]
    columns += ["ratio", "ratio uncompiled"]
    print_table("Our whole process against HiGHS's solve of the extensive form", columns, rows)


def scaling() -> None:
    precompile()
    large, rows = _large(), []
    pairs = {
        f"{name}, {count:,} to {10 * count:,}": [
            _typical(f"{core} --sample {count}"),
            _solve(f"{core} --sample {10 * count}"),
        ]
        for name, (core, count) in _SAMPLED.items()
    }
    nodes = (large["4node-4096"], large["4node-32768"])
    pairs["4node, 4,096 to 32,768"] = [_typical(row["arguments"], row) for row in nodes]
    for name, (few, many) in pairs.items():
        times = few.seconds, many.seconds, many.seconds / few.seconds
        memory = few.peak_megabytes, many.peak_megabytes, many.peak_megabytes / few.peak_megabytes
        rows.append([name, *times, *memory])
    columns = ["scenarios", "few (s)", "many (s)", "ratio", "few (MB)", "many (MB)", "ratio"]
    print_table("Time and memory as the scenarios grow", columns, rows)


def on_demand() -> None:
    precompile()
    rows, shares = [], []
    for name, row in _large().items():
        runs = [_solve(f"{row['arguments']} --accuracy {m}", row) for m in ("exact", "on-demand")]
        exact, lazy = (run.output["oracle_calls"] for run in runs)
        shares.append(lazy / exact)
        rows.append([name, exact, lazy, shares[-1], *(run.seconds for run in runs)])
    rows.append(["geometric mean", "", "", statistics.geometric_mean(shares), "", ""])
    columns = ["instance", "exact", "on demand", "share", "exact (s)", "on demand (s)"]
    print_table("Scenario LPs solved, by HiGHS or by at least one pivot", columns, rows)


PARTS = {"speed": speed, "scaling": scaling, "on-demand": on_demand}
