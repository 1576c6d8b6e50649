"""Stochastic programs: speed against the extensive form, growth with size, and LPs saved."""

import csv
import os
import re
import statistics
import sys
import tempfile
from functools import partial
from unittest import mock

from benchmarks import cells
from benchmarks.harness import (
    Measured,
    data_folder,
    measure,
    print_table,
    race_highs,
    run_minorant,
    typical,
)
from tests.oracles.families.stochastic.precompile import precompile

_RACED = ("stormg2-1000", "ssn-1000", "20-1000")
_SAMPLED = {"ssn": ("smps/ssn/ssn.cor", 1000), "20term": ("smps/20term/20.cor", 1000)}


def _large() -> dict[str, dict[str, str]]:
    """The large public instances with their optima, by the name of the stoch file."""
    return _rows("^smps-large ")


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
    return typical(partial(_solve, arguments, row))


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


def _peer(seconds: float, gap: float, row: dict[str, str], solver: str) -> list[str]:
    arguments = (solver, str(seconds), str(gap), *row["arguments"].split())
    return [sys.executable, "-m", "benchmarks.peers.smps_solvers", *arguments]


def _time(run: Measured, gap: float, row: dict[str, str]) -> tuple[float, bool] | None:
    """A peer's seconds and whether it was stopped; None if it cannot read the file or is wrong."""
    found = run.output
    if found.get("status") == "time limit reached":
        return found["seconds"], True
    # Without a basis HiGHS may call a good answer "unknown", so the value decides.
    if "objective" in found and _is_near(found["objective"], row, 50 * gap):
        return found["seconds"], False
    return None


def _is_near(objective: float, row: dict[str, str], gap: float) -> bool:
    low, high = float(row["low"]), float(row["high"])
    return abs(objective - min(max(objective, low), high)) <= 2 * gap * max(1.0, abs(low))


def _rows(pattern: str) -> dict[str, dict[str, str]]:
    """The public files whose group and name match, by the name of the last file given."""
    with (data_folder() / "optima.csv").open() as file:
        listed = [row for row in csv.DictReader(file) if row["group"].startswith("smps")]
    named = {re.findall(r"/([^/ ]+)\.\w+", row["arguments"])[-1]: row for row in listed}
    return {
        name: row for name, row in named.items() if re.search(pattern, f"{row['group']} {name}")
    }


def public(pattern: str, allowed: float, with_scip: bool = True) -> None:
    """On defaults against the peers, who get the same cores and gap, and `allowed` seconds."""
    precompile()
    rows = []
    for name, row in _rows(pattern).items():
        gap = 1e-4 if row["group"] in ("smps-hard", "smps-integer") else 1e-6
        ours = _typical(f"{row['arguments']} --gap {gap}")
        if not _is_near(ours.output["objective"], row, gap):
            raise SystemExit(f"{name}: not the known optimum")
        peer = partial(_peer, allowed, gap, row)
        if name.startswith(("sizes", "sslp", "dcap")):
            runs = {"MIP": measure(peer("choose"), data_folder())}
        else:
            runs = race_highs(peer, data_folder())
        times = {solver: own for solver, run in runs.items() if (own := _time(run, gap, row))}
        best = min(times, key=lambda solver: times[solver][::-1])
        seconds, stopped = times[best]
        rows.append(
            [
                name,
                ours.output["method"],
                cells.number(ours.seconds),
                *cells.peer_cells(seconds, ours.seconds, stopped),
                "none" if stopped else best,
            ]
        )
        if with_scip:
            limited = ["timeout", str(3 * allowed), *peer("scip")]
            benders = _time(measure(limited, data_folder()), gap, row)
            rows[-1].append(cells.number(*benders) if benders else "no answer")
    columns = ["instance", "method", "minorant (s)", "HiGHS (s)", "ratio", "HiGHS's best"]
    columns += ["SCIP's Benders (s)"] * with_scip
    print_table(f"Each peer is limited to {allowed:g} s", columns, rows)


PARTS = {
    "small": partial(public, "^smps ", 5),
    "large": partial(public, "^smps-large (?!storm|ssn|20-)", 5),
    "largest": partial(public, "stormg2-1000|ssn-1000|20-1000", 200, with_scip=False),
    "multistage": partial(public, "^smps-multistage", 60, with_scip=False),
    "hard": partial(public, "^smps-(hard|integer)", 30),
    "speed": speed,
    "scaling": scaling,
    "on-demand": on_demand,
}
