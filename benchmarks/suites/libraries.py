"""Other open decomposition libraries: mpi-sppy's L-shaped method, and OSBDO."""

import os
import sys
from pathlib import Path

from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, require_peer, run_minorant

_PROGRAMS = (
    ("storm/stormg2.cor", "storm/stormg2-125.sto"),
    ("ssn/ssn.cor", "ssn/ssn-100.sto"),
    ("20term/20.cor", "20term/20-100.sto"),
)
_PEER_SECONDS = 3600 if os.environ.get("BENCHMARK_FULL") else 30


def l_shaped() -> None:
    require_peer("mpisppy")
    rows, launcher = [], [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]
    for files in _PROGRAMS:
        core, stoch = (str(data_folder() / "smps" / file) for file in files)
        ours = run_minorant(f"smps/{files[0]} --stoch smps/{files[1]}")
        assert ours.output["status"] == "optimal", ours.output
        optimum = ours.output["objective"]
        enough = optimum - 1e-6 * abs(optimum)
        command = [sys.executable, "-m", "benchmarks.peers.l_shaped", core, stoch]
        peer = measure([*launcher, *command, str(enough), str(_PEER_SECONDS)]).output
        assert peer["lower"] <= optimum + 1e-6 * abs(optimum), peer
        short = max(0.0, (optimum - peer["lower"]) / abs(optimum))
        times = cells.peer_cells(peer["seconds"], ours.seconds, peer["lower"] < enough)
        rows.append((Path(stoch).stem, ours.seconds, peer["rounds"], cells.percent(short), *times))
    columns = ("instance", "minorant (s)", "its rounds", "its bound short by", "its time (s)")
    print_table("Our whole process against mpi-sppy on two ranks", (*columns, "ratio"), rows)


def osbdo() -> None:
    require_peer("osbdo")
    rows, command = [], [sys.executable, "-m", "benchmarks.peers.osbdo_sharing"]
    for case in ((5, 5, 1e-3), (10, 10, 1e-2), (10, 10, 1e-3)):
        ours, peer = (
            measure([*command, solver, *map(str, case)]).output for solver in ("minorant", "osbdo")
        )
        slack = 1e-6 * abs(ours["upper"])
        assert max(ours["lower"], peer["lower"]) <= min(ours["upper"], peer["upper"]) + slack
        efforts = [run[key] for run in (ours, peer) for key in ("rounds", "seconds")]
        rows.append((*case, *efforts, round(peer["seconds"] / ours["seconds"])))
    columns = ("agents", "resources", "gap", "our rounds", "s", "OSBDO's rounds", "s", "ratio")
    print_table("Sharing resources among LPs, with the same oracles", columns, rows)


PARTS = {"l-shaped": l_shaped, "osbdo": osbdo}
