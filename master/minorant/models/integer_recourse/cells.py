"""Boxes that cover what is left of a part's tenders, and their LP with the first stage."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from minorant.models.integer_recourse.value_function import ValueFunction
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.lp.program import LinearProgram


@dataclass(frozen=True)
class Cells:
    """In a cell the tenders are at least `amounts` and the cost at least `least`, its top's."""

    function: ValueFunction
    low: Indices  # ranks; a row a cell
    high: Indices
    amounts: Matrix
    least: Vector
    working: Mask  # the cells that are columns of the LP

    @classmethod
    def whole(cls, function: ValueFunction) -> Self:
        high = np.array([[len(own) - 1 for own in function.steps]])
        cells = cls(
            function,
            0 * high,
            high,
            function.amounts(0 * high),
            function.at(high),
            np.ones(1, bool),
        )
        return cells[np.isfinite(cells.least)]

    def __len__(self) -> int:
        return len(self.least)

    def __getitem__(self, chosen: Mask | Indices) -> Self:
        arrays: Any = (self.low, self.high, self.amounts, self.least, self.working)
        return type(self)(self.function, *(each[chosen] for each in arrays))

    def halved(self, chosen: Mask) -> Self:
        """With each chosen cell cut in two across its longest side."""
        split = np.flatnonzero(chosen & (self.high > self.low).any(axis=1))
        sides = (self.high - self.low)[split].argmax(axis=1)
        middles = (self.low[split, sides] + self.high[split, sides]) // 2
        both = self[np.concatenate((np.arange(len(self)), split))]
        both.high[split, sides] = middles
        both.least[split] = self.function.at(both.high[split])
        both.low[len(self) + np.arange(len(split)), sides] = middles + 1
        both.amounts[len(self) :] = self.function.amounts(both.low[len(self) :])
        return both[np.isfinite(both.least)]

    def within(self, low: Indices, high: Indices) -> Self:
        """What the cells have in common with a box of ranks."""
        meets = (self.low <= high) & (self.high >= low) & (low <= high)
        cells = self[np.flatnonzero(meets.all(axis=1))]
        lowered, raised = (cells.high > high).any(axis=1), (cells.low < low).any(axis=1)
        np.minimum(cells.high, high, out=cells.high)
        np.maximum(cells.low, low, out=cells.low)
        cells.least[lowered] = self.function.at(cells.high[lowered])
        cells.amounts[raised] = self.function.amounts(cells.low[raised])
        return cells[np.isfinite(cells.least)]

    def reached_from(self, lower: Vector, upper: Vector) -> Self:
        """What is left of the cells when the first stage lies within these bounds."""
        tenders = self.function.tenders
        ends = [
            np.where(tenders > 0, one, np.where(tenders < 0, other, 0.0))
            for one, other in ((lower, upper), (upper, lower))
        ]
        low, high = (self.function.ranks(end) for end in ends)
        return self.within(np.maximum(low - 1, 0), high)

    def parted(self, tender: int, rank: int) -> tuple[Self, Self]:
        """The cells up to this rank of a tender, and those above it."""
        low, high = self.low.min(axis=0), self.high.max(axis=0)
        is_cut = np.arange(len(low)) == tender
        below, above = np.where(is_cut, rank, high), np.where(is_cut, rank + 1, low)
        return self.within(low, below), self.within(above, high)


def with_cells(first: LinearProgram, covers: list[Cells]) -> LinearProgram:
    """The first stage, which must reach the tenders of a mixture of each cover's working cells.

    After its own rows come, for each cover, its tenders and the row that sums the mixture.
    """
    chosen = [cover[cover.working] for cover in covers]
    blocks = [np.vstack((-own.amounts.T, np.ones(len(own)))) for own in chosen]
    sums = np.concatenate([np.arange(len(block)) == len(block) - 1 for block in blocks])
    links, count = np.zeros((len(sums), len(first.cost))), sum(map(len, chosen))
    links[~sums] = np.vstack([cover.function.tenders for cover in covers])
    own = sparse.csr_array(first.matrix, copy=True)
    own.resize((own.shape[0], own.shape[1] + count))
    return LinearProgram(
        np.concatenate([first.cost, *(each.least for each in chosen)]),
        sparse.vstack((own, sparse.csr_array(np.hstack((links, block_diag(*blocks))))), "csr"),
        np.append(first.row_lower, 1.0 * sums),
        np.append(first.row_upper, np.where(sums, 1.0, np.inf)),
        np.append(first.lower, np.zeros(count)),
        # A limit that never binds makes the bound from any duals finite.
        np.append(first.upper, np.full(count, 2.0)),
        np.zeros(len(first.cost) + count, dtype=bool),
        first.offset,
    )
