"""The blocks of an LP as a family of oracles, each with a warm solver."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.program.elastic import BlockCut, ElasticBlock
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.program import LinearProgram, submatrix
from minorant_oracles.stop import Stopped

# Rows are in no order if their columns usually lie this share of the block from the row before's.
_SCATTERED = 0.1
_IN_CACHE = 1000  # columns, up to which their order does not matter


class Record(NamedTuple):
    """What stands behind a cut. It travels as the cut's primal vector."""

    links: Vector
    duals: Vector
    slack: Vector  # one entry; empty, like `values`, for a cut that no solve gave
    values: Vector

    @classmethod
    def unpack(cls, packed: Vector, block: ElasticBlock) -> Self:
        return cls(*np.split(packed, np.cumsum([len(block.links), len(block.elastic), 1])))


class ElasticBlocks(OracleFamily):
    """Functions of the linking columns, in the program's order, and last of the penalty.

    The penalty is a parameter, so its slope is 0: a cut stays true at every higher penalty.
    Linking rows and columns are in block -1. Each block must be a group of its own.
    """

    kind = "elastic-blocks"

    def __init__(self, program: LinearProgram, row_block: Indices, column_block: Indices) -> None:
        self.program, self.row_block, self.column_block = program, row_block, column_block
        self.links = np.flatnonzero(column_block < 0)
        self._rows, self._columns = (
            _members(each, self.size) for each in (row_block, column_block)
        )
        self._blocks: dict[int, ElasticBlock] = {}
        self._floored: set[int] = set()

    @property
    def size(self) -> int:
        return int(self.column_block.max()) + 1

    def component_name(self, component: int) -> str:
        return f"block {component + 1}"

    def block(self, number: int) -> ElasticBlock:
        if number not in self._blocks:
            rows, columns = _in_order(self.program, self._rows[number], self._columns[number])
            touched = np.unique(self.program.matrix[rows].indices)
            links = touched[self.column_block[touched] < 0]
            self._blocks[number] = ElasticBlock(self.program, rows, columns, links)
        return self._blocks[number]

    def evaluate(self, batch: Batch) -> Findings:
        upper, allowance, penalty = np.full(batch.group_count, math.inf), batch.slack, batch.x[-1]
        cuts: list[tuple[int, Indices, BlockCut, Vector]] = []
        for group, number in enumerate(batch.components.tolist()):
            if allowance < 0:
                break
            block = self.block(number)
            places = np.searchsorted(self.links, block.links)
            links = batch.x[places]
            try:
                cut, values, slack = block.solve(links, penalty)
            except Stopped:
                break
            except OracleError as error:
                raise OracleError(f"{self.component_name(number)}: {error}") from error
            upper[group] = max(
                self.program.cost[block.columns] @ values + penalty * slack, cut.value
            )
            cuts.append((group, places, cut, np.concatenate((links, cut.duals, [slack], values))))
            if number not in self._floored and (floor := block.floor(links)):
                cuts.append((group, places, floor, np.concatenate((links, floor.duals))))
            self._floored.add(number)
            if allowance < math.inf:
                allowance -= max(0.0, cut.value - batch.known[group])
        if not cuts:
            return Findings.nothing(batch.group_count, len(batch.x))
        owners, columns, found, records = zip(*cuts, strict=True)
        entries = np.concatenate([cut.slope for cut in found])
        packed = (entries, np.concatenate(columns), np.cumsum([0, *map(len, columns)]))
        return Findings(
            owners=np.array(owners),
            values=np.array([cut.value for cut in found]),
            slopes=sparse.csr_array(packed, shape=(len(cuts), len(batch.x))),
            upper=upper,
            solves=len(set(owners)),
            primal=list(records),
        )

    def to_arrays(self) -> NamedArrays:
        blocks = {"row_block": self.row_block, "column_block": self.column_block}
        return self.program.to_arrays() | blocks

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(LinearProgram.from_arrays(arrays), arrays["row_block"], arrays["column_block"])

    def replica(self) -> Self:
        return type(self)(self.program, self.row_block, self.column_block)


def _in_order(program: LinearProgram, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """HiGHS is a third slower on a shuffled block. A modeller's own order beats a computed one."""
    if len(columns) <= _IN_CACHE:
        return rows, columns
    own = submatrix(program.matrix, rows, columns)
    firsts = own.indices[own.indptr[:-1][np.diff(own.indptr) > 0]]
    if len(firsts) < 2 or np.median(np.abs(np.diff(firsts))) < _SCATTERED * len(columns):
        return rows, columns
    order = reverse_cuthill_mckee(
        sparse.block_array([[None, own], [own.T, None]], format="csr"), True
    )
    is_row = order < len(rows)
    return rows[order[is_row]], columns[order[~is_row] - len(rows)]


def _members(labels: Indices, count: int) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
