"""Removes columns that an equation defines, such as a total cost or a converter's output.

The equation gives the column in terms of the others, which take its place everywhere. The row
stays, and now says that the column is within its bounds. If it has none, pruning removes the row.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.compiled import Places, compiled, lines_of
from minorant_oracles.lp.program import LinearProgram

_SMALLEST_PIVOT = 0.01  # as a share of its row's largest entry, unless its column has no other
_LONGEST_COLUMN = 20
_CANCELLED = 1e-14  # a sum this small beside its terms is zero


class Substitution:
    """Many at once: no chosen column is in another's equation."""

    def __init__(self, program: LinearProgram, barred_columns: Mask, barred_rows: Mask) -> None:
        matrix = program.matrix
        equations = np.flatnonzero((program.row_lower == program.row_upper) & ~barred_rows)
        counts = np.bincount(matrix.indices, minlength=len(program.cost))
        counts[barred_columns] = _LONGEST_COLUMN + 1
        limits = program.row_lower, program.lower, program.upper
        chosen = _choose(*lines_of(matrix), equations, counts, program.cost, *limits)
        self._rows, places = equations[chosen >= 0], chosen[chosen >= 0]
        self._columns, self._pivots = matrix.indices[places], matrix.data[places]
        self.is_empty = not len(places)
        self.kept = np.ones(len(program.cost), dtype=bool)
        self.kept[self._columns] = False
        self._bounds = program.lower[self._columns], program.upper[self._columns]
        self._sides, self._costs = program.row_lower[self._rows], program.cost[self._columns]
        self._equations = matrix[self._rows][:, self.kept]
        is_other = np.ones(matrix.shape[0])
        is_other[self._rows] = 0.0
        self._uses = (sparse.diags_array(is_other) @ matrix[:, self._columns]).tocsc()

    def apply(self, program: LinearProgram) -> LinearProgram:
        slopes = sparse.diags_array(-1 / self._pivots) @ self._equations
        constants, uses = self._sides / self._pivots, self._uses.tocsr()
        matrix = program.matrix[:, self.kept] + uses @ slopes
        is_noise = _CANCELLED * (abs(uses) @ abs(slopes)) > abs(matrix)
        matrix = matrix - matrix.multiply(is_noise) if is_noise.nnz else matrix
        cost = program.cost[self.kept] + self._costs @ slopes
        cost[np.abs(cost) < _CANCELLED * (np.abs(self._costs) @ abs(slopes))] = 0.0
        sides = np.array([program.row_lower, program.row_upper]) - uses @ constants
        sides[np.abs(sides) < _CANCELLED * (abs(uses) @ np.abs(constants))] = 0.0
        sides[:, self._rows] = np.sort(self._sides - self._pivots * np.array(self._bounds), axis=0)
        return replace(
            program,
            cost=cost,
            matrix=matrix,
            row_lower=sides[0],
            row_upper=sides[1],
            lower=program.lower[self.kept],
            upper=program.upper[self.kept],
            integer=program.integer[self.kept],
            offset=program.offset + float(self._costs @ constants),
        )

    def values(self, values: Vector) -> Vector:
        every = np.empty(len(self.kept))
        rest = self._sides - self._equations @ values
        # Where the others cancel, the column is meant to be zero, as a capacity that is not built.
        rest[np.abs(rest) < _CANCELLED / 10 * (abs(self._equations) @ np.abs(values))] = 0.0
        every[self.kept], every[self._columns] = values, np.clip(rest / self._pivots, *self._bounds)
        return every

    def duals(self, duals: Vector, cost_weight: float) -> Vector:
        every = duals.copy()
        every[self._rows] += (cost_weight * self._costs - duals @ self._uses) / self._pivots
        return every


@compiled
def _choose(
    starts: Places,
    indices: Places,
    entries: Vector,
    equations: Indices,
    counts: Indices,
    cost: Vector,
    sides: Vector,
    lower: Vector,
    upper: Vector,
) -> Indices:
    """For each equation, the place of the entry whose column it is to define, or -1."""
    chosen = np.full(len(equations), -1)
    is_removed, is_needed = np.zeros(len(cost), np.bool_), np.zeros(len(cost), np.bool_)
    for number, row in enumerate(equations):
        first, end = np.int64(starts[row]), np.int64(starts[row + 1])
        largest, cheapest, is_blocked = 0.0, np.inf, False
        least = most = 0.0
        open_below = open_above = 0
        for entry in range(first, end):
            column, coefficient = indices[entry], entries[entry]
            is_blocked |= is_removed[column]
            largest = max(largest, abs(coefficient))
            cheapest = min(cheapest, abs(cost[column] / coefficient))
            one, other = coefficient * lower[column], coefficient * upper[column]
            low, high = min(one, other), max(one, other)
            least, open_below = (
                least + (low if low > -np.inf else 0.0),
                open_below + (low == -np.inf),
            )
            most, open_above = (
                most + (high if high < np.inf else 0.0),
                open_above + (high == np.inf),
            )

        least_fill, others = 1, end - first - 1
        for entry in range(first, first if is_blocked else end):
            column, coefficient, count = indices[entry], entries[entry], counts[indices[entry]]
            is_stable = count == 1 or abs(coefficient) >= _SMALLEST_PIVOT * largest
            if is_needed[column] or count > _LONGEST_COLUMN or not is_stable:
                continue
            # The row vanishes if the other columns' bounds keep this one within its own.
            one, other = coefficient * lower[column], coefficient * upper[column]
            low, high = min(one, other), max(one, other)
            stays_above = low == -np.inf or (
                open_above == (high == np.inf)
                and sides[row] - most + (high if high < np.inf else 0.0) >= low
            )
            stays_below = high == np.inf or (
                open_below == (low == -np.inf)
                and sides[row] - least + (low if low > -np.inf else 0.0) <= high
            )
            vanishes = stays_above and stays_below
            # A penalty that is spread over the other columns would drown their own costs.
            is_cheap = abs(cost[column] / coefficient) <= cheapest
            if not (vanishes or is_cheap or (others == 1 and sides[row] == 0)):
                continue
            fill = (count - 1) * others - count - (others if vanishes or others == 1 else 0)
            if fill < least_fill:
                chosen[number], least_fill = entry, fill
        if chosen[number] >= 0:
            is_removed[indices[chosen[number]]] = True
            for entry in range(first, end):
                is_needed[indices[entry]] = True
    return chosen
