"""A program restated for Benders's decomposition, and the way back to the user's own."""

from dataclasses import replace

import numpy as np

from minorant.models.program.budgets import with_budgets
from minorant.models.program.singletons import Singletons
from minorant.models.program.structure import LINKING, Structure
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.program.oracle import ElasticBlocks
from minorant_oracles.lp.checks import Scaling, equilibrate
from minorant_oracles.lp.program import LinearProgram

# Small blocks are merged down to this number, since each costs a call and a cut a round.
_MANY_BLOCKS, _SMALL_ENTRIES = 200, 30_000
# Rows and columns this many powers of two apart are still in the same units.
_ALIKE = 8
_PLAIN_SIZES = (1.0, 2.0**14)  # of a usual value, at which HiGHS's absolute tolerances do well


class Split:
    """`family` holds the `given` program in units that one penalty suits.

    Rows with one entry have become bounds there, and linking rows have become budgets.
    """

    def __init__(self, program: LinearProgram, structure: Structure) -> None:
        self.given = program
        self.singletons = Singletons(replace(program.without_stored_zeros(), column_names=()))
        folded = self.singletons.program
        self._scaling = _units(folded)
        column_block = _merged(structure.column_block, folded.matrix.nnz)
        budgeted, blocks = with_budgets(self._scaling.apply(folded), column_block)
        self.family = ElasticBlocks(budgeted, blocks.row_block, blocks.column_block)

    def family_values(self, values: Vector) -> Vector:
        """The given program's values in the family's terms, with budgets that just cover them."""
        own, matrix = values / self._scaling.columns, self.family.program.matrix
        return np.append(own, matrix[len(self._scaling.rows) :, : len(own)] @ own)

    def own_values(self, values: Vector) -> Vector:
        own = values[: len(self._scaling.columns)] * self._scaling.columns
        return np.clip(own, self.given.lower, self.given.upper)

    def own_duals(self, duals: Vector) -> Vector:
        return self.singletons.all_duals(duals[: len(self._scaling.rows)] * self._scaling.rows)

    def own_prices(self, prices: Vector) -> Vector:
        """As `own_duals`, but 0 for the rows that became bounds, which are never missed."""
        every = np.zeros(len(self.given.row_lower))
        every[self.singletons.kept] = prices[: len(self._scaling.rows)] * self._scaling.rows
        return every


def _units(program: LinearProgram) -> Scaling:
    """One penalty serves all rows, and a modeller's own units usually suit it best."""
    scaling, (height, width) = equilibrate(program)._replace(objective=1.0), program.matrix.shape
    own = Scaling(np.ones(height), np.ones(width), 1.0)
    if not scaling.is_drastic:
        return own
    unit = np.sort(scaling.columns)[width // 2]
    relative = Scaling(scaling.rows * unit, scaling.columns / unit, 1.0)
    tails = np.quantile(np.log2(np.append(relative.rows, relative.columns)), [0.01, 0.99])
    if relative.is_drastic or np.ptp(tails) > _ALIKE or program.integer.any():
        return scaling
    unit /= np.clip(unit, *_PLAIN_SIZES)
    return Scaling(own.rows / unit, own.columns * unit, 1.0)


def _merged(column_block: Indices, entries: int) -> Indices:
    count = int(column_block.max()) + 1
    together = max(1, count // max(_MANY_BLOCKS, entries // _SMALL_ENTRIES))
    return np.where(column_block == LINKING, LINKING, column_block // together)
