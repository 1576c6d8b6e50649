"""Fixed and free MPS. docs/stochastic.md lists the conventions where dialects differ."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.bounds import ColumnBounds, switch_semicontinuous
from minorant_oracles.lp.mps.bulk import Lines, require
from minorant_oracles.lp.mps.records import LARGEST_COEFFICIENT, Names, Records, parse_either_layout
from minorant_oracles.lp.program import LinearProgram

_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
}
_SENSES = ("OBJSENSE", "OBJSENS")
# Lazy constraints and user cuts differ from other rows only in when a solver looks at them.
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_DATA_SECTIONS = (*_ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS")
_HEADINGS = ("NAME", "OBJNAME", *_DATA_SECTIONS, *_SENSES)
# The opening comments of two tools, whose files mean something else than others' do.
_PULP = re.compile(r"^\*[ \t]*SENSE[ \t]*:[ \t]*(Max|Min)", re.IGNORECASE | re.MULTILINE)
_GLPK = re.compile(r"\s*\* Problem:.*\s+\* Class:.*\s+(\*.*\s+){3}\* Format: +(Free|Fixed) MPS")
_OPENING = 4096  # characters


@dataclass(frozen=True)
class MpsFile:
    """A program, and what else the files that refer to it need to know of its source."""

    program: LinearProgram
    listed_rows: Names  # as under ROWS, with the N rows
    objective: int  # its place among those
    row_of: Indices  # the program's row for each listed row; -1 for an N row
    senses: list[str]  # L, G or E for each of the program's rows
    rhs: Vector
    ranges: Vector  # NaN where a row has none
    sets: dict[str, str]  # the name of the set in use, by section
    # Semicontinuous columns. Each adds an integer column and two rows at the program's end.
    switched: Indices


def read_mps(files: Files, name: str) -> LinearProgram:
    """The program in an MPS file. The first N row is the objective; other N rows are dropped."""
    return read_mps_file(files, name).program


def read_mps_file(files: Files, name: str) -> MpsFile:
    headings = (*_HEADINGS, *_UNSUPPORTED)
    text = files.text(name)
    parse, opening = partial(parse_either_layout, text, name, headings), text[:_OPENING]
    try:
        return parse(lambda records: _Parser(records, opening, bulk=True).parse())
    except _RepeatedEntryError:  # only the line reader can say where
        return parse(lambda records: _Parser(records, opening, bulk=False).parse())


def row_bounds(senses: np.ndarray, rhs: Vector, ranges: Vector) -> tuple[Vector, Vector]:
    """The bounds that right-hand sides and ranges (NaN for none) put on rows."""
    equal = senses == "E"
    width = np.where(np.isnan(ranges), np.where(equal, 0.0, math.inf), np.abs(ranges))
    down = (senses == "L") | (equal & (ranges < 0))
    with np.errstate(invalid="ignore"):
        below = np.where(np.isinf(width), -math.inf, rhs - width)
        above = np.where(np.isinf(width), math.inf, rhs + width)
    return np.where(down, below, rhs), np.where(down, rhs, above)


class _RepeatedEntryError(Exception):
    pass


class _Parser:
    def __init__(self, records: Records, opening: str, bulk: bool) -> None:
        self.records, self.bulk = records, bulk
        self.rows, self.columns = Names(), Names()
        self.senses: list[str] = []
        self.objective_name: str | None = None
        # PuLP states the sense only in a comment, and never leaves a lower bound unsaid but 0.
        pulp = _PULP.search(opening)
        self.maximize = pulp is not None and pulp[1].lower() == "max"
        # GLPK writes the objective's constant under RHS as it is; the others negate it.
        self.constant_sign = 1.0 if _GLPK.match(opening) else -1.0
        self.entries: dict[tuple[int, int], float] = {}
        self.bulk_entries: list[tuple[Indices, Indices, Vector]] = []
        self.in_integers = False
        self.row_values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, str] = {}
        self.bounds = ColumnBounds(records, keeps_floor=pulp is not None)

    def parse(self) -> MpsFile:
        records = self.records
        for section, *rest in records.sections():
            if section in _UNSUPPORTED:
                raise records.error(f"{_UNSUPPORTED[section]} ({section}) are not supported")
            if self.bulk and section in _DATA_SECTIONS:
                records.in_bulk(partial(self._read_in_bulk, section))
            if section in (*_SENSES, "OBJNAME"):
                self._read_objective(section, rest + [w for line in records.data() for w in line])
            elif section in _ROW_SECTIONS:
                self._read_rows()
            elif section == "COLUMNS":
                self._read_columns()
            elif section in self.row_values:
                self._read_row_values(section)
            elif section == "BOUNDS":
                self._read_bounds()
        if not self.columns:
            raise InputError("the file has no COLUMNS section with entries", records.name)
        return self._assemble()

    def _read_in_bulk(self, section: str, lines: Lines) -> None:
        """Changes nothing until the lines are known to be ordinary."""
        if section in _ROW_SECTIONS:
            senses, names = lines.field(0).look_up({s: s for s in "NLGE"}, object), lines.field(1)
            require((lines.counts == 2).all() and len(names.keys) == len(senses))
            require(self.rows.positions.keys().isdisjoint(names.distinct))
            self.rows.add_all(names)
            self.senses += senses.tolist()
        elif section == "COLUMNS":
            self._read_columns_in_bulk(lines)
        else:
            sets = lines.field(1 if section == "BOUNDS" else 0).distinct
            require(sets == [first := self.sets.get(section, sets[0])])
            if section == "BOUNDS":
                self.bounds.apply_all(lines, self.columns)
            else:
                _, listed, words = lines.pairs()
                rows, values = self.rows.find_all(listed), words.numbers(1e19)
                given = dict(zip(rows.tolist(), values.tolist(), strict=True))
                require(
                    len(given) == len(rows) and self.row_values[section].keys().isdisjoint(given)
                )
                self.row_values[section] |= given
            self.sets[section] = first

    def _read_columns_in_bulk(self, lines: Lines) -> None:
        marker = lines.quoted(1)
        require(set(lines.field(1, marker).distinct) <= {"'MARKER'"})
        states = lines.field(2, marker).look_up({"'INTORG'": True, "'INTEND'": False}, bool)
        integer = np.append(self.in_integers, states)[np.cumsum(marker)]
        line, names, words = lines.pairs(~marker)
        rows, values = self.rows.find_all(names), words.numbers(LARGEST_COEFFICIENT - 1)
        columns = self.columns.add_all(lines.field(0, ~marker))
        self.bounds.marked.update(columns[integer[~marker]].tolist())
        self.bulk_entries.append((rows, columns[line], values))
        self.in_integers = bool(integer[-1])

    def _read_objective(self, section: str, words: list[str]) -> None:
        if section == "OBJNAME":
            self.objective_name = " ".join(words)
        elif len(words) == 1 and words[0].upper()[:3] in ("MIN", "MAX"):
            self.maximize = words[0].upper().startswith("MAX")
        else:
            raise self.records.error("OBJSENSE must be followed by MIN or MAX")

    def _read_rows(self) -> None:
        for words in self.records.data():
            if len(words) == 6 and words[0].upper() == "N":  # with Gurobi's priority and weights
                raise self.records.error("several objectives are not supported")
            if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
                raise self.records.error("expected a row's type (N, L, G or E) and its name")
            if self.rows.add(words[1]) < len(self.senses):
                raise self.records.error(f"row {words[1]} is listed twice")
            self.senses.append(words[0].upper())

    def _read_columns(self) -> None:
        records, integer = self.records, self.in_integers
        for words in records.data():
            if len(words) > 1 and words[-2].upper().strip("'\"") == "MARKER":
                marker = words[-1].upper().strip("'\"")
                if marker in ("INTORG", "INTEND"):
                    integer = marker == "INTORG"
                    continue
                if marker.isalpha():
                    raise records.error(f"the marker {marker} is not supported")
            if len(words) not in (3, 5):
                raise records.error("expected a column, then one or two rows with a value each")
            column = self.columns.add(words[0])
            if integer:
                self.bounds.marked.add(column)
            for row, word in self._pairs(words[1:]):
                if (row, column) in self.entries:
                    name = list(self.rows.positions)[row]
                    raise records.error(f"column {words[0]} has a second entry in row {name}")
                self.entries[row, column] = records.coefficient(word)

    def _read_row_values(self, section: str) -> None:
        records, values = self.records, self.row_values[section]
        for words in records.data():
            if not 2 <= len(words) <= 5:
                raise records.error("expected a set's name, then one or two rows with a value each")
            named = len(words) % 2
            for row, word in self._pairs(words[named:]):
                value = records.bound(word)
                if named:
                    self._check_set(section, words[0])
                if values.setdefault(row, value) != value:
                    name = list(self.rows.positions)[row]
                    raise records.error(f"row {name} has a second value under {section}")
                harmless = {"L": math.inf, "G": -math.inf}.get(self.senses[row])
                if section == "RHS" and math.isinf(value) and value != harmless:
                    raise records.error(f"the right-hand side of this row cannot be {word}")

    def _read_bounds(self) -> None:
        for words in self.records.data():
            set_name, column, word = self.bounds.split(words, self.columns)
            if set_name is not None:
                self._check_set("BOUNDS", set_name)
            self.bounds.apply(words[0].upper(), column, word)

    def _pairs(self, words: list[str]) -> Iterator[tuple[int, str]]:
        for k in range(0, len(words), 2):
            if (row := self.rows.find(words[k])) is None:
                raise self.records.error(f"row {words[k][:40]} is not listed under ROWS")
            yield row, words[k + 1]

    def _check_set(self, section: str, name: str) -> None:
        """Some solvers use only the first set, and others merge them all."""
        first = self.sets.setdefault(section, name)
        if first.casefold() != name.casefold():
            raise self.records.error(
                f"{section} has a second set, {name[:40]}, beside {first[:40]}; "
                "give them one name if both apply, or delete the one that does not"
            )

    def _objective_row(self) -> int:
        if self.objective_name is None:
            if "N" not in self.senses:
                raise InputError("ROWS lists no objective row (type N)", self.records.name)
            return self.senses.index("N")
        row = self.rows.find(self.objective_name)
        if row is None or self.senses[row] != "N":
            raise InputError(f"OBJNAME {self.objective_name} is not an N row", self.records.name)
        return row

    def _assemble(self) -> MpsFile:
        objective, sign = self._objective_row(), -1.0 if self.maximize else 1.0
        senses = np.array(self.senses)
        kept = np.flatnonzero(senses != "N")
        row_of = np.full(len(senses), -1)
        row_of[kept] = np.arange(len(kept))
        places = np.array(list(self.entries), dtype=np.int64).reshape(-1, 2).T
        parts = zip(*self.bulk_entries, (*places, list(self.entries.values())), strict=True)
        rows, columns, values = map(np.concatenate, parts)
        shape = (len(self.rows), len(self.columns))
        listed = sparse.csr_array((values, (rows, columns)), shape=shape)
        if listed.nnz < len(values):
            raise _RepeatedEntryError
        listed.eliminate_zeros()
        rhs, ranges = np.zeros(len(senses)), np.full(len(senses), math.nan)
        for target, section in ((rhs, "RHS"), (ranges, "RANGES")):
            target[list(self.row_values[section])] = list(self.row_values[section].values())
        column_names, row_names = list(self.columns.positions), list(self.rows.positions)
        lower, upper, integer = self.bounds.arrays(column_names)
        program = LinearProgram(
            sign * listed[[objective]].toarray()[0],
            listed[kept],
            *row_bounds(senses[kept], rhs[kept], ranges[kept]),
            lower,
            upper,
            integer,
            offset=0.0 + self.constant_sign * sign * float(rhs[objective]),
            column_names=column_names,
            row_names=[row_names[row] for row in kept.tolist()],
        )
        candidates = sorted(self.bounds.semicontinuous)
        program, switched = switch_semicontinuous(program, candidates)
        return MpsFile(
            program=replace(program, maximize=self.maximize),
            listed_rows=self.rows,
            objective=objective,
            row_of=row_of,
            senses=senses[kept].tolist(),
            rhs=rhs[kept],
            ranges=ranges[kept],
            sets=self.sets,
            switched=switched,
        )
