"""Mends the last wrong signs among the reduced costs, one column at a time.

A projection leaves two kinds. Rounding leaves a few ulps. And where a column can grow for ever at
no cost, the duals of its rows must be exactly zero, but are only tiny.
"""

import numpy as np

from minorant_oracles.arrays import Mask, Vector
from minorant_oracles.lp.compiled import Place, Places, compiled
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL

_ALLOWED = 0.75 * RESIDUAL  # the rest is for the rounding in the products here
_NOT_ROUNDING = 1e-9  # as a share of a reduced cost's terms
_ALL_BUT_GONE = 1e-3  # a dual that would keep less than this share of itself becomes zero
_MOST_SWEEPS = 60


class DualSigns:
    def __init__(self, program: LinearProgram) -> None:
        self._program, by_column = program, program.matrix.tocsc()
        self._columns = by_column.indptr.astype(Place), by_column.indices.astype(Place)
        self._entries = by_column.data

    def mended(self, duals: Vector, noise: Vector) -> tuple[Vector, int]:
        """Also returns how many columns are left wrong. A dual may be dropped below `noise`."""
        program = self._program
        sides = np.where(duals > 0, program.row_lower, program.row_upper)
        duals = np.where(np.isfinite(sides) & np.isfinite(duals), duals, 0.0)
        is_open = np.isinf(program.lower), np.isinf(program.upper)
        left = _sweep(*self._columns, self._entries, program.cost, *is_open, noise, duals)
        return duals, left


@compiled
def _sweep(
    starts: Places,
    rows: Places,
    entries: Vector,
    cost: Vector,
    is_open_below: Mask,
    is_open_above: Mask,
    noise: Vector,
    duals: Vector,
) -> int:
    changed_in = np.zeros(len(duals), np.int32)
    wrong = 0
    for sweep in range(1, _MOST_SWEEPS + 1):
        wrong = 0
        for step in range(len(cost)):
            # Both ways in turn, so that a change runs along a chain of periods in one sweep.
            column = step if sweep % 2 else len(cost) - 1 - step
            first, end = np.int64(starts[column]), np.int64(starts[column + 1])
            is_stale = sweep == 1
            for entry in range(first, end):
                is_stale |= changed_in[rows[entry]] >= sweep - 1
            if not is_stale:
                continue
            reduced, lost, positive, negative = cost[column], 0.0, 0.0, 0.0
            for entry in range(first, end):
                term = entries[entry] * duals[rows[entry]]
                positive, negative = positive + max(term, 0.0), negative - min(term, 0.0)
                total = reduced - term
                part = total - reduced  # Knuth's two-sum keeps what the subtraction rounds away
                lost, reduced = lost + (reduced - (total - part)) - (term + part), total
            reduced += lost
            terms = abs(cost[column]) + positive + negative
            is_open = is_open_above[column] if reduced < 0 else is_open_below[column]
            if not is_open or abs(reduced) <= _ALLOWED * terms:
                continue
            wrong += 1
            too_large = positive if reduced < 0 else negative
            # Where duals only shrink, a cycle of them settles at once, and tiny ones end at zero.
            is_far = abs(reduced) > _NOT_ROUNDING * terms
            shrinks = is_far or not (is_open_below[column] and is_open_above[column])
            shrinks &= abs(reduced) <= too_large * (1 + _NOT_ROUNDING)
            share = abs(reduced) / (too_large if shrinks else positive + negative)
            for entry in range(first, end):
                row = rows[entry]
                changed_in[row] = sweep
                if (entries[entry] * duals[row] > 0) == (reduced < 0):
                    is_gone = 1 - share < _ALL_BUT_GONE or (is_far and abs(duals[row]) < noise[row])
                    duals[row] = 0.0 if is_gone else duals[row] - share * duals[row]
                elif not shrinks and duals[row]:
                    duals[row] += share * duals[row]
        if not wrong:
            break
    return wrong
