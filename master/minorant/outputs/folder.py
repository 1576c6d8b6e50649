"""The files of `--out`."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from minorant.host.storage import check_writable, write_atomically
from minorant.outputs.json_text import json_line
from minorant.outputs.record import Record, earlier_files
from minorant.outputs.report import render_report
from minorant.outputs.tables import csv_bytes, csv_name
from minorant.result import Result, Table, json_fields

_log = logging.getLogger(__name__)


def result_files(
    result: Result, title: str, warnings: Sequence[str] = ()
) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file, the most valuable first."""
    yield "result.json", "".join(json_line(json_fields(result))).encode()
    for name, table in ({"progress": _progress_table(result)} | result.tables).items():
        yield csv_name(name), csv_bytes(table)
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
        """Replace the files of the earlier run by this run's.

        The user's own files, and the inputs in `keep`, stay as they are. A file that would replace
        one of those gets another name.
        """
        self._path.mkdir(parents=True, exist_ok=True)
        inputs = {Path(name).resolve() for name in keep}
        for file in earlier_files(self._path):
            if file.resolve() not in inputs:
                file.unlink()
        record = Record(self._path)
        for name, content in result_files(result, title, warnings):
            target = self._path / name
            while target.is_file() or target.is_symlink():
                target = target.with_stem(target.stem + "-out")
            if target.name != name:
                _log.warning("%s is yours, so this run's is %s", self._path / name, target.name)
            record.add(target.name, content)  # first, so that a crash leaves no file unrecorded
            write_atomically(target, content)


def _progress_table(result: Result) -> Table:
    columns = ("iteration", "lower_bound", "upper_bound", "gap", "seconds", "oracle_calls", "stage")
    return Table(columns, [[getattr(entry, name) for name in columns] for entry in result.history])
