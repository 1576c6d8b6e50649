"""Users' own models from the bare file, reading included, against HiGHS on the same cores.

HiGHS is stopped at the aim's multiple of our time, unless BENCHMARK_FULL is set. HiPO needs
`highspy[extras]`; BENCHMARK_HIPO may name a folder that holds that build.
"""

import math
import os
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import cells
from benchmarks.harness import (
    Measured,
    data_folder,
    measure,
    print_table,
    require_peer,
    run_minorant,
)
from minorant.formats.smps.reader import read_smps
from minorant.models.program import read_program
from minorant.models.program.sources import open_model
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.mps.writer import mps_text
from tests.reference.extensive_form import extensive_form

_GAP = 1e-4
_AIMS = {"model-energy": 5, "20-1000": 2, "rts3": 10, "rts3-noshed": 5}
_DIRECT = ("ken-11.mps", "gap8_4.txt.lp", "p2050-1.txt.lp", "cap41.lp", "exp-1-500-5-5.mps")


def _file(name: str, folder: str) -> Path:
    """The public file, or one derived from public data."""
    data, path = data_folder(), Path(folder, f"{name}.mps")
    if (public := data / "energy" / f"{name}.mps.gz").exists():
        return public
    if name == "20-1000":
        core, stoch = (str(data / "smps/20term" / each) for each in ("20.cor", "20-1000.sto"))
        extensive_form(read_smps(LocalFiles(), core, stoch_name=stoch)).writeModel(str(path))
    elif name == "rts3-shuffled":
        program = replace(read_program(LocalFiles(), str(_file("rts3", folder))), row_names=())
        orders = map(np.random.default_rng(0).permutation, program.matrix.shape)
        path.write_text(mps_text(program.part(*orders)))
    else:
        require_peer("pypsa")
        import pypsa

        pypsa.options.general.allow_network_requests = False
        network = pypsa.Network(data / "energy" / f"{name}.nc")
        path.write_bytes(open_model(network).to_bytes())
    return path


def _ours(file: Path, arguments: str = f"--gap {_GAP}") -> Measured:
    run = run_minorant(f"{file} {arguments}")
    if run.output.get("status") != "optimal":
        raise SystemExit(f"{file.name} {arguments}: not solved: {run.output.get('status')}")
    return run


def _highs(file: Path, solver: str, seconds: float, gap: float) -> Measured:
    command = [sys.executable, "-m", "benchmarks.peers.highs_file", str(file), solver]
    paths = [os.environ.get("BENCHMARK_HIPO")] * (solver == "hipo") + [os.environ.get("PYTHONPATH")]
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, paths))):
        return measure([*command, str(seconds), str(gap)])


def race(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours = _ours(file := _file(name, folder))
        limit = math.inf if os.environ.get("BENCHMARK_FULL") else 1.1 * _AIMS[name] * ours.seconds
        result = ours.output
        rows = [
            ["minorant", cells.effort(result, ours.seconds), cells.bound(result["objective"]), ""]
        ]
        for solver in ("simplex", "ipx", "hipo"):
            peer = _highs(file, solver, limit, _GAP)
            status, value = peer.output.get("status", "failed"), peer.output.get("objective")
            seconds, ratio = cells.peer_cells(peer.seconds, ours.seconds, status != "optimal")
            found = cells.bound(value) if status == "optimal" else status
            rows.append(
                [
                    f"HiGHS {solver}",
                    *(
                        (f"{seconds} s", found, ratio)
                        if status != "absent"
                        else ("", "not installed", "")
                    ),
                ]
            )
    title = f"{name} to {_GAP:g}: {result['solution'].get('structure', 'direct')}"
    print_table(title, ["solver", "iterations, time", "objective", "ratio"], rows)


def _compare(title: str, runs: dict[str, Measured]) -> None:
    first = next(iter(runs.values()))
    rows = [
        [
            label,
            cells.effort(run.output, run.seconds),
            first.seconds / run.seconds,
            run.peak_megabytes,
        ]
        for label, run in runs.items()
    ]
    print_table(title, ["run", "iterations, time", "speed", "peak MB"], rows)


def shuffled() -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = {name: _ours(_file(name, folder)) for name in ("rts3", "rts3-shuffled")}
    _compare("rts3 with its rows and columns in another order", runs)


def workers() -> None:
    file = _file("rts3", "")
    runs = {
        f"--workers {count}": _ours(file, f"--gap {_GAP} --workers {count}") for count in (1, 2)
    }
    _compare("rts3 on one worker and on two", runs)


def direct() -> None:
    rows = []
    for name in _DIRECT:
        ours = _ours(file := data_folder() / "blocks" / f"{name}.gz", "")
        peer = _highs(file, "choose", math.inf, 1e-6)
        rows.append(
            [name, ours.output["method"], ours.seconds, peer.seconds, 1.2 * peer.seconds + 1]
        )
    columns = ["instance", "method", "minorant (s)", "HiGHS (s)", "aim (s)"]
    print_table("Programs that are not worth splitting, whole processes", columns, rows)


PARTS = {name: partial(race, name) for name in _AIMS} | {
    "shuffled": shuffled,
    "workers": workers,
    "direct": direct,
}
