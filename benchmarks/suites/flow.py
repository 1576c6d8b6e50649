"""Multicommodity flow: rounds beside the Proximal-ACCPM paper's, speed against peers, methods."""

import csv
import sys
from collections.abc import Sequence

from benchmarks import cells
from benchmarks.harness import (
    ROOT,
    Measured,
    data_folder,
    measure,
    print_table,
    require_peer,
    run_minorant,
)

# Babonneau, Beltran, Haurie, Tadonki and Vial (2005), Table 2: oracle rounds to a gap of 1e-5.
PAPER_ROUNDS = {
    "planar500": {"linear": 229, "kleinrock": 127},
    "planar800": {"linear": 415, "kleinrock": 182},
    "planar1000": {"linear": 1303, "kleinrock": 381},
    "grid12": {"linear": 509, "kleinrock": 201},
    "grid13": {"linear": 673, "kleinrock": 222},
    "grid14": {"linear": 462, "kleinrock": 204},
    "grid15": {"linear": 520, "kleinrock": 203},
}
ROAD_WEIGHTS = {"Winnipeg": (0, 0), "ChicagoSketch": (0.02, 0.04)}  # of toll and distance
TOWNS = (
    "tntp/Winnipeg_net.tntp",
    "tntp/ChicagoSketch_net.tntp --toll-weight 0.02 --distance-weight 0.04",
)
PEER_SECONDS = 30  # after which a peer is stopped
METHODS = ("proximal", "doubly-stabilized", "level", "accpm", "trust-region", "cutting-plane")
MID_SIZED = (
    "flow/planar100 --cost linear",
    "flow/grid5 --cost linear",
    "flow/grid5 --cost kleinrock",
    "tntp/SiouxFalls_net.tntp",
)


def rounds() -> None:
    _compile()
    rows = []
    for name, by_cost in PAPER_ROUNDS.items():
        for cost, paper in by_cost.items():
            ours = _solve(f"flow/{name} --cost {cost}", "--gap 1e-5")
            result, usage = ours.output, (ours.seconds, round(ours.peak_megabytes))
            rows.append(
                (name, cost, cells.bound(result["objective"]), result["iterations"], paper, *usage)
            )
    columns = ("network", "cost", "objective", "rounds", "paper's rounds", "seconds", "peak MB")
    print_table("Flows to a gap of 1e-5", columns, rows)


def column_generation() -> None:
    _compile()
    rows = []
    for name in ("planar500", "planar800", "grid12"):
        ours = _solve(f"flow/{name} --cost linear", "--gap 1e-5 --threads 1")
        peer = ["-m", "benchmarks.peers.path_generation", f"{data_folder()}/flow/{name}", "1e-5"]
        rows.append((name, *_race(ours, [sys.executable, *peer])))
    columns = ("network", "minorant s", "column generation s", "ratio")
    title = "Linear flows to 1e-5 on one thread, against our own path column generation on HiGHS"
    print_table(f"{title} (limit {PEER_SECONDS} s)", columns, rows)


def frank_wolfe() -> None:
    require_peer("aequilibrae")
    _compile()
    rows = []
    for name, (toll, distance) in ROAD_WEIGHTS.items():
        file = f"tntp/{name}_net.tntp"
        weights = f" --toll-weight {toll} --distance-weight {distance}" if toll else ""
        ours = _solve(file + weights, "--gap 1e-8")
        reached = ours.output["solution"]["relative_gap"]  # the measure that the peer stops by
        peer = [
            *("env", "AEQ_SHOW_PROGRESS=FALSE", sys.executable, "-m"),
            *("benchmarks.peers.frank_wolfe", data_folder() / file, reached, toll, distance),
        ]
        rows.append((name, f"{reached:.1e}", *_race(ours, list(map(str, peer)))))
    columns = ("network", "relative gap", "minorant s", "AequilibraE s", "ratio")
    title = "User equilibrium to one relative gap on all cores, against biconjugate Frank-Wolfe"
    print_table(f"{title} (limit {PEER_SECONDS} s)", columns, rows)


def methods() -> None:
    _compile()
    rows = []
    for case in MID_SIZED:
        runs = (_solve(case, f"--gap 1e-5 --method {method}").output for method in METHODS)
        rows.append((case, *map(cells.effort, runs)))
    print_table("Flows by method: rounds (solve time) to 1e-5", ("case", *METHODS), rows)


def roads() -> None:
    _alone(TOWNS, 1e-6, "--threads 1")


def terrassa() -> None:
    _alone(["tntp/Terrassa-Asym_net.tntp"], 1e-6)


def birmingham() -> None:
    _alone(["tntp/Birmingham_net.tntp.gz"], 1e-5, "--threads 1")


def planar2500() -> None:
    _alone(["flow/planar2500"], 1e-5)


def _alone(cases: Sequence[str], gap: float, options: str = "") -> None:
    _compile()
    rows = []
    for case in cases:
        run = _solve(case, f"--gap {gap} {options}")
        rows.append(
            (case.split()[0], run.output["iterations"], run.seconds, round(run.peak_megabytes))
        )
    print_table(f"To a gap of {gap:g}", ("network", "rounds", "seconds", "peak MB"), rows)


def _compile() -> None:
    """Fill numba's cache, which the first run after installing has to do."""
    run_minorant("flow/planar100")


def _solve(case: str, options: str) -> Measured:
    run = run_minorant(f"{case} {options}")
    _check(case, run)
    return run


def _check(case: str, run: Measured) -> None:
    """The bounds must agree with the published interval, where there is one."""
    if run.output.get("status") != "optimal":
        raise SystemExit(f"{case}: {run.output.get('status')} {run.output.get('message')}")
    with (data_folder() / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            if row["arguments"] == case and not (
                run.output["lower_bound"] <= float(row["high"]) * (1 + 1e-9)
                and run.output["objective"] >= float(row["low"]) * (1 - 1e-9)
            ):
                raise SystemExit(f"{case}: the bounds miss the published optimum")


def _race(ours: Measured, peer: list[str]) -> tuple[object, ...]:
    """Both times and their ratio."""
    theirs = measure(["timeout", str(PEER_SECONDS), *peer], ROOT)
    if not theirs.output:
        if theirs.seconds < PEER_SECONDS - 0.1:
            raise SystemExit(f"the peer failed: {' '.join(peer)}")
        return ours.seconds, *cells.peer_cells(PEER_SECONDS, ours.seconds, stopped=True)
    if abs(theirs.output["objective"] / ours.output["objective"] - 1) > 2e-5:
        raise SystemExit(f"the peer's objective is not ours: {' '.join(peer)}")
    return ours.seconds, *cells.peer_cells(theirs.seconds, ours.seconds)


PARTS = {
    "rounds": rounds,
    "column_generation": column_generation,
    "frank_wolfe": frank_wolfe,
    "methods": methods,
    "roads": roads,
    "terrassa": terrassa,
    "birmingham": birmingham,
    "planar2500": planar2500,
}
