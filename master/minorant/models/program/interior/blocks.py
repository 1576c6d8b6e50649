"""Divides a presolved program among the workers, into as many blocks as its links make pay."""

import math

import numpy as np
from scipy import sparse

from minorant.models.program.detection import complete, find_structure
from minorant.models.program.presolve import Presolved
from minorant.models.program.structure import LINKING, Blocks, Structure, one_block
from minorant_oracles.arrays import Indices, Matrix
from minorant_oracles.lp.program import LinearProgram, with_entries

# In rows and columns. A smaller block spends more time on messages than on arithmetic, and a
# larger one needs much memory while it is set up.
_SMALLEST_BLOCK, _LARGEST_BLOCK = 10_000, 400_000
_MOST_BLOCKS = 1024
_POOL = 16  # workers to allow for, where their number is not known yet
_HOPS = 3


def divide(presolved: Presolved, asked: Blocks, workers: int | None) -> Structure:
    program = presolved.program
    if isinstance(asked, Structure):
        found = complete(program, _together(asked.column_block[presolved.columns]))
    elif asked is not None:
        found = find_structure(program, min(asked, _MOST_BLOCKS), even=True)
    else:
        return _suited(program, workers)
    return found if found.count else one_block(program)


def _together(labels: Indices) -> Indices:
    """Past a number of blocks, neighbours share one."""
    return np.where(
        labels == LINKING, LINKING, labels // (labels.max(initial=0) // _MOST_BLOCKS + 1)
    )


def _suited(program: LinearProgram, workers: int | None) -> Structure:
    nodes = sum(program.matrix.shape)
    busy = max(1, min(workers or _POOL, nodes // _SMALLEST_BLOCK))
    count = min(max(2, busy * math.ceil(nodes / busy / _LARGEST_BLOCK)), _MOST_BLOCKS)
    while count > 1:
        found = find_structure(program, count, even=True)
        # The master adds up the Schur terms alone, so they must not outweigh the matrix.
        excess = _schur_entries(program.matrix, found) / max(program.matrix.nnz, 1)
        if found.count and excess <= 1:
            return found
        count //= 2 ** max(1, math.ceil(math.log2(max(excess, 1))))
    return one_block(program)


def _schur_entries(matrix: Matrix, structure: Structure) -> int:
    rows, columns = structure.row_block, structure.column_block
    borders = np.zeros(structure.count, np.int64)
    for links, labels in (
        (matrix[rows == LINKING], columns),
        (matrix[:, columns == LINKING].T, rows),
    ):
        entries = links.tocoo()
        inside = labels[entries.col] != LINKING
        places = entries.row[inside], labels[entries.col[inside]]
        touched = sparse.csr_array((inside[inside], places), (links.shape[0], len(borders)))
        borders += np.bincount(touched.indices, minlength=len(borders))
    return int(borders @ borders)


def as_shown(given: LinearProgram, presolved: Presolved, structure: Structure) -> Structure:
    """For tables and pictures: what presolve has removed is shown with its neighbours."""
    if structure.count == 1 and structure.column_block.min() == 0:
        return one_block(given)
    matrix = given.matrix
    pattern = with_entries(matrix, np.ones(matrix.nnz))
    rows, columns = (np.full(size, np.nan) for size in matrix.shape)
    rows[presolved.rows], columns[presolved.columns] = structure.row_block, structure.column_block
    for _ in range(_HOPS):
        for own, others, links in ((rows, columns, pattern), (columns, rows, pattern.T)):
            if (is_open := np.isnan(own)).any():
                with np.errstate(invalid="ignore"):
                    mean = links @ np.fmax(others, 0) / (links @ (others >= 0).astype(float))
                np.copyto(own, np.round(mean), where=is_open)
    rows, columns = np.nan_to_num(rows), np.nan_to_num(columns)
    return Structure(rows.astype(np.int64), columns.astype(np.int64))
