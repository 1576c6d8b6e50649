"""Removes the rows and columns that the bounds settle (Andersen and Andersen, 1995).

A row goes if it cannot bind, if it has one column and so is a bound, or if it forces all its
columns to their bounds. A column goes if it is fixed, or if nothing keeps it from the bound that
its cost prefers. Each removal may allow others, so the rules work through a queue.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.compiled import Lines, compiled, lines_of
from minorant_oracles.lp.program import LinearProgram

# A row is met if it is missed by less than this share of its terms, or of 1: the units are even.
_ROUNDING = 4e-15
_CONFLICT = 1e-9  # a row that is missed by less is left for the solver to judge

# What was done, and so what must be undone. All but the last name a row.
_SET_LOWER, _SET_UPPER, _FORCED_DOWN, _FORCED_UP, _GREW = range(5)


class _State(NamedTuple):
    """Columns and then rows are numbered as nodes."""

    lower: Vector
    upper: Vector
    is_kept: Mask
    removed_by: NDArray[np.int32]  # the row that forced a column, or the column that freed a row
    queue: NDArray[np.int32]
    is_queued: Mask
    log: NDArray[np.int32]  # of what was done, to which node, and for a bound to which column
    counts: Indices  # of nodes that were queued, and of lines in the log


class Pruning:
    """`conflict` is None, or a multiplier for each kept row: 1 or -1 for one that cannot hold."""

    def __init__(self, program: LinearProgram) -> None:
        (height, width), matrix = program.matrix.shape, program.matrix
        state = _State(
            np.append(program.lower, program.row_lower),
            np.append(program.upper, program.row_upper),
            np.ones(width + height, dtype=bool),
            np.full(width + height, -1, np.int32),
            np.roll(np.arange(width + height, dtype=np.int32), height),
            np.ones(width + height, dtype=bool),
            np.empty((2 * height + width, 3), np.int32),
            np.array([width + height, 0]),
        )
        row, sign = _prune(lines_of(matrix), lines_of(matrix.T.tocsr()), program.cost, state)
        self.kept, self.kept_rows = state.is_kept[:width], state.is_kept[width:]
        self.conflict = None if row < 0 else sign * (np.flatnonzero(self.kept_rows) == row)
        self._limits: tuple[Vector, Vector] | None = state.lower, state.upper
        # A column that may grow for nothing waits at its other bound, or at 0.
        self._settled = np.clip(0.0, state.lower[:width], state.upper[:width])[~self.kept]
        self._log, self._removed_by = state.log[: state.counts[1]].copy(), state.removed_by

        # Undoing needs only the rows that were removed for a reason, and their columns.
        is_needed = state.removed_by[width:] >= 0
        is_needed[self._log[self._log[:, 0] != _GREW, 1] - width] = True
        self._needed_rows = np.flatnonzero(is_needed)
        self._of_rows = matrix[self._needed_rows]
        self._sides = program.row_lower[is_needed], program.row_upper[is_needed]
        self._needed_columns = np.flatnonzero(np.bincount(self._of_rows.indices, minlength=width))
        self._of_columns = matrix[:, self._needed_columns].T.tocsr()
        self._costs = program.cost[self._needed_columns]

    def apply(self, program: LinearProgram) -> LinearProgram:
        assert self._limits is not None
        (lower, upper), self._limits, width = self._limits, None, len(self.kept)
        kept, matrix = self.kept, program.matrix[self.kept_rows]
        settled = self._with_settled(np.zeros(np.count_nonzero(kept)))
        used = matrix @ settled
        return replace(
            program,
            cost=program.cost[kept],
            matrix=matrix if kept.all() else matrix[:, kept],
            row_lower=lower[width:][self.kept_rows] - used,
            row_upper=upper[width:][self.kept_rows] - used,
            lower=lower[:width][kept],
            upper=upper[:width][kept],
            integer=program.integer[kept],
            offset=program.offset + float(program.cost @ settled),
        )

    def values(self, values: Vector) -> Vector:
        values, width = self._with_settled(values), len(self.kept)
        if len(grown := self._log[self._log[:, 0] == _GREW, 1]):
            turn = np.full(width + 1, -1)
            turn[grown] = np.arange(len(grown))
            freed_by = self._removed_by[width + self._needed_rows]
            rows = np.argsort(-turn[freed_by], kind="stable")[: np.count_nonzero(freed_by >= 0)]
            _grow(lines_of(self._of_rows), *self._sides, rows, freed_by, values)
        return values

    def duals(self, duals: Vector, cost_weight: float) -> Vector:
        every, width = np.zeros(len(self.kept_rows)), len(self.kept)
        every[self.kept_rows] = duals
        reduced = np.zeros(width)
        reduced[self._needed_columns] = cost_weight * self._costs - self._of_columns @ every
        lines = np.searchsorted(self._needed_rows, self._log[:, 1] - width)
        _price(lines_of(self._of_rows), self._log, lines, self._removed_by, reduced, every)
        return every

    def _with_settled(self, values: Vector) -> Vector:
        every = np.empty(len(self.kept))
        every[self.kept], every[~self.kept] = values, self._settled
        return every


@compiled
def _prune(rows: Lines, columns: Lines, cost: Vector, state: _State) -> tuple[int, float]:
    """Returns a row that cannot hold and its multiplier's sign, or -1 if there is none."""
    width, done = len(cost), 0
    while done < state.counts[0]:
        node, done = np.int64(state.queue[done % len(state.queue)]), done + 1
        state.is_queued[node] = False
        if not state.is_kept[node]:
            continue
        if node < width:
            _try_column(rows, columns, cost[node], state, node, width)
        else:
            sign = _try_row(rows, columns, state, node - width, width)
            if sign:
                return int(node) - width, sign
    return -1, 0.0


@compiled
def _try_row(rows: Lines, columns: Lines, state: _State, row: int, width: int) -> float:
    lower, upper, node = state.lower, state.upper, width + row
    least = most = fixed = least_terms = most_terms = 0.0
    live, last = 0, np.int64(0)
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        column, coefficient = rows.indices[entry], rows.entries[entry]
        one, other = coefficient * lower[column], coefficient * upper[column]
        least, least_terms = least + min(one, other), least_terms + abs(min(one, other))
        most, most_terms = most + max(one, other), most_terms + abs(max(one, other))
        if lower[column] < upper[column]:
            live, last = live + 1, np.int64(entry)
        else:
            fixed += one
    # How far the least sum lies above the upper limit, and so on, as shares of the terms.
    too_high = (least - upper[node]) / (1 + least_terms) if least > -np.inf else -np.inf
    too_low = (lower[node] - most) / (1 + most_terms) if most < np.inf else -np.inf
    if max(too_high, too_low) > _ROUNDING:
        return (max(too_high, too_low) > _CONFLICT) * (1.0 if too_low > too_high else -1.0)

    cannot_fall = lower[node] == -np.inf or least - lower[node] > -_ROUNDING * (1 + least_terms)
    cannot_rise = upper[node] == np.inf or upper[node] - most > -_ROUNDING * (1 + most_terms)
    if live == 0 or (cannot_fall and cannot_rise):
        pass
    elif max(too_high, too_low) >= -_ROUNDING:
        goes_down = too_high > too_low
        _note(state, _FORCED_DOWN if goes_down else _FORCED_UP, node, 0)
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = np.int64(rows.indices[entry])
            if lower[column] < upper[column]:
                value = lower[column] if (rows.entries[entry] > 0) == goes_down else upper[column]
                state.removed_by[column] = row
                _fix(columns, state, column, value, width)
    elif live == 1:
        column, coefficient = np.int64(rows.indices[last]), rows.entries[last]
        one, other = (lower[node] - fixed) / coefficient, (upper[node] - fixed) / coefficient
        if min(one, other) > lower[column]:
            lower[column] = min(one, other, upper[column])
            _note(state, _SET_LOWER, node, column)
        if max(one, other) < upper[column]:
            upper[column] = max(one, other, lower[column])
            _note(state, _SET_UPPER, node, column)
        _wake(columns, state, column, width)
    else:
        return 0.0
    state.is_kept[node] = False
    _wake(rows, state, row, 0)
    return 0.0


@compiled
def _try_column(
    rows: Lines, columns: Lines, cost: float, state: _State, column: int, width: int
) -> None:
    lower, upper = state.lower, state.upper
    if lower[column] == upper[column]:
        state.is_kept[column] = False
        return
    may_rise, may_fall = cost <= 0, cost >= 0
    for entry in range(columns.starts[column], columns.starts[column + 1]):
        node, is_positive = width + columns.indices[entry], columns.entries[entry] > 0
        if state.is_kept[node]:
            has_lower, has_upper = lower[node] > -np.inf, upper[node] < np.inf
            may_rise &= not (has_upper if is_positive else has_lower)
            may_fall &= not (has_lower if is_positive else has_upper)
            if not (may_rise or may_fall):
                return
    if may_rise and may_fall:
        _fix(columns, state, column, min(max(0.0, lower[column]), upper[column]), width)
        return
    best = upper[column] if may_rise else lower[column]
    if abs(best) < np.inf and (cost != 0 or best == 0):
        _fix(columns, state, column, best, width)
    elif cost == 0 and abs(best) == np.inf:  # it can satisfy all its rows, whatever the others do
        state.is_kept[column] = False
        _note(state, _GREW, column, 0)
        for entry in range(columns.starts[column], columns.starts[column + 1]):
            row = np.int64(columns.indices[entry])
            if state.is_kept[width + row]:
                state.is_kept[width + row], state.removed_by[width + row] = False, column
                _wake(rows, state, row, 0)


@compiled
def _fix(columns: Lines, state: _State, column: int, value: float, width: int) -> None:
    state.lower[column] = state.upper[column] = value
    state.is_kept[column] = False
    _wake(columns, state, column, width)


@compiled
def _wake(lines: Lines, state: _State, line: int, first_node: int) -> None:
    """Queues the nodes that a row or a column touches."""
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        node = first_node + lines.indices[entry]
        if state.is_kept[node] and not state.is_queued[node]:
            state.queue[state.counts[0] % len(state.queue)], state.is_queued[node] = node, True
            state.counts[0] += 1


@compiled
def _note(state: _State, action: int, node: int, column: int) -> None:
    line = state.counts[1]
    state.log[line, 0], state.log[line, 1], state.log[line, 2] = action, node, column
    state.counts[1] += 1


@compiled
def _grow(
    lines: Lines,
    lower: Vector,
    upper: Vector,
    rows: Indices,
    freed_by: NDArray[np.int32],
    values: Vector,
) -> None:
    """Moves each column that costs nothing just far enough for the rows that it freed."""
    for row in rows:
        total = own = 0.0
        for entry in range(lines.starts[row], lines.starts[row + 1]):
            total += lines.entries[entry] * values[lines.indices[entry]]
            own += lines.entries[entry] * (lines.indices[entry] == freed_by[row])
        values[freed_by[row]] += (min(max(total, lower[row]), upper[row]) - total) / own


@compiled
def _price(
    rows: Lines,
    log: NDArray[np.int32],
    lines: Indices,
    removed_by: NDArray[np.int32],
    reduced: Vector,
    duals: Vector,
) -> None:
    """Goes back through the log. A removed row takes the reduced costs that press on it."""
    for at in range(len(log) - 1, -1, -1):
        action, row, bounded = log[at, 0], log[at, 1] - len(reduced), log[at, 2]
        if action == _GREW:
            continue
        dual, decisive = 0.0, np.int64(-1)
        for entry in range(rows.starts[lines[at]], rows.starts[lines[at] + 1]):
            column = np.int64(rows.indices[entry])
            ratio = reduced[column] / rows.entries[entry]
            if action in (_FORCED_DOWN, _FORCED_UP):
                presses = ratio < dual if action == _FORCED_DOWN else ratio > dual
                presses &= removed_by[column] == row
            else:
                presses = column == bounded and (reduced[column] > 0) == (action == _SET_LOWER)
            if presses:
                dual, decisive = ratio, column
        if dual:
            duals[row] += dual
            for entry in range(rows.starts[lines[at]], rows.starts[lines[at] + 1]):
                reduced[rows.indices[entry]] -= dual * rows.entries[entry]
            reduced[decisive] = 0.0
