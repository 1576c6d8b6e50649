"""Fixed and free MPS. docs/stochastic.md lists the conventions where dialects differ."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.bounds import ColumnBounds, switch_semicontinuous
from minorant_oracles.lp.mps.given import Given
from minorant_oracles.lp.mps.names import Names
from minorant_oracles.lp.mps.records import (
    LARGEST_COEFFICIENT,
    Records,
    parse_either_layout,
    require,
)
from minorant_oracles.lp.program import LinearProgram, with_narrow_indices

if TYPE_CHECKING:
    from minorant_oracles.lp.mps.lines import Lines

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
_HEADINGS = ("NAME", "OBJNAME", *_ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *_SENSES)
# The opening comments of two tools, whose files mean something else than others' do.
_PULP = re.compile(r"^\*[ \t]*SENSE[ \t]*:[ \t]*(Max|Min)", re.IGNORECASE | re.MULTILINE)
_GLPK = re.compile(r"\s*\* Problem:.*\s+\* Class:.*\s+(\*.*\s+){3}\* Format: +(Free|Fixed) MPS")


@dataclass(frozen=True)
class MpsFile:
    """A program, and what else the files that refer to it need to know of its source."""

    program: LinearProgram
    listed_rows: Names  # as under ROWS, with the N rows
    objective: int  # its place among those
    row_of: Indices  # the program's row for each listed row; -1 for an N row
    senses: np.ndarray  # L, G or E for each of the program's rows
    rhs: Vector
    ranges: Vector  # NaN where a row has none
    sets: dict[str, str]  # the name of the set in use, by section
    # Semicontinuous columns. Each adds an integer column and two rows at the program's end.
    switched: Indices


def read_mps(files: Files, name: str) -> LinearProgram:
    """The program in an MPS file. The first N row is the objective; other N rows are dropped."""
    return read_mps_file(files, name).program


def read_mps_file(files: Files, name: str) -> MpsFile:
    parse = partial(parse_either_layout, files, name, (*_HEADINGS, *_UNSUPPORTED))
    try:
        return parse(lambda records: _Parser(records, bulk=True).parse())
    except _RepeatedError:  # only the line reader can say where
        return parse(lambda records: _Parser(records, bulk=False).parse())


def row_bounds(senses: np.ndarray, rhs: Vector, ranges: Vector) -> tuple[Vector, Vector]:
    """The bounds that right-hand sides and ranges (NaN for none) put on rows."""
    equal = senses == "E"
    width = np.where(np.isnan(ranges), np.where(equal, 0.0, math.inf), np.abs(ranges))
    down = (senses == "L") | (equal & (ranges < 0))
    with np.errstate(invalid="ignore"):
        below = np.where(np.isinf(width), -math.inf, rhs - width)
        above = np.where(np.isinf(width), math.inf, rhs + width)
    return np.where(down, below, rhs), np.where(down, rhs, above)


class _RepeatedError(Exception):
    """A row or a matrix entry is in the file twice."""


class _Parser:
    def __init__(self, records: Records, bulk: bool) -> None:
        self.records, self.bulk = records, bulk
        self.rows, self.columns = Names(), Names()
        self.senses: list[str] = []
        self.objective_name: str | None = None
        # PuLP states the sense only in a comment, and never leaves a lower bound unsaid but 0.
        pulp = _PULP.search(records.opening)
        self.maximize = pulp is not None and pulp[1].lower() == "max"
        # GLPK writes the objective's constant under RHS as it is; the others negate it.
        self.constant_sign = 1.0 if _GLPK.match(records.opening) else -1.0
        self.entries: tuple[Any, ...] = (array("q"), array("q"), array("d"))  # row, column, value
        self.places: set[tuple[int, int]] = set()  # of the entries that are read line by line
        self.in_integers = False
        self.row_values = {"RHS": Given(self.rows), "RANGES": Given(self.rows)}
        self.sets: dict[str, str] = {}
        self.bounds = ColumnBounds(records, self.columns, keeps_floor=pulp is not None)

    def parse(self) -> MpsFile:
        records = self.records
        for section, *rest in records.sections():
            if section in _UNSUPPORTED:
                raise records.error(f"{_UNSUPPORTED[section]} ({section}) are not supported")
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

    def _data(self, bulk: Callable[["Lines"], None]) -> Iterator[list[str]]:
        """The lines that `bulk` leaves. It changes nothing until it knows that it takes them."""
        return self.records.data(bulk if self.bulk else None)

    def _read_objective(self, section: str, words: list[str]) -> None:
        if section == "OBJNAME":
            self.objective_name = " ".join(words)
        elif len(words) == 1 and words[0].upper()[:3] in ("MIN", "MAX"):
            self.maximize = words[0].upper().startswith("MAX")
        else:
            raise self.records.error("OBJSENSE must be followed by MIN or MAX")

    def _read_rows(self) -> None:
        for words in self._data(self._read_rows_in_bulk):
            if len(words) == 6 and words[0].upper() == "N":  # with Gurobi's priority and weights
                raise self.records.error("several objectives are not supported")
            if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
                raise self.records.error("expected a row's type (N, L, G or E) and its name")
            if self.rows.add(words[1]) < len(self.senses):
                raise self.records.error(f"row {words[1]} is listed twice")
            self.senses.append(words[0].upper())

    def _read_rows_in_bulk(self, lines: "Lines") -> None:
        require((lines.counts == 2).all())
        senses = lines.field(0).look_up({sense: sense for sense in "NLGE"}, object)
        self.rows.add_all(lines.field(1))
        self.senses += senses.tolist()
        if len(self.rows) < len(self.senses):
            raise _RepeatedError

    def _read_columns(self) -> None:
        records, self.in_integers = self.records, False
        rows, columns, values = self.entries
        for words in self._data(self._read_columns_in_bulk):
            if len(words) > 1 and words[-2].upper().strip("'\"") == "MARKER":
                marker = words[-1].upper().strip("'\"")
                if marker in ("INTORG", "INTEND"):
                    self.in_integers = marker == "INTORG"
                    continue
                if marker.isalpha():
                    raise records.error(f"the marker {marker} is not supported")
            if len(words) not in (3, 5):
                raise records.error("expected a column, then one or two rows with a value each")
            column = self.columns.add(words[0])
            if self.in_integers:
                self.bounds.marked.add(column)
            for row, word in self._pairs(words[1:]):
                if (row, column) in self.places:
                    name = self.rows.listed()[row]
                    raise records.error(f"column {words[0]} has a second entry in row {name}")
                self.places.add((row, column))
                rows.append(row)
                columns.append(column)
                values.append(records.coefficient(word))

    def _read_columns_in_bulk(self, lines: "Lines") -> None:
        marker = lines.quoted(1)
        require((lines.counts[marker] == 3).all())
        require(lines.field(1, marker).distinct()[0] in ([], ["'MARKER'"]))
        states = lines.field(2, marker).look_up({"'INTORG'": True, "'INTEND'": False}, bool)
        integer = np.append(self.in_integers, states)[np.cumsum(marker)]
        line, names, words = lines.pairs(~marker)
        rows, values = self.rows.find_all(names), words.numbers(LARGEST_COEFFICIENT - 1)
        columns = self.columns.add_all(lines.field(0, ~marker))
        self.bounds.marked.update(columns[integer[~marker]].tolist())
        for whole, part in zip(self.entries, (rows, columns[line], values), strict=True):
            whole.frombytes(part.tobytes())
        self.in_integers = bool(integer[-1])

    def _read_row_values(self, section: str) -> None:
        records, values = self.records, self.row_values[section].values()
        for words in self._data(partial(self._read_row_values_in_bulk, section)):
            if not 2 <= len(words) <= 5:
                raise records.error("expected a set's name, then one or two rows with a value each")
            named = len(words) % 2
            for row, word in self._pairs(words[named:]):
                value = records.bound(word)
                if named:
                    self._check_set(section, words[0])
                if values[row] != value and not math.isnan(values[row]):
                    name = self.rows.listed()[row]
                    raise records.error(f"row {name} has a second value under {section}")
                values[row] = value
                harmless = {"L": math.inf, "G": -math.inf}.get(self.senses[row])
                if section == "RHS" and math.isinf(value) and value != harmless:
                    raise records.error(f"the right-hand side of this row cannot be {word}")

    def _read_row_values_in_bulk(self, section: str, lines: "Lines") -> None:
        set_name, given = self._only_set(section, lines, 0), self.row_values[section].values()
        _, names, words = lines.pairs()
        rows, values = self.rows.find_all(names), words.numbers(1e19)
        require(np.isnan(given[rows]).all() and np.diff(np.sort(rows)).all())
        given[rows], self.sets[section] = values, set_name

    def _read_bounds(self) -> None:
        for words in self._data(self._read_bounds_in_bulk):
            set_name, column, word = self.bounds.split(words)
            if set_name is not None:
                self._check_set("BOUNDS", set_name)
            self.bounds.apply(words[0].upper(), column, word)

    def _read_bounds_in_bulk(self, lines: "Lines") -> None:
        set_name = self._only_set("BOUNDS", lines, 1)
        self.bounds.apply_all(lines)
        self.sets["BOUNDS"] = set_name

    def _only_set(self, section: str, lines: "Lines", field: int) -> str:
        names, _ = lines.field(field).distinct()
        require(names == [self.sets.get(section, names[0])])
        return names[0]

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

    def _listed_matrix(self) -> Matrix:
        """The entries of every listed row. They are handed over, to save their memory."""
        (rows, columns, values), self.entries = map(np.asarray, self.entries), ()
        shape = (len(self.rows), len(self.columns))
        listed = with_narrow_indices(sparse.csr_array((values, (rows, columns)), shape=shape))
        if listed.nnz < len(values):
            raise _RepeatedError
        listed.eliminate_zeros()
        return listed

    def _assemble(self) -> MpsFile:
        objective, sign = self._objective_row(), -1.0 if self.maximize else 1.0
        senses = np.array(["".join(self.senses)]).view("U1")
        kept = np.flatnonzero(senses != "N")
        row_of = np.full(len(senses), -1)
        row_of[kept] = np.arange(len(kept))
        listed = self._listed_matrix()
        rhs, ranges = self.row_values["RHS"].filled(0.0), self.row_values["RANGES"].values()
        lower, upper, integer = self.bounds.arrays()
        program = LinearProgram(
            sign * listed[[objective]].toarray()[0],
            listed[kept],
            *row_bounds(senses[kept], rhs[kept], ranges[kept]),
            lower,
            upper,
            integer,
            offset=0.0 + self.constant_sign * sign * float(rhs[objective]),
            column_names=self.columns.listed(),
            row_names=self.rows.listed(without=np.flatnonzero(senses == "N")),
        )
        candidates = sorted(self.bounds.semicontinuous)
        program, switched = switch_semicontinuous(program, candidates)
        return MpsFile(
            program=replace(program, maximize=self.maximize),
            listed_rows=self.rows,
            objective=objective,
            row_of=row_of,
            senses=senses[kept],
            rhs=rhs[kept],
            ranges=ranges[kept],
            sets=self.sets,
            switched=switched,
        )
