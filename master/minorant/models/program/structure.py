"""Which block each row and column of a program belongs to, and what solving it gives."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from minorant.result import Result
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.program import LinearProgram

LINKING = -1
# So few integer columns are investments: the master takes them, and the blocks are LPs.
_MOST_INVESTMENTS = 500


@dataclass(frozen=True)
class Structure:
    """Blocks are numbered from 0, and each has a column.

    A block's rows hold only its own columns and linking ones. A linking row may hold any; one of
    linking columns alone is the master's. Rows with one entry are still rows, not bounds.
    """

    row_block: Indices
    column_block: Indices

    @property
    def count(self) -> int:
        return int(self.column_block.max(initial=LINKING)) + 1


Blocks: TypeAlias = (
    Structure | int | None
)  # as the user asks for them: these, about so many, or any


def one_block(program: LinearProgram) -> Structure:
    height, width = program.matrix.shape
    return Structure(np.zeros(height, np.int64), np.zeros(width, np.int64))


def has_investments(program: LinearProgram) -> bool:
    return bool(0 < program.integer.sum() <= min(_MOST_INVESTMENTS, len(program.cost) / 10))


@dataclass(frozen=True)
class ProgramSolution:
    """Of the program as it is minimised, offset included. Duals have HiGHS's sign."""

    result: Result
    values: Vector | None = None
    duals: Vector | None = None
