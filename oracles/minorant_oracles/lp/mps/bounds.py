"""The BOUNDS section of an MPS file."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.mps.bulk import Lines, require
from minorant_oracles.lp.mps.records import INFINITE, LARGEST_COEFFICIENT, Names, Records
from minorant_oracles.lp.program import LinearProgram

_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
# Any factor from 2 up is exact. With this one a switch of 1 covers most values, and a switch that
# is 0 only to a solver's tolerance lets next to nothing through.
_REACH = 100.0


class ColumnBounds:
    """Collects what the file says of each column, then fills in the defaults."""

    def __init__(self, records: Records, *, keeps_floor: bool) -> None:
        """With `keeps_floor`, a negative upper bound leaves the default lower bound at 0."""
        self._keeps_floor = keeps_floor
        self.marked: set[int] = set()  # between integer markers
        self.semicontinuous: set[int] = set()
        self._records = records
        self._integer: set[int] = set()
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}

    def split(self, words: list[str], columns: Names) -> tuple[str | None, int, str]:
        """A line's set, column and value. The set's name, or a needless value, may be left out."""
        kind, *rest = words
        if kind.upper() not in _WITH_VALUE + _WITHOUT_VALUE:
            kinds = ", ".join(_WITH_VALUE + _WITHOUT_VALUE)
            raise self._records.error(f"{kind[:40]!r} is not a type of bound ({kinds})")
        if kind.upper() in _WITHOUT_VALUE and len(rest) < 3:
            ends_in_value = len(rest) == 2 and columns.find(rest[1]) is None
            if not (ends_in_value and columns.find(rest[0]) is not None):
                rest.append("")
        if len(rest) not in (2, 3):
            raise self._records.error(
                "expected a type of bound, a set's name, a column and a value"
            )
        if (column := columns.find(rest[-2])) is None:
            raise self._records.error(f"column {rest[-2][:40]} is not listed under COLUMNS")
        return rest[0] if len(rest) == 3 else None, column, rest[-1]

    def apply(self, kind: str, column: int, word: str) -> None:
        value = self._records.bound(word) if kind in _WITH_VALUE else math.nan
        lower = {"FR": -math.inf, "MI": -math.inf, "BV": 0.0}.get(kind, value)
        upper = {"FR": math.inf, "PL": math.inf, "BV": 1.0}.get(kind, value)
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            self._lower[column] = lower
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV", "SC", "SI"):
            self._upper[column] = upper
        if self._lower.get(column) == math.inf or self._upper.get(column) == -math.inf:
            raise self._records.error(f"a bound of type {kind} cannot be {word}")
        if kind in ("LI", "UI", "BV", "SI"):
            self._integer.add(column)
        if kind in ("SC", "SI"):
            self.semicontinuous.add(column)

    def apply_all(self, lines: Lines, columns: Names) -> None:
        kinds = np.array(["LO", "UP", "FX", "FR", "MI", "PL", "BV"])
        kind = lines.field(0).look_up({str(name): at for at, name in enumerate(kinds)})
        require((lines.counts == 3 + (valued := kind < 3)).all())
        column, value = columns.find_all(lines.field(2)), np.zeros(len(kind))
        value[valued] = lines.field(3, valued).numbers(math.inf)
        value = np.where(np.abs(value) < INFINITE, value, np.copysign(math.inf, value))
        none, inf = math.nan, math.inf
        lower = np.choose(kind, [value, none, value, -inf, -inf, none, 0.0])
        upper = np.choose(kind, [none, value, value, inf, none, inf, 1.0])
        require(not ((lower == inf) | (upper == -inf)).any())
        for bounds, values in ((self._lower, lower), (self._upper, upper)):
            given = ~np.isnan(values)
            bounds.update(zip(column[given].tolist(), values[given].tolist(), strict=True))
        self._integer.update(column[kinds[kind] == "BV"].tolist())

    def arrays(self, names: list[str]) -> tuple[Vector, Vector, Mask]:
        """Each column's lower bound, upper bound and integrality."""
        lower, upper = np.zeros(len(names)), np.full(len(names), math.inf)
        lower[list(self._lower)] = list(self._lower.values())
        upper[list(self._upper)] = list(self._upper.values())
        negative = [j for j, top in self._upper.items() if top < 0 and j not in self._lower]
        if negative and not self._keeps_floor:
            lower[negative] = -math.inf
            self._warn(names, negative, "a negative upper bound and no lower one means no floor")
        if binary := sorted(self.marked - set(self._lower) - set(self._upper)):
            upper[binary] = 1.0
            self._warn(names, binary, "an integer column without bounds is taken to be 0 or 1")
        integer = np.zeros(len(names), dtype=bool)
        integer[list(self.marked | self._integer)] = True
        return lower, upper, integer

    def _warn(self, names: list[str], columns: list[int], text: str) -> None:
        others = f" and {len(columns) - 1} more" if len(columns) > 1 else ""
        self._records.warn(f"{text} ({names[columns[0]]}{others})")


def switch_semicontinuous(
    program: LinearProgram, candidates: list[int]
) -> tuple[LinearProgram, Indices]:
    """Write "0 or within its bounds" as `lower * on <= x <= upper * on`, with a new binary `on`.

    Where the far bound is infinite, a multiple of the near one stands in for it and `on` may be
    any whole number from 0 up. The intervals then overlap, and cover the half-line exactly.

    Also returns the columns that needed it: those whose bounds exclude 0.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    columns = np.array([j for j in candidates if not lower[j] <= 0 <= upper[j]], dtype=np.int64)
    if not (count := len(columns)):
        return program, columns
    floor, ceiling = lower[columns], upper[columns]
    is_open = np.maximum(-floor, ceiling) >= LARGEST_COEFFICIENT
    floor = np.where(is_open & (ceiling < 0), _REACH * ceiling, floor)
    ceiling = np.where(is_open & (floor > 0), _REACH * floor, ceiling)
    picks = sparse.eye_array(len(lower), format="csr")[columns]
    blocks = [[picks, sparse.diags_array(-bound)] for bound in (floor, ceiling)]
    lower[columns], upper[columns] = np.minimum(lower[columns], 0), np.maximum(upper[columns], 0)
    names = [program.column_names[j] for j in columns]
    added_rows = [f"{name} ({side})" for side in ("floor", "ceiling") for name in names]
    return replace(
        program,
        cost=np.r_[program.cost, np.zeros(count)],
        matrix=sparse.block_array([[program.matrix, None], *blocks], format="csr"),
        row_lower=np.r_[program.row_lower, np.repeat([0, -math.inf], count)],
        row_upper=np.r_[program.row_upper, np.repeat([math.inf, 0], count)],
        lower=np.r_[lower, np.zeros(count)],
        upper=np.r_[upper, np.where(is_open, math.inf, 1.0)],
        integer=np.r_[program.integer, np.ones(count, dtype=bool)],
        column_names=[*program.column_names, *(f"{name} (on)" for name in names)],
        row_names=[*program.row_names, *added_rows],
    ), columns


def shape_as_written(program: LinearProgram) -> tuple[int, int]:
    """The numbers of rows and columns without those that `switch_semicontinuous` added."""
    height, width = program.matrix.shape
    count = 0
    for column, row in zip(program.column_names[::-1], program.row_names[::-1], strict=False):
        if not column.endswith(" (on)") or row != f"{column.removesuffix(' (on)')} (ceiling)":
            break
        count += 1
    return height - 2 * count, width - count
