"""Measures whole processes and prints the tables."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
_NOISY_BELOW = 5.0  # seconds


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_megabytes: float  # resident, summed over the process and its children
    output: dict[str, Any]  # the JSON object on standard output; empty if there was none
    messages: str = ""  # standard error


class Skipped(Exception):
    """This machine lacks something that a benchmark needs."""


def require_peer(module: str) -> None:
    if find_spec(module) is None:
        raise Skipped(f'{module} is not installed; pip install -e ".[benchmarks,ray]"')


def data_folder() -> Path:
    if "MINORANT_DATA" not in os.environ:
        raise Skipped("set MINORANT_DATA to the folder of public instances")
    return Path(os.environ["MINORANT_DATA"]).resolve()


def measure(command: Sequence[str], folder: Path | None = None) -> Measured:
    """Run a command that prints one JSON object."""
    peak, done = 0, threading.Event()

    def watch(root: psutil.Process) -> None:
        nonlocal peak
        while not done.wait(0.1):
            try:
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            except psutil.NoSuchProcess:
                continue

    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=messages)
        threading.Thread(target=watch, args=(psutil.Process(process.pid),), daemon=True).start()
        process.wait()
        seconds = time.perf_counter() - began
        done.set()
        output.seek(0)
        # Some peers print a banner or an error first.
        last = output.read().strip().rpartition(b"\n{")
        printed = (b"{" if last[1] else b"") + last[2]
        found = json.loads(printed) if printed[:1] == b"{" else {}
        messages.seek(0)
        return Measured(seconds, peak / 2**20, found, messages.read().decode(errors="replace"))


def typical(run: Callable[[], Measured]) -> Measured:
    """A short run is noisy, so the median of three counts."""
    first = run()
    runs = [first, run(), run()] if first.seconds < _NOISY_BELOW else [first]
    return sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]


def race_highs(
    command: Callable[[str], list[str]], folder: Path | None = None
) -> dict[str, Measured]:
    """HiGHS's three methods. Simplex and IPX use one core each, so they run side by side."""
    serial = ("simplex", "ipx")
    with ThreadPoolExecutor(min(2, len(os.sched_getaffinity(0)))) as pool:
        runs = dict(
            zip(serial, pool.map(lambda s: measure(command(s), folder), serial), strict=True)
        )
    return runs | {"hipo": measure(command("hipo"), folder)}


def run_minorant(arguments: str, folder: Path | None = None) -> Measured:
    """`minorant solve ARGUMENTS --json`, by default from the data folder."""
    command = [sys.executable, "-m", "minorant", "solve", *arguments.split(), "--json"]
    return measure(command, folder or data_folder())


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
