"""Which block each row and column of a program belongs to, and what solving it gives."""

from dataclasses import dataclass

from minorant.result import Result
from minorant_oracles.arrays import Indices, Vector

LINKING = -1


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


@dataclass(frozen=True)
class ProgramSolution:
    """Of the program as it is minimised, offset included. Duals have HiGHS's sign."""

    result: Result
    values: Vector | None = None
    duals: Vector | None = None
