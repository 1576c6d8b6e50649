"""The files of `--out`."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from minorant.host.storage import check_writable, write_atomically
from minorant.outputs.report import render_report
from minorant.outputs.tables import csv_bytes
from minorant.result import Result, Table


def result_files(
    result: Result, title: str, warnings: Sequence[str] = ()
) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file, the most valuable first."""
    yield "result.json", json.dumps(result.to_json(), allow_nan=False).encode() + b"\n"
    for name, table in ({"progress": _progress_table(result)} | result.tables).items():
        yield re.sub(r"[^\w-]", "_", name.removesuffix(".csv")) + ".csv", csv_bytes(table)
    for name, text in result.documents.items():
        yield re.sub(r"[^\w.-]|^\.", "_", name), text.encode()
    yield "report.html", render_report(result, title, warnings).encode(errors="replace")


class OutputFolder:
    """Made before solving, so that an unusable folder is found while that costs nothing."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)
        check_writable(self._path, "--out")

    def write(
        self, result: Result, title: str, warnings: Sequence[str] = (), keep: Iterable[str] = ()
    ) -> None:
        """Write the files, under another name where one would replace an input in `keep`."""
        inputs = {Path(name).resolve() for name in keep}
        self._path.mkdir(parents=True, exist_ok=True)
        for name, content in result_files(result, title, warnings):
            target = self._path / name
            while target.resolve() in inputs:
                target = target.with_stem(target.stem + "-out")
            write_atomically(target, content)


def _progress_table(result: Result) -> Table:
    columns = ("iteration", "lower_bound", "upper_bound", "gap", "seconds", "oracle_calls", "stage")
    return Table(columns, [[getattr(entry, name) for name in columns] for entry in result.history])
