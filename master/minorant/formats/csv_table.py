"""CSV tables as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from minorant.formats.fields import declare
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, parse_number, stoppable

# Where two fit equally well the first wins: a comma may also be a decimal mark.
_SEPARATORS = "\t;,|"
# The header is looked for in this many rows, which leaves room for a title and notes.
_HEADER_SEARCH = 30
_PADDING = " \t\n\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"

_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_NUMBER_LIKE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(
    r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}"
    r"(?P<group>[., '\N{RIGHT SINGLE QUOTATION MARK}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}])"
    r"\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?"
)

_Record = tuple[int, list[str]]  # a line number and the cells


class MissingColumns(InputError):
    """The file may be a table of another kind."""


def column_key(heading: str) -> str:
    """A heading in lower case, with `_` for each run of spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", heading.strip().casefold())


def split_unit(key: str) -> tuple[str, str]:
    """A column's key without the unit in brackets that ends it, if any, and that unit."""
    found = re.fullmatch(r"(.+?)_?[(\[]([^()\[\]]*)[)\]]", key)
    return (found[1], found[2]) if found else (key, "")


@dataclass(frozen=True)
class Row:
    """One row of data. Columns are named as `column_key` spells them."""

    table: "CsvTable" = field(repr=False)
    line: int
    cells: dict[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.table.name, self.line)

    def text(self, column: str, default: str | None = None) -> str:
        """The trimmed cell. If it is blank or the column is absent: `default`, or an error."""
        self.table.used.add(column)
        if cell := self.cells.get(column, ""):
            return cell
        if default is None:
            raise self.error(f"no value in the column {column!r}")
        return default

    def number(self, column: str, default: float | None = None, *, infinite: bool = False) -> float:
        if default is not None and not self.text(column, ""):
            return default
        cell = self.text(column)
        if either := _EITHER_WAY.fullmatch(cell):
            mark = self.table.decimal_marks[column]
            whole = cell.replace(either[1], "")
            if mark is None:
                cause = f"{cell!r} in the column {column!r} can be read in two ways"
                raise self.error(f"{cause}; write {whole} or {cell.replace(',', '.')}0")
            plain = cell.replace(",", ".") if mark == either[1] else whole
        else:
            grouped = _GROUPED.fullmatch(cell)
            plain = (cell.replace(grouped["group"], "") if grouped else cell).replace(",", ".")
        try:
            return parse_number(plain, self.table.name, self.line, infinite=infinite)
        except InputError:
            cause = f"expected a finite number in the column {column!r}, found {cell[:40]!r}"
            raise self.error(cause) from None

    def whole_number(self, column: str, default: int | None = None) -> int:
        value = float(self.number(column, default))
        if not value.is_integer() or abs(value) > 2**53:
            raise self.error(f"expected a whole number in the column {column!r}, found {value:g}")
        return int(value)


@dataclass(eq=False)
class CsvTable:
    """`columns` maps each column's key to its heading as typed, in the file's order.

    A column is `used` once `Row.text` or a method built on it has read a cell. The others are
    warned of, as `fields.audit` says.
    """

    name: str
    separator: str
    header_line: int
    columns: dict[str, str]
    used: set[str] = field(default_factory=set)
    rows: list[Row] = field(default_factory=list, repr=False)

    def numbers(
        self,
        column: str,
        default: float | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> Vector:
        values = np.array([row.number(column, default) for row in stoppable(self.rows)], float)
        for place in np.flatnonzero((values < low) | (values > high))[:1]:
            cause = f"must be from {low:g} to {high:g}; found {values[place]:g}"
            raise self.rows[place].error(f"{self.columns[column]} {cause}")
        return values

    def is_numeric(self, column: str) -> bool:
        """Whether any of its cells looks like a number."""
        cells = (row.cells[column] for row in self.rows)
        return any(_NUMBER_LIKE.fullmatch(cell) or _GROUPED.fullmatch(cell) for cell in cells)

    @cached_property
    def decimal_marks(self) -> dict[str, str | None]:
        """For each column the mark that its numbers show, or else the file's; None if unclear."""
        cells = {column: [row.cells[column] for row in self.rows] for column in self.columns}
        shown = {column: set(map(_mark_shown, stoppable(cells[column]))) - {""} for column in cells}
        anywhere: set[str] = set().union(*shown.values())
        # With nothing to go by, only the mark that is usual with this separator is trusted.
        usual = "," if self.separator == ";" else "."
        marks = {}
        for column in cells:
            used = (either[1] for either in map(_EITHER_WAY.fullmatch, cells[column]) if either)
            possible = shown[column] or anywhere or {usual, *used}
            marks[column] = next(iter(possible)) if len(possible) == 1 else None
        return marks


def read_table(
    files: Files,
    name: str,
    required: Sequence[str] = (),
    *,
    aliases: Mapping[str, str] | None = None,
    headerless: Sequence[str] = (),
    harmless: Iterable[str] = (),
    refused: Mapping[str, str] | None = None,
    any_unit: Collection[str] = (),
) -> CsvTable:
    """Read a table that has the `required` columns and maybe others, and maybe no rows.

    `aliases` maps other keys to the ones wanted. `headerless` names the columns of a file that
    has no header and exactly that many. Blank rows, and titles above the header, are skipped.
    `harmless` and `refused` name columns, as for `Fields`. The headings of the columns in
    `any_unit` may end in a unit, as in "Demand (t)".
    """
    text, separators = files.text(name), _SEPARATORS
    if declared := _SEP_LINE.match(text):
        text, separators = "\n" * declared[0].count("\n") + text[declared.end() :], declared[1]
    if separators in ('"', " "):
        raise InputError(f"{separators!r} cannot be the separator", name, 1)

    def key_of(heading: str) -> str:
        key, known = column_key(heading), aliases or {}
        bare = split_unit(key)[0]
        return known.get(bare, bare) if known.get(bare, bare) in any_unit else known.get(key, key)

    def keys(cells: list[str]) -> list[str]:
        return list(map(key_of, _trimmed(cells)))

    separator, position = _find_header(text, name, separators, set(required), keys)
    records = list(_records(text, name, separator))[position:]
    line, headings = records[0]
    if not set(required) <= set(keys(headings)):
        if len(_trimmed(headings)) == len(headerless) and _all_numbers(headings):
            headings = list(headerless)
            records.insert(0, (line, headings))
        else:
            missing = ", ".join(key for key in required if key not in keys(headings))
            found = ", ".join(heading[:40] for heading in _trimmed(headings)[:12])
            raise MissingColumns(f"the header has no column {missing}; found {found}", name, line)

    places: dict[str, int] = {}
    for place, key in enumerate(keys(headings)):
        if key and places.setdefault(key, place) != place:
            both = f"{headings[places[key]]!r} and {headings[place]!r}"
            raise InputError(f"the headings {both} name the same column", name, line)
    table = CsvTable(name, separator, line, {key: headings[at] for key, at in places.items()})
    width, body = len(_trimmed(headings)), records[1:]
    present = [*places] if body else []
    for place in (place for place in range(width) if not headings[place]):
        # In the first place, this is the row index that pandas and R write.
        if place and any(any(cells[place : place + 1]) for _, cells in body):
            present.append(f"number {place + 1} (no heading)")
    table.used = declare(dict.fromkeys(present, line), name, "column", harmless, refused).used
    for line, cells in stoppable(body):
        if len(cells) < width or any(cells[width:]):
            cause = f"the row has {len(cells)} cells, but the header has {width}"
            if len(cells) > width and separator == ",":
                cause += "; a value that holds a comma needs quotation marks"
            raise InputError(cause, name, line)
        table.rows.append(Row(table, line, {key: cells[at] for key, at in places.items()}))
    return table


def _find_header(
    text: str,
    name: str,
    separators: str,
    required: set[str],
    keys: Callable[[list[str]], list[str]],
) -> tuple[str, int]:
    """The separator, and the position among the records of the one that is most like a header."""
    candidates, failure = [], InputError("the file holds no table", name)
    for rank, separator in enumerate(separators):
        try:
            head = [cells for _, cells in islice(_records(text, name, separator), _HEADER_SEARCH)]
        except InputError as error:
            if separator in text:
                failure = error
            continue
        if not head:
            continue
        # The lower rows come first, so that data and not a title wins a tie.
        width, agreeing = Counter(len(_trimmed(cells)) for cells in head[::-1]).most_common(1)[0]
        for position, cells in enumerate(head):
            named = len(required.intersection(keys(cells)))
            full = len(_trimmed(cells)) >= width
            # A header that is too short must be refused, not skipped as a title.
            wordy = len(_trimmed(cells)) > 1 and not any(map(_NUMBER_LIKE.fullmatch, cells))
            fit = (named, width > 1, agreeing, -rank, wordy, full, -position)
            candidates.append((fit, separator, position))
    best = max(candidates, key=lambda candidate: candidate[0], default=None)
    # Broken quoting under the true separator must not pass for a table of one column.
    if best is None or (failure.line is not None and not best[0][1]):
        raise failure
    return best[1:]


def _records(text: str, name: str, separator: str) -> Iterator[_Record]:
    """The rows that are not blank, with their cells trimmed."""
    # Padding after a closing quotation mark is harmless, but the strict reader refuses it.
    padded = re.compile(rf'(?<!")" +(?={re.escape(separator)}|$)', re.MULTILINE)
    lines = io.StringIO(padded.sub('"', text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in stoppable(reader):
            if any(trimmed := [cell.strip(_PADDING) for cell in cells]):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is misplaced or never closed ({error})"
        raise InputError(cause, name, line) from error


def _trimmed(cells: list[str]) -> list[str]:
    """The cells without the blank ones at the end."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _all_numbers(cells: list[str]) -> bool:
    return all(_NUMBER_LIKE.fullmatch(cell) for cell in _trimmed(cells))


def _mark_shown(cell: str) -> str:
    """The decimal mark that a cell proves, or nothing."""
    if _EITHER_WAY.fullmatch(cell):
        return ""
    if (grouped := _GROUPED.fullmatch(cell)) and grouped["group"] in ".,":
        return "." if grouped["group"] == "," else ","
    marks = re.findall("[.,]", cell) if grouped or _NUMBER_LIKE.fullmatch(cell) else []
    return marks[0] if len(marks) == 1 else ""
