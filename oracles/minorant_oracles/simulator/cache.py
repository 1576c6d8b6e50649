"""The results of simulator runs, in memory and optionally in a file of JSON lines."""

import json
from pathlib import Path

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError

Point = tuple[float, ...]
_HEADER = b'{"format": 1, "content": "simulator runs"}\n'


class Cache:
    """A run in the file counts as the simulator's own only if both have the same `version`.

    Where either has none, the run may be another simulator's, and is merely `remembered`.
    """

    def __init__(self, path: Path | None, dimension: int, version: str) -> None:
        self.results: dict[Point, Vector] = {}
        self.remembered: dict[Point, Vector] = {}
        self._version = version
        self._path, self._dimension = path, dimension
        self._opened = False

    def open(self) -> None:
        """Read the file. This waits for the first query: the oracle may travel to a worker."""
        if self._path is None or self._opened:
            return
        try:
            with self._path.open("a+b") as file:
                file.seek(0)
                content = file.read()
                if not content:
                    file.write(_HEADER)
                elif not content.startswith(_HEADER):
                    raise InputError("this is not a cache of format 1", str(self._path), 1)
                elif not content.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise InputError(error.strerror or str(error), str(self._path)) from error
        for number, line in enumerate(content.splitlines()[1:], start=2):
            # A line without its end was cut off by a crash, and that run is simply repeated.
            if line.endswith(b"}"):
                self._read(line, number)
        self._opened = True

    def add(self, point: Point, values: Vector) -> None:
        self.results[point] = values
        if self._path is not None:
            entry = {"x": point, "values": values.tolist(), "version": self._version}
            with self._path.open("a") as file:
                file.write(json.dumps(entry) + "\n")

    def _read(self, line: bytes, number: int) -> None:
        try:
            entry = json.loads(line)
            x, values = (np.array(entry[key], dtype=float) for key in ("x", "values"))
            sound = values.ndim == 1 and values.size and np.isfinite(values).all()
        except (ValueError, TypeError, KeyError):
            sound = False
        if not sound or x.shape != (self._dimension,):
            cause = f"this is not a run of a simulator of {self._dimension} variables"
            raise InputError(cause, str(self._path), number)
        if not (self._version and entry.get("version")):
            self.remembered[tuple(x.tolist())] = values
        elif entry["version"] == self._version:
            self.results[tuple(x.tolist())] = values
