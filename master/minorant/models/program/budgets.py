"""Turns linking rows into linking columns: each block gets a budget of each row that it shares."""

import math

import numpy as np
from scipy import sparse

from minorant.models.program.structure import LINKING, Structure
from minorant_oracles.arrays import Indices
from minorant_oracles.lp.program import LinearProgram, activity_range


def with_budgets(program: LinearProgram, column_block: Indices) -> tuple[LinearProgram, Structure]:
    """An equivalent program whose linking rows hold only linking columns.

    The budgets, and the rows that keep blocks within them, come after the program's own.
    """
    (height, width), count = program.matrix.shape, int(column_block.max()) + 1
    entries = program.matrix.tocoo()
    blocks = column_block[entries.col]
    own = blocks != LINKING
    first, last = np.full(height, count), np.full(height, LINKING)
    np.minimum.at(first, entries.row[own], blocks[own])
    np.maximum.at(last, entries.row[own], blocks[own])
    moved = own & (first < last)[entries.row]
    keys = entries.row[moved].astype(np.int64) * count + blocks[moved]
    pairs, budget = np.unique(keys, return_inverse=True)
    shared, holder = np.divmod(pairs, count)

    size = len(pairs)
    uses = sparse.csr_array((entries.data[moved], (budget, entries.col[moved])), (size, width))
    rest = sparse.csr_array(
        (entries.data[~moved], (entries.row[~moved], entries.col[~moved])), (height, width)
    )
    totals = sparse.csr_array((np.ones(size), (shared, np.arange(size))), (height, size))
    least, most = activity_range(uses, program.lower, program.upper)
    budgeted = LinearProgram.of(
        np.pad(program.cost, (0, size)),
        sparse.block_array([[rest, totals], [uses, -sparse.eye_array(size)]]),
        np.append(program.row_lower, np.where(np.isinf(program.row_lower[shared]), -math.inf, 0)),
        np.append(program.row_upper, np.where(np.isinf(program.row_upper[shared]), math.inf, 0)),
        np.append(program.lower, least),
        np.append(program.upper, most),
        np.pad(program.integer, (0, size)),
        program.offset,
    )
    row_block = np.append(np.where(first < last, LINKING, last), holder)
    return budgeted, Structure(row_block, np.append(column_block, np.full(size, LINKING)))
