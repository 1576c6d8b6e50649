"""Mends the last wrong signs among the reduced costs, one column at a time.

A projection leaves two kinds. Rounding leaves some ulps. And where a column can grow for ever at
no cost, the duals of its rows must be exactly zero, but are only tiny.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.compiled import Lines, compiled, lines_of
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL

# A column is mended when it nears what a proof allows, and not all the way, so that an error
# which is passed along a chain of periods dies out.
_ALLOWED, _LEFT = 0.8 * RESIDUAL, 0.5 * RESIDUAL
_NOT_ROUNDING = 1e-8  # as a share of a reduced cost's terms
_SLIGHT = 1e-6  # a change by this share is made to any dual, sooner than to a stiffer one
_ALL_BUT_GONE = 1e-6  # a dual that would keep less than this share of itself becomes zero
# A dual is the stiffer the more free columns its row has, since each ties it to other duals.
_STIFFEST = 3
# If a short column goes wrong again and again, a minor term feeds a cycle, and is dropped.
_SHORT, _RECURRENCES = 20, 2
_VISITS, _FEWEST_VISITS = 10, 1_000_000  # to the matrix's entries, before giving up


class _Program(NamedTuple):
    rows: Lines
    columns: Lines
    cost: Vector
    is_open_below: Mask
    is_open_above: Mask
    stiffness: NDArray[np.uint8]  # the least stiff rows that can mend a column do so


class DualSigns:
    def __init__(self, program: LinearProgram) -> None:
        is_open = np.isinf([program.lower, program.upper])
        free_columns = program.matrix.astype(bool) @ is_open.all(axis=0).astype(np.int32)
        stiffness = np.minimum(free_columns, _STIFFEST).astype(np.uint8)
        self._sides = program.row_lower, program.row_upper
        lines = lines_of(program.matrix), lines_of(program.matrix.T.tocsr())
        self._program = _Program(*lines, program.cost, is_open[0], is_open[1], stiffness)

    def mended(self, duals: Vector, noise: Vector) -> Vector:
        """As far as they can be. A dual that is in the way is dropped if it is below `noise`."""
        sides = np.where(duals > 0, *self._sides)
        duals = np.where(np.isfinite(sides) & np.isfinite(duals), duals, 0.0)
        # Where duals only shrink, a cycle of them settles in one turn. A cost may need them back.
        for prefers_shrinking in (True, False, True):
            errors = _errors(self._program, duals)
            wrong = np.flatnonzero(errors)
            # The worst first, since its change sweeps up the lesser ones on its way.
            worst_first = wrong[np.argsort(-errors[wrong])]
            _mend(self._program, worst_first, prefers_shrinking, noise, duals)
            if not len(wrong):
                break
        return duals


@compiled
def _errors(program: _Program, duals: Vector) -> Vector:
    errors = np.zeros(len(program.cost))
    for column in range(len(errors)):
        errors[column] = abs(_error(program, column, duals)[0])
    return errors


@compiled
def _mend(
    program: _Program, wrong: Indices, prefers_shrinking: bool, noise: Vector, duals: Vector
) -> None:
    """Mends each wrong column, and then all that this has upset, before it turns to the next."""
    rows, columns, width = program.rows, program.columns, len(program.cost)
    queue, is_queued = np.empty(width, np.int64), np.zeros(width, np.bool_)
    changed, mended = np.empty(len(duals), np.int64), np.zeros(width, np.int32)
    visits_left = _VISITS * len(rows.indices) + _FEWEST_VISITS
    for origin in wrong:
        queue[0], done, queued, last_visit = origin, 0, 1, visits_left // 2
        while done < queued:
            column, done = queue[done % width], done + 1
            is_queued[column] = False
            if visits_left < last_visit:  # it goes round in circles
                continue
            visits_left -= columns.starts[column + 1] - np.int64(columns.starts[column])
            recurs = mended[column] >= _RECURRENCES
            count = _change_duals(program, column, prefers_shrinking, recurs, noise, duals, changed)
            mended[column] += count > 0
            for row in changed[:count]:
                for other in rows.indices[rows.starts[row] : rows.starts[row + 1]]:
                    visits_left -= 1
                    if not is_queued[other]:
                        queue[queued % width], is_queued[other], queued = other, True, queued + 1


@compiled
def _change_duals(
    program: _Program,
    column: int,
    prefers_shrinking: bool,
    recurs: bool,
    noise: Vector,
    duals: Vector,
    changed: Indices,
) -> int:
    """Mends one column, if it is wrong. Lists the rows in `changed`, and returns their number."""
    error, terms = _error(program, column, duals)
    if error == 0:
        return 0
    columns, is_far = program.columns, abs(error) > _NOT_ROUNDING * terms
    entries = range(np.int64(columns.starts[column]), np.int64(columns.starts[column + 1]))
    for stiffest in range(_STIFFEST + 1):
        too_large = usable = 0.0
        for entry in entries:
            if program.stiffness[columns.indices[entry]] <= stiffest:
                term = columns.entries[entry] * duals[columns.indices[entry]]
                too_large, usable = too_large + abs(term) * (term * error < 0), usable + abs(term)
        shrinks = (prefers_shrinking or is_far) and abs(error) <= too_large
        if shrinks or abs(error) < _SLIGHT * usable:
            break
    if usable == 0:
        return 0
    share, count = abs(error) / (too_large if shrinks else usable), 0
    is_free = program.is_open_below[column] and program.is_open_above[column]
    for entry in entries:
        row = columns.indices[entry]
        before, term = duals[row], columns.entries[entry] * duals[row]
        if program.stiffness[row] > stiffest:
            continue
        if term * error < 0:
            is_minor = recurs and len(entries) <= _SHORT and abs(term) < _NOT_ROUNDING * terms
            is_noise = abs(before) < noise[row] or is_minor
            is_gone = 1 - share < _ALL_BUT_GONE or (is_noise and (is_far or not is_free))
            duals[row] = 0.0 if is_gone else before - share * before
        elif not shrinks:
            duals[row] += share * before
        if duals[row] != before:
            changed[count], count = row, count + 1
    return count


@compiled
def _error(program: _Program, column: int, duals: Vector) -> tuple[float, float]:
    """What is to be taken off the reduced cost, if anything, and the size of its terms."""
    columns, cost = program.columns, program.cost[column]
    reduced, lost, terms = cost, 0.0, abs(cost)
    for entry in range(np.int64(columns.starts[column]), np.int64(columns.starts[column + 1])):
        term = columns.entries[entry] * duals[columns.indices[entry]]
        total, terms = reduced - term, terms + abs(term)
        part = total - reduced  # Knuth's two-sum keeps what the subtraction rounds away
        lost, reduced = lost + (reduced - (total - part)) - (term + part), total
    reduced += lost
    if reduced < -_ALLOWED * terms and program.is_open_above[column]:
        return reduced + _LEFT * terms, terms
    if reduced > _ALLOWED * terms and program.is_open_below[column]:
        return reduced - _LEFT * terms, terms
    return 0.0, terms
