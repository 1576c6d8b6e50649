"""Compiles the numba kernels while the package is built, so that a first solve does not have to.

The wheel carries numba's own cache files. They fit the building machine's processor, Python and
numba; anywhere else numba ignores them and compiles on first use.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SOURCE_ROOTS = ("master", "oracles", "proto")
_MOST_SECONDS = 300
# Between them, these reach every kernel. The slowest to compile come first.
_RUNS = (
    "{program} --method interior-point",
    "{examples}/capacity/capacity.cor --sample 5000 --max-iterations 1",
    "{examples}/commitment/triangle.json --prices-only",
    "{examples}/depots/villages.csv --medians 4",
    "{examples}/kilns/kilns.cor",
    "{network} --cost linear",
    "{examples}/brazilian/study.toml --prices-only --max-iterations 1",
)


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        clone, scratch = Path(self.root), Path(self._scratch.name)
        if version == "editable":
            self._compile(clone, scratch)
            return
        # In a copy, so that the wheel gets nothing that is left over from other runs.
        for root in _SOURCE_ROOTS:
            shutil.copytree(clone / root, scratch / root, ignore=shutil.ignore_patterns("*.nb?"))
        self._compile(scratch, scratch)
        for root in _SOURCE_ROOTS:
            for file in (scratch / root).rglob("*.nb[ic]"):
                build_data["force_include"][str(file)] = str(file.relative_to(scratch / root))
                # That is machine code, so the wheel's tag names this Python and platform.
                build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compile(self, sources: Path, scratch: Path) -> None:
        files = {
            "examples": Path(self.root) / "examples",
            "network": _write_network(scratch),
            "program": _write_program(scratch),
        }
        # Not by PYTHONPATH, from which pip's isolation removes an earlier editable install.
        roots = [str(sources / root) for root in _SOURCE_ROOTS]
        program = f"import sys; sys.path[:0] = {roots!r}; from minorant.cli import main; main()"
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

        def solve(run: str) -> None:
            words = [word.format_map(files) for word in run.split()]
            command = [sys.executable, "-P", "-c", program, "solve", *words, "--workers", "0"]
            try:
                done = subprocess.run(
                    command, env=environment, capture_output=True, timeout=_MOST_SECONDS
                )
                if done.returncode in (0, 4):  # solved, or stopped at its limit
                    return
                cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            except subprocess.TimeoutExpired:
                cause = "it took too long"
            self.app.display_warning(f"{words[0]}'s kernels will compile on first use: {cause}")

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(solve, _RUNS))


def _write_network(folder: Path) -> Path:
    """A crowded ring with chords, large enough for the master that is made for many groups."""
    nodes = range(60)
    arcs = [
        f"{tail + 1} {(tail + hop) % len(nodes) + 1} {abs(hop) + tail % 3} {30 + tail % 7}"
        for tail, hop in itertools.product(nodes, (1, -1, 7, -7))
    ]
    demands = [
        f"{origin + 1} {(origin + hop) % len(nodes) + 1} 5"
        for origin, hop in itertools.product(nodes, (3, 11, 26, 41))
    ]
    file = folder / "network"
    file.write_text(
        "\n".join([str(len(nodes)), str(len(arcs)), str(len(demands)), *arcs, *demands])
    )
    return file


def _write_program(folder: Path) -> Path:
    """A ring of storage, large enough for the compiled reader. Its size costs nothing, a case for
    which presolve has a kernel of its own.
    """
    hours = range(12_000)
    lines = ["NAME ring", "ROWS", " N cost", *(f" E sum{k}\n L full{k}" for k in hours), "COLUMNS"]
    lines += (f" size full{k} -1" for k in hours)
    for k in hours:
        lines += [
            f" level{k} sum{k} -1 sum{(k + 1) % len(hours)} 1",
            f" level{k} full{k} 1",
            f" bought{k} cost {1 + k % 7} sum{k} 1",
        ]
    lines += ["RHS", *(f" rhs sum{k} 1" for k in hours), "ENDATA"]
    file = folder / "ring.mps"
    file.write_text("\n".join(lines))
    return file
