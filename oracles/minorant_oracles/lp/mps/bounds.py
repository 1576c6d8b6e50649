"""The BOUNDS section of an MPS file."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.mps.given import Given
from minorant_oracles.lp.mps.names import Names
from minorant_oracles.lp.mps.records import LARGEST_COEFFICIENT, Records, as_bounds, require
from minorant_oracles.lp.program import LinearProgram

if TYPE_CHECKING:
    from minorant_oracles.lp.mps.lines import Lines

_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
# Any factor from 2 up is exact. With this one a switch of 1 covers most values, and a switch that
# is 0 only to a solver's tolerance lets next to nothing through.
_REACH = 100.0


class ColumnBounds:
    """Collects what the file says of each column, then fills in the defaults."""

    def __init__(self, records: Records, columns: Names, *, keeps_floor: bool) -> None:
        """With `keeps_floor`, a negative upper bound leaves the default lower bound at 0."""
        self._keeps_floor = keeps_floor
        self.marked: set[int] = set()  # between integer markers
        self.semicontinuous: set[int] = set()
        self._records, self._columns = records, columns
        self._integer: set[int] = set()
        self._lower, self._upper = Given(columns), Given(columns)
        self._negative: list[int] = []  # with an upper bound below 0, in the file's order

    def split(self, words: list[str]) -> tuple[str | None, int, str]:
        """A line's set, column and value. The set's name, or a needless value, may be left out."""
        (kind, *rest), columns = words, self._columns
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
        floors, ceilings = self._lower.values(), self._upper.values()
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            floors[column] = lower
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV", "SC", "SI"):
            ceilings[column] = upper
            if upper < 0:
                self._negative.append(column)
        if floors[column] == math.inf or ceilings[column] == -math.inf:
            raise self._records.error(f"a bound of type {kind} cannot be {word}")
        if kind in ("LI", "UI", "BV", "SI"):
            self._integer.add(column)
        if kind in ("SC", "SI"):
            self.semicontinuous.add(column)

    def apply_all(self, lines: "Lines") -> None:
        kinds = ("LO", "UP", "FX", "LI", "UI", "FR", "MI", "PL", "BV")
        kind = lines.field(0).look_up({name: at for at, name in enumerate(kinds)})
        valued = np.isin(kinds, _WITH_VALUE)[kind]
        require((lines.counts == 3 + valued).all())
        column, value = self._columns.find_all(lines.field(2)), np.zeros(len(kind))
        value[valued] = as_bounds(lines.field(3, valued).numbers(math.inf))
        none, inf = math.nan, math.inf
        lower = np.choose(kind, [value, none, value, value, none, -inf, -inf, none, 0.0])
        upper = np.choose(kind, [none, value, value, none, value, inf, none, inf, 1.0])
        require(not ((lower == inf) | (upper == -inf)).any())
        for bounds, values in ((self._lower, lower), (self._upper, upper)):
            given = ~np.isnan(values)
            bounds.values()[column[given]] = values[given]
        self._negative += column[upper < 0].tolist()
        self._integer.update(column[np.isin(kinds, ("LI", "UI", "BV"))[kind]].tolist())

    def arrays(self) -> tuple[Vector, Vector, Mask]:
        """Each column's lower bound, upper bound and integrality."""
        lower, upper = self._lower.filled(0.0), self._upper.filled(math.inf)
        no_lower, no_upper = np.isnan(self._lower.values()), np.isnan(self._upper.values())
        negative = [j for j in dict.fromkeys(self._negative) if upper[j] < 0 and no_lower[j]]
        if negative and not self._keeps_floor:
            lower[negative] = -math.inf
            self._warn(negative, "a negative upper bound and no lower one means no floor")
        integer = np.zeros(len(lower), dtype=bool)
        integer[list(self.marked)] = True
        if binary := np.flatnonzero(integer & no_lower & no_upper).tolist():
            upper[binary] = 1.0
            self._warn(binary, "an integer column without bounds is taken to be 0 or 1")
        integer[list(self._integer)] = True
        return lower, upper, integer

    def _warn(self, columns: list[int], text: str) -> None:
        others = f" and {len(columns) - 1} more" if len(columns) > 1 else ""
        self._records.warn(f"{text} ({self._columns.listed()[columns[0]]}{others})")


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
    for column, row in zip(
        reversed(program.column_names), reversed(program.row_names), strict=False
    ):
        if not column.endswith(" (on)") or row != f"{column.removesuffix(' (on)')} (ceiling)":
            break
        count += 1
    return height - 2 * count, width - count
