"""The numbers of the core that a stoch file makes random, and how its lines name them."""

import math
import re
from dataclasses import dataclass

from minorant.formats.smps.periods import Stages, unexpected
from minorant_oracles.lp.mps.names import Names
from minorant_oracles.lp.mps.reader import MpsFile
from minorant_oracles.lp.mps.records import Records

_BOUNDS = ("LO", "UP", "FX")
_OTHER_BOUNDS = ("FR", "MI", "PL", "BV", "LI", "UI", "SC")


@dataclass(frozen=True)
class Entry:
    """One number as the core file states it, before any change of sign for a maximum."""

    what: str  # RHS, RANGES, OFFSET, COST, MATRIX, LO, UP or FX
    row: int
    column: int
    core_value: float
    label: str
    line: int  # where the stoch file first names it

    def stage(self, stages: Stages) -> int:
        """That of the decisions which must know it."""
        if self.what == "OFFSET":
            return len(stages.periods) - 1
        in_row = self.what in ("RHS", "RANGES", "MATRIX")
        return int(stages.rows[self.row] if in_row else stages.columns[self.column])


class RandomEntries:
    """Numbers the entries in the order in which they are first named."""

    def __init__(self, core: MpsFile, records: Records) -> None:
        self.found: list[Entry] = []
        self._core, self._records = core, records
        self._columns = Names(core.program.column_names)
        self._sets = {section: name.upper() for section, name in core.sets.items()}
        self._by_words: dict[tuple[str, str], int | None] = {}
        self._by_place: dict[tuple[str, int, int], int] = {}

    def split(self, words: list[str]) -> tuple[int | None, list[str]]:
        """The entry that a line begins with, None in a dropped N row, and the words after it."""
        if len(words) < 3:
            raise unexpected(self._records, words, "a column or set, a row and a value")
        key = (words[0], words[1])
        if key not in self._by_words:
            if words[0].upper() in _BOUNDS + _OTHER_BOUNDS and not self.names_entry(words):
                named = len(words) > 3 and self._columns.find(words[2]) is not None
                return self._bound(words[0].upper(), words[1 + named]), words[2 + named :]
            in_set = words[1].upper() == self._sets.get("BOUNDS") and not self.names_entry(words)
            self._by_words[key] = self._stated_bound(words[0]) if in_set else self._in_row(*key)
        return self._by_words[key], words[2:]

    def names_entry(self, words: list[str]) -> bool:
        """Whether a line begins with a column and a row: a column may be called SC, BL or UP."""
        if len(words) < 2 or self._columns.find(words[0]) is None:
            return False
        return self._core.listed_rows.find(words[1]) is not None

    def _stated_bound(self, name: str) -> int:
        """A column and the set of bounds, as mpi-sppy writes: the bound that the core gives it."""
        if (column := self._columns.find(name)) is None:
            raise self._records.error(f"the core has no column {name[:40]}")
        lower, upper = self._core.program.lower[column], self._core.program.upper[column]
        if lower == upper or math.isinf(upper):
            kind = "FX" if lower == upper else "LO" if math.isfinite(lower) else None
        else:
            kind = "UP" if lower in (0, -math.inf) else None
        if kind is None:
            cause = f"cannot tell which bound of column {name} is meant; begin with LO, UP or FX"
            raise self._records.error(cause)
        return self._bound(kind, name)

    def _bound(self, kind: str, name: str) -> int:
        if kind not in _BOUNDS:
            raise self._records.error(f"a random bound must be LO, UP or FX, not {kind}")
        if (column := self._columns.find(name)) is None:
            raise self._records.error(f"the core has no column {name[:40]}")
        if column in self._core.switched:
            raise self._records.error(f"the semicontinuous column {name} cannot have random bounds")
        program = self._core.program
        value = (program.upper if kind == "UP" else program.lower)[column]
        return self._number(kind, 0, column, value, f"the {kind} bound of column {name}")

    def _in_row(self, first: str, row_name: str) -> int | None:
        core, sign = self._core, -1.0 if self._core.program.maximize else 1.0
        if (listed := core.listed_rows.find(row_name)) is None:
            raise self._records.error(f"the core has no row {row_name[:40]}")
        column, row = self._columns.find(first), int(core.row_of[listed])
        section = self._section_of_set(first) if column is None else "COLUMNS"
        if listed == core.objective and column is not None:
            cost = sign * core.program.cost[column]
            return self._number("COST", 0, column, cost, f"the cost of column {first}")
        if listed == core.objective and section == "RHS":
            constant = -sign * core.program.offset
            return self._number("OFFSET", 0, 0, constant, "the objective's constant")
        if row < 0:
            return None
        if column is not None:
            label = f"the entry of column {first} in row {row_name}"
            return self._number("MATRIX", row, column, core.program.matrix[row, column], label)
        if section == "RHS":
            label = f"the right-hand side of row {row_name}"
            return self._number("RHS", row, 0, core.rhs[row], label)
        width = core.ranges[row]
        if math.isnan(width):
            width = 0.0 if core.senses[row] == "E" else math.inf
        return self._number("RANGES", row, 0, width, f"the range of row {row_name}")

    def _section_of_set(self, name: str) -> str:
        word = name.upper()
        for section in ("RHS", "RANGES"):
            if self._sets.get(section) == word:
                return section
        if word in ("RANGES", "RANGE", "RNG"):
            return "RANGES"
        # Where the core's right-hand side has no name, any word could be a misspelt column.
        known = self._sets.get("RHS")
        if word in ("RHS", "RIGHT") or (not known and re.fullmatch(r"(RHS|RIGHT).*|B", word)):
            return "RHS"
        cause = f"{name[:40]} is neither a column of the core nor its right-hand side"
        raise self._records.error(f"{cause} ({known or 'RHS'})")

    def _number(self, what: str, row: int, column: int, value: float, label: str) -> int:
        number = self._by_place.setdefault((what, row, column), len(self.found))
        if number == len(self.found):
            self.found.append(Entry(what, row, column, float(value), label, self._records.line))
        return number
