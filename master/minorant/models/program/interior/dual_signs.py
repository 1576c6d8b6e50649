"""Mends the last wrong signs among the reduced costs, one column at a time.

A projection leaves two kinds. Rounding leaves some ulps. And where a column can grow for ever at
no cost, the duals of its rows must be exactly zero, but are only tiny.
"""

import numpy as np

from minorant_oracles.arrays import Mask, Vector
from minorant_oracles.lp.compiled import Lines, compiled, lines_of
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL

# A column is mended when it nears what a proof allows, and not all the way, so that an error
# which is passed along a chain of periods dies out.
_ALLOWED, _LEFT = 0.8 * RESIDUAL, 0.5 * RESIDUAL
_NOT_ROUNDING = 1e-9  # as a share of a reduced cost's terms
_ALL_BUT_GONE = 1e-6  # a dual that would keep less than this share of itself becomes zero
_VISITS, _FEWEST_VISITS = 10, 1_000_000  # to the matrix's entries, before giving up


class DualSigns:
    def __init__(self, program: LinearProgram) -> None:
        self._program = program
        self._lines = lines_of(program.matrix), lines_of(program.matrix.tocsc())

    def mended(self, duals: Vector, noise: Vector) -> Vector:
        """As far as they can be. A dual that is in the way is dropped if it is below `noise`."""
        program = self._program
        sides = np.where(duals > 0, program.row_lower, program.row_upper)
        duals = np.where(np.isfinite(sides) & np.isfinite(duals), duals, 0.0)
        is_open = np.isinf(program.lower), np.isinf(program.upper)
        # Where duals only shrink, a cycle of them settles in one turn. A cost may need them back.
        for prefers_shrinking in (True, False):
            if _mend(*self._lines, program.cost, *is_open, prefers_shrinking, noise, duals):
                break
        return duals


@compiled
def _mend(
    rows: Lines,
    columns: Lines,
    cost: Vector,
    is_open_below: Mask,
    is_open_above: Mask,
    prefers_shrinking: bool,
    noise: Vector,
    duals: Vector,
) -> bool:
    """Returns whether no wrong sign is left."""
    width = len(cost)
    queue, is_queued = np.arange(width), np.ones(width, np.bool_)
    done, queued, visits = 0, width, 0
    while done < queued and visits < _VISITS * len(rows.indices) + _FEWEST_VISITS:
        column, done = queue[done % width], done + 1
        is_queued[column] = False
        first, end = np.int64(columns.starts[column]), np.int64(columns.starts[column + 1])
        reduced, positive, negative = _reduced_cost(columns, first, end, cost[column], duals)
        terms, visits = abs(cost[column]) + positive + negative, visits + end - first
        is_open = is_open_above[column] if reduced < 0 else is_open_below[column]
        if not is_open or abs(reduced) <= _ALLOWED * terms:
            continue
        if positive + negative == 0:
            return False
        too_large, excess = positive if reduced < 0 else negative, abs(reduced) - _LEFT * terms
        is_far = excess > _NOT_ROUNDING * terms
        shrinks = (prefers_shrinking or is_far) and excess <= too_large
        share = excess / (too_large if shrinks else positive + negative)
        for entry in range(first, end):
            row, before = columns.indices[entry], duals[columns.indices[entry]]
            if (columns.entries[entry] * before > 0) == (reduced < 0):
                is_gone = 1 - share < _ALL_BUT_GONE or (is_far and abs(before) < noise[row])
                duals[row] = 0.0 if is_gone else before - share * before
            elif not shrinks:
                duals[row] += share * before
            if duals[row] == before:
                continue
            for other in rows.indices[rows.starts[row] : rows.starts[row + 1]]:
                visits += 1
                if not is_queued[other]:
                    queue[queued % width], is_queued[other], queued = other, True, queued + 1
    return done == queued


@compiled
def _reduced_cost(
    columns: Lines, first: int, end: int, cost: float, duals: Vector
) -> tuple[float, float, float]:
    """And the sizes of the positive and of the negative terms that were taken off the cost."""
    reduced, lost, positive, negative = cost, 0.0, 0.0, 0.0
    for entry in range(first, end):
        term = columns.entries[entry] * duals[columns.indices[entry]]
        positive, negative = positive + max(term, 0.0), negative - min(term, 0.0)
        total = reduced - term
        part = total - reduced  # Knuth's two-sum keeps what the subtraction rounds away
        lost, reduced = lost + (reduced - (total - part)) - (term + part), total
    return reduced + lost, positive, negative
