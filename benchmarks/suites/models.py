"""Users' own models from the bare file, reading included, against open solvers on the same cores.

The interior-point peers get our tolerance and skip crossover.
"""

import math
import re
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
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
    require_peer,
    typical,
)
from minorant.models.program import read_program
from minorant.models.program.sources import open_model
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.mps.writer import mps_text
from tests.isolation import isolated, why_not_isolated

_GAP = 1e-6
_NEAR = 1e-5  # a peer's objective must be this near ours
_ENERGY = (
    *("rts3", "oemof-storage", "genx3", "urbs"),
    *("calliope-national", "sectors-10", "sectors-30"),
)
_OTHERS = ("model-energy", "genx8w", "pds-40", "ken-11")
_MIPS = ("gap8_4.txt.lp", "p2050-1.txt.lp", "cap41.lp", "exp-1-500-5-5.mps")
_PEERS = ("piqp", "simplex", "ipx", "hipo")
_LEAST_LIMIT = 5  # seconds


def _file(name: str, folder: str) -> Path:
    """The public file, or one derived from public data."""
    data, path = data_folder(), Path(folder, f"{name}.mps")
    for public in data.glob(f"*/{name}.mps.gz"):
        return public
    if name == "rts3-shuffled":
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


def _ours(file: Path, arguments: str = "") -> Measured:
    command = [sys.executable, "-m", "minorant", "solve", str(file), *arguments.split(), "--json"]
    run = measure(isolated(command) if "--ray" in arguments else command)
    if run.output.get("status") != "optimal":
        raise SystemExit(f"{file.name} {arguments}: ended {run.output.get('status')}")
    return run


def _peer(file: Path, solver: str, seconds: float, gap: float = _GAP) -> Measured:
    arguments = ("piqp_file", file) if solver == "piqp" else ("highs_file", file, solver, math.inf)
    module, *words = map(str, (*arguments, gap))
    command = [sys.executable, "-m", f"benchmarks.peers.{module}", *words]
    return measure(["timeout", "--signal=KILL", str(seconds), *command])


def _race(file: Path, ours: Measured, limit: float) -> tuple[list[str], float, bool]:
    """Each peer's cell, the best time, and whether that is only a limit that all have reached.

    No peer runs for longer than the best so far. Those that use one core run side by side.
    """
    best, found = limit, {}

    def run(solver: str) -> None:
        nonlocal best
        peer = _peer(file, solver, allowed := best)
        # Without a basis HiGHS may call a good answer "unknown", so the value decides.
        if abs(peer.output.get("objective", math.inf) / ours.output["objective"] - 1) <= _NEAR:
            best, found[solver] = min(best, peer.seconds), cells.number(peer.seconds)
        else:
            found[solver] = cells.number(allowed, True) if peer.seconds >= allowed else "fails"

    run("hipo")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, _PEERS[:3]))
    return [found[solver] for solver in _PEERS], best, best == limit


def races(names: tuple[str, ...], patience: float, title: str) -> None:
    """A peer gets `patience` times our seconds."""
    for module in ("piqp", "highspy_extras"):
        require_peer(module)
    rows, ratios, any_stopped = [], [], False
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            ours = typical(partial(_ours, file := _file(name, folder)))
            peers, best, stopped = _race(file, ours, max(_LEAST_LIMIT, patience * ours.seconds))
        ratios.append(best / ours.seconds)
        any_stopped |= stopped
        own = [cells.effort(ours.output, ours.seconds), ours.output["method"]]
        rows.append([name, *own, f"{ours.peak_megabytes:.0f}", *peers])
        rows[-1].append(cells.number(ratios[-1], stopped))
        print(*rows[-1], file=sys.stderr)
    mean = cells.number(statistics.geometric_mean(ratios), any_stopped)
    rows.append(["geometric mean", *[""] * (3 + len(_PEERS)), mean])
    columns = ["model", "iterations, time", "method", "peak MB", "PIQP", "simplex", "IPX", "HiPO"]
    print_table(f"{title}, in seconds to {_GAP:g}", [*columns, "ratio"], rows)


def alone(title: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = [_ours(_file(name, folder)) for name in names]
    rows = [
        [
            name,
            cells.effort(run.output, run.seconds),
            cells.number(run.seconds / runs[0].seconds),
            f"{run.peak_megabytes:.0f}",
            cells.number(run.peak_megabytes / runs[0].peak_megabytes),
        ]
        for name, run in zip(names, runs, strict=True)
    ]
    print_table(title, ["model", "iterations, time", "time ratio", "peak MB", "memory ratio"], rows)


def workers(*flags: str) -> None:
    if any("--ray" in flag for flag in flags):
        require_peer("ray")
        if lack := why_not_isolated():
            raise Skipped(lack)
    rows = []
    for flag in flags:
        runs = [_ours(_file("rts3", ""), f"--blocks 2 {flag} {count}") for count in (1, 2)]
        steps = [float(re.findall(r"iterating ([\d.]+)", run.messages)[-1]) for run in runs]
        numbers = (*steps, steps[0] / steps[1], *(run.seconds for run in runs))
        rows.append([f"`{flag}`", *map(cells.number, numbers)])
    columns = ["on", "iterating, one", "iterating, two", "speed", "in all, one", "in all, two"]
    print_table("rts3 on one worker and on two, in seconds", columns, rows)


def cores() -> None:
    """The blocks' time is divided by their number, as if they were all of one size."""
    rows = []
    for count in (2, 8, 32, 128):
        run = _ours(_file("rts3", ""), f"--blocks {count} --threads 1")
        in_blocks = run.output["seconds"]["oracles"]
        serial = run.seconds - in_blocks
        measured = (cells.effort(run.output, run.seconds), cells.percent(serial / run.seconds))
        rows.append([count, *measured, cells.number(serial + in_blocks / count)])
    columns = ["blocks", "on one core", "serial", "projection for a core a block (s)"]
    print_table("rts3's serial part, and a projection that leaves out messages", columns, rows)


def integers() -> None:
    run = _ours(file := _file("fine-multi", ""), "--gap 1e-2 --time-limit 60")
    rows = [[file.name.partition(".")[0], f"a gap of {cells.percent(run.output['gap'])}"]]
    peer = _peer(file, "choose", 45, 1e-2)
    rows[0] += [cells.number(run.seconds), cells.number(peer.seconds, not peer.output)]
    for name in _MIPS:
        ours = _ours(file := data_folder() / "blocks" / f"{name}.gz")
        if (peer := _peer(file, "choose", 600)).output.get("status") != "optimal":
            raise SystemExit(f"{name}: HiGHS did not solve it")
        rows.append([name, "the optimum", cells.number(ours.seconds), cells.number(peer.seconds)])
    print_table("Models with integers, in seconds", ["model", "to", "minorant", "HiGHS"], rows)


PARTS = {
    "energy": partial(races, _ENERGY, 6, "Energy-system models"),
    "others": partial(races, _OTHERS, 2, "Other LPs"),
    "shuffled": partial(alone, "rts3 in another order", "rts3", "rts3-shuffled"),
    "years": partial(alone, "One weather year and ten", "rts3 x1", "rts3 x10"),
    "workers": partial(workers, "--threads", "--workers"),
    "ray": partial(workers, "--ray --workers"),
    "cores": cores,
    "integers": integers,
}
