"""Orders of pivots for the Newton matrix that keep its factor both sparse and accurate.

An equation has next to nothing on its diagonal until one of its columns has been eliminated, so
columns go first wherever that costs little fill.
"""

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Matrix

_SHORT_COLUMN, _SHORT_ROW = 20, 6  # entries


def block_pivots(pattern: Matrix, is_row: Mask, is_equation: Mask) -> Indices:
    """First the inequalities that limit one short column, such as output by capacity, since they
    cause no fill. Then the short columns, and then the rest by nested dissection.
    """
    entries = np.diff(pattern.indptr)
    is_short = ~is_row & (entries <= _SHORT_COLUMN)
    is_limit = is_row & ~is_equation & (entries <= _SHORT_ROW)
    is_limit &= pattern @ is_short.astype(np.int32) <= 1
    limits, short, rest = map(np.flatnonzero, (is_limit, is_short, ~is_limit & ~is_short))

    of_rest = pattern[rest]
    to_limits, to_rest = of_rest[:, limits], of_rest[:, rest]
    to_short = of_rest[:, short] + to_limits @ pattern[limits][:, short]
    filled = to_rest + to_limits @ to_limits.T + to_short @ to_short.T
    position = np.empty(len(rest))
    position[_dissection(filled)] = np.arange(len(rest))
    # An equation of long columns alone waits until they are all gone.
    waiting = np.flatnonzero(is_equation[rest] & (np.diff(to_short.indptr) == 0))
    pairs = to_rest[waiting].tocoo()
    np.maximum.at(position, waiting[pairs.row], position[pairs.col] + 0.5)
    return np.concatenate((limits, short, rest[np.argsort(position, kind="stable")]))


def link_pivots(pattern: Matrix, is_row: Mask, is_equation: Mask) -> Indices:
    """For the linking nodes, which the blocks' Schur terms join: short inequalities, then all
    columns, then the other rows.
    """
    is_first = is_row & ~is_equation & (np.diff(pattern.indptr) <= _SHORT_ROW)
    rest = np.flatnonzero(~is_first)
    rest = rest[_dissection(pattern[rest][:, rest])]
    return np.concatenate((np.flatnonzero(is_first), rest[~is_row[rest]], rest[is_row[rest]]))


def _dissection(graph: Matrix) -> Indices:
    import pymetis

    graph = sparse.csr_array(graph)
    graph.data[graph.indices == np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))] = 0
    graph.eliminate_zeros()
    if not graph.nnz:
        return np.arange(graph.shape[0])
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.int64)
