"""Stochastic programs: speed against the extensive form, growth with size, and LPs saved."""

import csv
import os
import re
import statistics
import sys
import tempfile
from importlib.util import find_spec
from unittest import mock

from benchmarks import cells
from benchmarks.harness import Measured, data_folder, measure, print_table, run_minorant
from tests.oracles.families.stochastic.precompile import precompile

_RACED = ("stormg2-1000", "ssn-1000", "20-1000")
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
        rows.append([name, *(run.seconds for run in (ours, workers, fresh))])
    columns = ["instance", "defaults (s)", "--workers 2 (s)", "uncompiled (s)"]
    print_table("Our whole process, to a gap of 1e-6", columns, rows)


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


def _peer(
    solver: str, seconds: float, gap: float, row: dict[str, str]
) -> tuple[float, bool] | None:
    """Its seconds and whether it was stopped; None if it cannot read the file or is wrong."""
    command = [
        sys.executable,
        "-m",
        "benchmarks.peers.smps_solvers",
        solver,
        str(seconds),
        str(gap),
    ]
    try:
        found = measure([*command, *row["arguments"].split()], data_folder()).output
    except ValueError:  # it printed an error instead
        return None
    if found.get("status") == "time limit reached":
        return found["seconds"], True
    if found.get("status") == "optimal" and _is_near(found["objective"], row, gap):
        return found["seconds"], False
    return None


def _is_near(objective: float, row: dict[str, str], gap: float) -> bool:
    low, high = float(row["low"]), float(row["high"])
    return abs(objective - min(max(objective, low), high)) <= 2 * gap * max(1.0, abs(low))


def public() -> None:
    """Every public file, or those that match BENCHMARK_ONLY, on defaults against the peers.

    Everyone gets BENCHMARK_SECONDS, the same cores and the same gap. Each of HiGHS's methods is
    also stopped once it has lost to another.
    """
    precompile()
    with (data_folder() / "optima.csv").open() as file:
        listed = [row for row in csv.DictReader(file) if row["group"].startswith("smps")]
    rows, only = [], os.environ.get("BENCHMARK_ONLY", "")
    allowed = float(os.environ.get("BENCHMARK_SECONDS", 120))
    for row in listed:
        name = [w for w in row["arguments"].split() if "/" in w][-1].rpartition("/")[2][:-4]
        if not re.search(only, f"{row['group']} {name}"):
            continue
        gap = 1e-4 if row["group"] in ("smps-hard", "smps-integer") else 1e-6
        ours = run_minorant(f"{row['arguments']} --gap {gap} --time-limit {allowed}")
        if ours.output["status"] == "optimal" and not _is_near(ours.output["objective"], row, gap):
            raise SystemExit(f"{name}: not the known optimum")
        limit = allowed
        is_mip, times = name.startswith(("sizes", "sslp", "dcap")), {}
        for solver in ("choose",) if is_mip else ("simplex", "ipm", "hipo"):
            if found := _peer(solver, limit, gap, row):
                times[solver], limit = found, min(limit, 1.1 * found[0])
        best = min(times, key=lambda solver: times[solver][::-1])
        seconds, stopped = times[best]
        benders = None
        if find_spec("pyscipopt") and row["group"] != "smps-multistage":
            benders = _peer("scip", allowed, gap, row)
        rows.append(
            [
                name,
                ours.output["method"],
                cells.number(ours.seconds, ours.output["status"] != "optimal"),
                *cells.peer_cells(seconds, ours.seconds, stopped),
                "all" if stopped else best,
                "yes" if ours.seconds <= 2 * seconds + 1 else "unknown" if stopped else "no",
                cells.number(*benders) if benders else "no answer",
            ]
        )
    columns = ["instance", "method", "minorant (s)", "HiGHS (s)", "ratio", "HiGHS's best"]
    columns += ["within twice plus 1 s", "SCIP Benders (s)"]
    title = "Our whole process against the solve alone of HiGHS's best method on the extensive form"
    title += f", and SCIP's Benders; gap 1e-6, or 1e-4 if integer or hard; limit {allowed:g} s"
    print_table(title, columns, rows)


PARTS = {"speed": speed, "public": public, "scaling": scaling, "on-demand": on_demand}
