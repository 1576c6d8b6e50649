"""Users' own models from the bare file, reading included, against HiGHS on the same cores.

HiGHS's interior-point methods get our tolerance and skip crossover.
"""

import math
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cells
from benchmarks.harness import (
    Measured,
    Skipped,
    data_folder,
    measure,
    print_table,
    race_highs,
    require_peer,
    typical,
)
from minorant.formats.smps.reader import read_smps
from minorant.models.program import read_program
from minorant.models.program.sources import open_model
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.mps.writer import mps_text
from tests.isolation import isolated, why_not_isolated
from tests.reference.extensive_form import extensive_form

_GAP = 1e-4
# Times sooner than HiGHS. It runs a little longer than that, so that each aim is decided.
_AIMS = {"model-energy": 5, "20-1000": 2, "rts3": 10, "rts3-noshed": 5}
_LEAST_LIMIT, _LONGER = 30, 1.1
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
    else:  # a network, perhaps over several years
        require_peer("pypsa")
        import pypsa

        pypsa.options.general.allow_network_requests = False
        source, _, years = name.partition(" x")
        network = pypsa.Network(data / "energy" / f"{source}.nc")
        path = Path(folder, f"{source}{years}.mps")
        path.write_bytes(open_model(_over_years(network, int(years or 1))).to_bytes())
    return path


def _over_years(network: Any, years: int) -> Any:
    """Each further year is the first shifted by some weeks, and weighs as much in the totals."""
    count, weights = len(network.snapshots), network.snapshot_weightings
    shifts = [year * 3 * (count // 365) * 7 for year in range(years)]
    order = np.concatenate([np.roll(np.arange(count), shift) for shift in shifts])
    series = [
        (component, name, table.iloc[order].reset_index(drop=True).rename_axis("snapshot"))
        for component in network.components
        for name, table in component.dynamic.items()
        if not table.empty
    ]
    network.set_snapshots(range(len(order)))
    network.snapshot_weightings = type(weights)(
        weights.values[order] / [1 if use == "stores" else years for use in weights],
        network.snapshots,
        weights.columns,
    )
    for component, name, table in series:
        component.dynamic[name] = table
    return network


def _ours(file: Path, arguments: str = f"--gap {_GAP}") -> Measured:
    command = [sys.executable, "-m", "minorant", "solve", str(file), *arguments.split(), "--json"]
    run = measure(isolated(command) if "--ray" in arguments else command)
    if run.output.get("status") != "optimal":
        raise SystemExit(f"{file.name} {arguments}: not solved: {run.output.get('status')}")
    return run


def _highs(file: Path, seconds: float, gap: float, solver: str) -> list[str]:
    arguments = (file, solver, seconds, gap)
    return [sys.executable, "-m", "benchmarks.peers.highs_file", *map(str, arguments)]


def race(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours = typical(partial(_ours, file := _file(name, folder)))
        limit = math.ceil(max(_LEAST_LIMIT, _LONGER * _AIMS[name] * ours.seconds))
        peers = race_highs(partial(_highs, file, limit, _GAP))
    result = ours.output
    rows = [["minorant", cells.effort(result, ours.seconds), "", cells.bound(result["objective"])]]
    for solver, peer in peers.items():
        status, value = peer.output.get("status", "failed"), peer.output.get("objective", math.inf)
        stopped = status == "time limit reached"
        # Without a basis HiGHS may call a good answer "unknown", so the value decides.
        is_near = not stopped and abs(value / result["objective"] - 1) <= 2 * _GAP
        seconds, ratio = cells.peer_cells(peer.seconds, ours.seconds, stopped)
        found = status if stopped else f"{cells.bound(value)}, {status}"
        rows.append([f"HiGHS {solver}", seconds, ratio if is_near or stopped else "wrong", found])
    title = f"{name} to {_GAP:g}, HiGHS limited to {limit} s (target: {_AIMS[name]})"
    print_table(title, ["solver", "iterations and seconds", "ratio", "objective"], rows)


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


def alone(title: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _compare(f"{title}, to {_GAP:g}", {name: _ours(_file(name, folder)) for name in names})


def workers(flag: str) -> None:
    if flag:
        require_peer("ray")
        if lack := why_not_isolated():
            raise Skipped(lack)
    placements = [f"--workers {count} {flag}" for count in (1, 2)]
    runs = {each: _ours(_file("rts3", ""), f"--gap {_GAP} {each}") for each in placements}
    _compare("rts3 on one worker and on two", runs)


def direct() -> None:
    rows = []
    for name in _DIRECT:
        ours = _ours(file := data_folder() / "blocks" / f"{name}.gz", "")
        peer = measure(_highs(file, math.inf, 1e-6, "choose"))
        if peer.output.get("status") != "optimal":
            raise SystemExit(f"{name}: HiGHS did not solve it")
        rows.append(
            [name, ours.output["method"], ours.seconds, peer.seconds, 1.2 * peer.seconds + 1]
        )
    columns = ["instance", "method", "minorant (s)", "HiGHS (s)", "aim (s)"]
    print_table("Programs that are not worth splitting, whole processes", columns, rows)


PARTS = {name: partial(race, name) for name in _AIMS} | {
    "shuffled": partial(alone, "rts3 in another order", "rts3", "rts3-shuffled"),
    "years": partial(alone, "One weather year and ten", "rts3 x1", "rts3 x10"),
    "grpc": partial(workers, ""),
    "ray": partial(workers, "--ray"),
    "direct": direct,
}
