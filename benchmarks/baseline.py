"""Runs the same command with this tree and with an earlier commit, for ratios in one run.

BENCHMARK_BASELINE names a commit, or a folder that holds a checkout. The default is the release.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from benchmarks.harness import Measured, Skipped, data_folder, measure

ROOT = Path(__file__).parents[1]
_RELEASE = "b4e49f0"
_SOURCE_ROOTS = ("master", "oracles", "proto")


def baseline_name() -> str:
    return os.environ.get("BENCHMARK_BASELINE", _RELEASE)


@cache
def _checkout() -> tempfile.TemporaryDirectory[str]:
    archive = subprocess.run(["git", "archive", baseline_name()], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise Skipped(f"BENCHMARK_BASELINE: git has no commit {baseline_name()} here")
    folder = tempfile.TemporaryDirectory(prefix="minorant-baseline-")
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive.stdout, check=True)
    compile_sources(Path(folder.name))
    return folder


def compile_sources(tree: Path) -> None:
    """To bytecode, as pip does; Python may have been told to keep none."""
    for root in _SOURCE_ROOTS:
        compileall.compile_dir(tree / root, quiet=1)


def baseline_tree() -> Path:
    given = Path(baseline_name())
    return given.resolve() if (given / "master").is_dir() else Path(_checkout().name)


def run_python(tree: Path, arguments: Sequence[str], folder: Path | None = None) -> Measured:
    """`python ARGUMENTS`, which prints one JSON object, with the packages of `tree`.

    `benchmarks` and `tests` always come from this tree.
    """
    path = os.pathsep.join(map(str, [*(tree / root for root in _SOURCE_ROOTS), ROOT]))
    return measure(["env", f"PYTHONPATH={path}", sys.executable, "-P", *arguments], folder)


def race_python(
    arguments: Sequence[str], folder: Path | None = None, repeats: int = 2
) -> tuple[Measured, Measured]:
    """Our quickest run and the baseline's. They take turns, and the first may have to compile."""
    trees = (ROOT, baseline_tree())
    turns = [[run_python(tree, arguments, folder) for tree in trees] for _ in range(repeats)]
    ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    return ours, theirs


def race(arguments: str, folder: Path | None = None, repeats: int = 2) -> tuple[Measured, Measured]:
    """`minorant solve ARGUMENTS --json`, ours and the baseline's, by default in the data folder."""
    command = ["-m", "minorant", "solve", *arguments.split(), "--json"]
    return race_python(command, folder or data_folder(), repeats)
