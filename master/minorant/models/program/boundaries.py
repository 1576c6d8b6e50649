"""Moves the boundary between two blocks to where the fewest columns cross.

A partitioner's cut is ragged, and each needless link costs rounds. Near a boundary, the best cut
is a maximum flow (Sanders and Schulz, 2011). One flow serves all boundaries, as they are apart.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from minorant_oracles.arrays import Indices, Mask, Matrix
from minorant_oracles.lp.program import with_narrow_indices

_MOVABLE = 0.1  # share of a block's rows
_MOST_HOPS = 20
_UNLIMITED = 2**30


def straightened(pattern: Matrix, labels: Indices) -> Indices:
    """New labels for the rows, under which no more columns cross than before."""
    by_column = pattern.T.tocsr()
    movable = _near_boundaries(pattern, by_column, labels)
    columns = np.flatnonzero(by_column @ movable)
    entries = by_column[columns].tocoo()
    rows, inside = np.flatnonzero(movable), movable[entries.col]

    # Nodes: the movable rows, each column's way in, its way out, the source and the sink.
    node = (np.cumsum(movable) - 1)[entries.col]
    way_in, way_out = len(rows) + entries.row, len(rows) + len(columns) + entries.row
    source = len(rows) + 2 * len(columns)
    shape = (source + 2, source + 2)
    touches = sparse.coo_array((inside[inside], (node[inside], way_in[inside])), shape)
    count, region = connected_components(touches, directed=False)
    own, regions = labels[entries.col], region[way_in]
    low, high = np.full(count, labels.max()), np.zeros(count, np.int64)
    np.minimum.at(low, regions, own)
    np.maximum.at(high, regions, own)
    has_third = np.bincount(regions, (low[regions] < own) & (own < high[regions]), count) > 0
    node = np.where(inside, node, source + (own != low[regions]))

    kept, through = ~has_third[regions], len(rows) + np.arange(len(columns))
    tails = np.concatenate((node[kept], way_out[kept], through))
    heads = np.concatenate((way_in[kept], node[kept], through + len(columns)))
    capacities = np.append(np.full(2 * kept.sum(), _UNLIMITED), np.ones(len(columns), np.int64))
    network = sparse.csr_array((capacities, (tails, heads)), shape).minimum(_UNLIMITED)
    network = with_narrow_indices(network).astype(np.int32)
    residual = (network - maximum_flow(network, source, source + 1).flow) > 0
    reached = np.zeros(source + 2, dtype=bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True

    regions, moved = region[: len(rows)], labels.copy()
    sides = np.where(reached[: len(rows)], low[regions], high[regions])
    moved[rows] = np.where(has_third[regions], labels[rows], sides)
    return moved


def _near_boundaries(pattern: Matrix, by_column: Matrix, labels: Indices) -> Mask:
    entries = pattern.tocoo()
    seen = np.zeros(pattern.shape[1], np.int64)
    seen[entries.col] = labels[entries.row]
    columns = entries.col[seen[entries.col] != labels[entries.row]]
    near, room = np.zeros(len(labels), dtype=bool), _MOVABLE * np.bincount(labels)
    for _ in range(_MOST_HOPS):
        rows = by_column[columns].indices
        rows = np.unique(rows[~near[rows]])
        room -= np.bincount(labels[rows], minlength=len(room))
        rows = rows[room[labels[rows]] >= 0]
        near[rows], columns = True, pattern[rows].indices
    return near
