"""Which files in a folder of `--out` are an earlier run's, and which are the user's."""

import hashlib
import html
import json
import re
from pathlib import Path

from minorant.host.storage import write_atomically
from minorant.outputs.tables import csv_name

_RECORD, _FORMAT = ".minorant-files.json", 1
# A report lists its tables. These files come with a table, and are not listed.
_COMPANIONS = {"columns": "solution.sol", "medians": "points.geojson"}
_CLOCK_STEP = 2.0  # seconds; the coarsest that file systems keep times in


class Record:
    """The names and digests of the files that one run writes, kept beside them."""

    def __init__(self, folder: Path) -> None:
        self._path, self._digests = folder / _RECORD, dict[str, str]()

    def add(self, name: str, content: bytes) -> None:
        self._digests[name] = _digest(content)
        record = {"format": _FORMAT, "sha256": self._digests}
        write_atomically(self._path, json.dumps(record, indent=1).encode())


def earlier_files(folder: Path) -> list[Path]:
    """The files that the last run wrote here, and that nobody has changed since."""
    files = [file for file in folder.iterdir() if file.is_file() and not file.is_symlink()]
    try:
        digests = dict(json.loads((folder / _RECORD).read_bytes())["sha256"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return _named_by_report(folder / "report.html", files)
    return [
        file
        for file in files
        if file.name in digests and digests[file.name] == _digest(file.read_bytes())
    ]


def _named_by_report(report: Path, files: list[Path]) -> list[Path]:
    """For a folder without a record, such as an unpacked `results.zip`.

    A run writes its report last, so a file that is newer than the report has been edited.
    """
    page = report.read_text("utf-8", errors="replace") if report in files else ""
    if " - minorant</title>" not in page:
        return []
    tables = [html.unescape(name) for name in re.findall(r"^<h2>([^<\n]*)$", page, re.MULTILINE)]
    names = {"result.json", "progress.csv", report.name, *map(csv_name, tables)}
    names |= {_COMPANIONS[table] for table in tables if table in _COMPANIONS}
    written = report.stat().st_mtime + _CLOCK_STEP
    return [file for file in files if file.name in names and file.stat().st_mtime <= written]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
