"""The folder's files: lines of cells between semicolons, in sections that tags open and close."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, parse_number, stoppable

_Value = TypeVar("_Value")
_CASE = re.compile(r"case (\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """A cell is asked for by its position, or by how its heading begins."""

    cells: list[str]
    file: str
    number: int
    headings: tuple[str, ...] = ()

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.number)

    def text(self, column: int | str) -> str:
        if isinstance(column, str):
            found = [k for k, own in enumerate(self.headings) if own.startswith(column.lower())]
            if not found:
                raise self.error(f"the table has no column {column!r}")
            return self.text(found[0])
        if column >= len(self.cells) or not self.cells[column]:
            raise self.error(f"cell {column + 1} is empty")
        return self.cells[column]

    def value(self, column: int | str, least: float = 0.0) -> float:
        if (value := parse_number(self.text(column), self.file, self.number)) < least:
            raise self.error(f"expected at least {least:g}, found {value:g}")
        return value

    def values(self, first: int, count: int | None = None) -> Vector:
        """All cells from a position on."""
        if count is not None and len(self.cells) != first + count:
            raise self.error(f"expected {count} numbers, found {len(self.cells) - first}")
        return np.array([parse_number(cell, self.file, self.number) for cell in self.cells[first:]])

    def find(self, name: int | str, among: Mapping[str, _Value], what: str) -> _Value:
        """What the cell in a column names."""
        return self.look_up(self.text(name), among, what)

    def look_up(self, name: str, among: Mapping[str, _Value], what: str) -> _Value:
        if name not in among:
            raise self.error(f"there is no {what} {name!r}")
        return among[name]


class Folder:
    """The system's files, and those of one case in a folder `case N` below them."""

    def __init__(self, files: Files, name: str, case: int | None) -> None:
        self._files, self._name, inside = files, name, files.inside(name)
        matches = {path: _CASE.fullmatch(PurePath(path).parent.name) for path in inside}
        cases = sorted({int(match[1]) for match in matches.values() if match})
        if case not in cases and (case is not None or len(cases) != 1):
            known = ", ".join(map(str, cases)) or "none"
            raise InputError(
                f"choose one of its folders 'case N' with --case; N may be: {known}", name
            )
        chosen = cases[0] if case is None else case
        self._paths = [
            path for path, match in matches.items() if not match or int(match[1]) == chosen
        ]

    def path(self, prefix: str) -> str:
        found = [
            path for path in self._paths if PurePath(path).name.lower().startswith(prefix.lower())
        ]
        if len(found) != 1:
            raise InputError(
                f"expected one file named '{prefix}...', found {len(found)}", self._name
            )
        return found[0]

    def lines(self, prefix: str, section: str = "") -> list[Line]:
        """A file's lines, or those of its first section of this name, without any tags."""
        blocks = self.sections(prefix, section) if section else [self._all(prefix)]
        if not blocks:
            raise InputError(f"the section <{section}> is missing", self.path(prefix))
        return [line for line in blocks[0] if not line.cells[0].startswith("<")]

    def table(self, prefix: str, section: str = "") -> list[Line]:
        """The lines after the first, which holds their headings."""
        head, *rows = self.lines(prefix, section) or [Line([], "", 0)]
        headings = tuple(cell.lower() for cell in head.cells)
        return [Line(row.cells, row.file, row.number, headings) for row in rows]

    def sections(self, prefix: str, tag: str) -> list[list[Line]]:
        found, inside = list[list[Line]](), False
        for line in self._all(prefix):
            if (first := line.cells[0].lower()) in (f"<{tag.lower()}>", f"</{tag.lower()}>"):
                inside = first[1] != "/"
                found += [[]] * inside
            elif inside and not first.startswith("<"):
                found[-1].append(line)
        return found

    def _all(self, prefix: str) -> list[Line]:
        name = self.path(prefix)
        texts = enumerate(self._files.text(name).split("\n"), 1)
        lines = [
            Line([cell.strip() for cell in text.rstrip("; \t").split(";")], name, number)
            for number, text in stoppable(texts)
            if text.strip("; \t")
        ]
        if lines and lines[0].cells[0] == "<BEGIN>" and lines[-1].cells[0] != "</END>":
            raise lines[-1].error("the file is cut short: </END> is missing")
        return lines


def keyed(lines: list[Line], column: int | str, what: str) -> dict[str, Line]:
    found: dict[str, Line] = {}
    for line in lines:
        if found.setdefault(line.text(column), line) is not line:
            raise line.error(f"the {what} {line.text(column)!r} is listed twice")
    return found


def matching(
    lines: list[Line], column: int | str, among: Mapping[str, Line], what: str
) -> list[Line]:
    """The one line for each of `among`, in its order."""
    found = keyed(lines, column, what)
    for line in lines:
        line.find(column, among, what)
    for name in among.keys() - found.keys():
        file = PurePath(lines[0].file).name if lines else "one of the case's files"
        raise among[name].error(f"the {what} {name!r} has no line in {file}")
    return [found[name] for name in among]


def bounds(
    folder: Folder, prefix: str, periods: int
) -> Iterator[tuple[str, list[Line], slice, float]]:
    """Each group bound's kind, the lines that say whom it binds, its periods and its MW."""
    for block in folder.sections(prefix, "constr"):
        lines = [line for line in block if len(line.cells) > 1]
        if len(lines) < 4 or lines[0].text(1) not in ("LB", "UB", "EQ"):
            line = block[0].number if block else None
            raise InputError(
                "expected LB, UB or EQ, then members, periods and MW", folder.path(prefix), line
            )
        first, last = lines[-2].values(1, 2)
        if not 0 <= first <= last < periods:
            raise lines[-2].error(f"expected a first and a last period from 0 to {periods - 1}")
        yield lines[0].text(1), lines[1:-2], slice(int(first), int(last) + 1), lines[-1].value(1)
