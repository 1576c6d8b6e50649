"""Compiled shortest-path trees, and the arc flows that follow them."""

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Vector

# A path must beat the master's by more than the rounding of the master's sums to be news.
_ROUNDING = 1e-13


def workspace(nodes: int, arcs: int) -> tuple[Indices, Vector, Indices, Vector, Indices]:
    """Scratch arrays for one call of `route`. Allocating them there would slow its compilation."""
    slots = np.full(arcs, -1, dtype=np.int64)  # where in the flows each arc was last written
    tree = np.empty(nodes), np.empty(nodes, np.int64)
    return slots, *tree, np.empty(arcs + 2), np.empty(arcs + 2, np.int64)


@njit(cache=True, nogil=True)
def _grow_tree(
    origin: int,
    first_arc: Indices,
    heads: Indices,
    lengths: Vector,
    distance: Vector,
    arrival: Indices,
    keys: Vector,
    heap: Indices,
) -> None:
    """Dijkstra's algorithm. `arrival` gets the arc into each node that is reached."""
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[origin], keys[0], heap[0], size = 0.0, 0.0, origin, 1
    while size:
        reached, node = keys[0], heap[0]
        size -= 1
        key, last, hole = keys[size], heap[size], 0
        keys[size] = np.inf  # so that a lone child needs no test
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += keys[child + 1] < keys[child]
            if keys[child] >= key:
                break
            keys[hole], heap[hole], hole = keys[child], heap[child], child
        keys[hole], heap[hole] = key, last
        if reached > distance[node]:
            continue  # an entry from before the node was reached by a shorter path
        for arc in range(first_arc[node], first_arc[node + 1]):
            head, key = heads[arc], reached + lengths[arc]
            if key < distance[head]:
                distance[head], arrival[head] = key, arc
                hole, size = size, size + 1
                while hole and keys[(hole - 1) >> 1] > key:
                    parent = (hole - 1) >> 1
                    keys[hole], heap[hole], hole = keys[parent], heap[parent], parent
                keys[hole], heap[hole] = key, head


@njit(cache=True, nogil=True)
def route(
    first_arc: Indices,
    tails: Indices,
    heads: Indices,
    lengths: Vector,
    origins: Indices,
    destinations: Indices,
    amounts: Vector,
    starts: Indices,
    known: Vector,
    costs: Vector,
    ends: Indices,
    arcs: Indices,
    flows: Vector,
    slots: Indices,
    distance: Vector,
    arrival: Indices,
    keys: Vector,
    heap: Indices,
) -> tuple[int, int]:
    """Send each group of commodities along shortest paths. Arcs are sorted by tail.

    Fills in each group's cost and its row of a sparse matrix of flows, which stays empty unless
    the cost is below `known`. Stops before `arcs` could overflow. Returns the number of groups
    done and of trees grown. The last five arrays come from `workspace`.
    """
    root, trees, filled = -1, 0, 0
    for group in range(len(starts) - 1):
        if filled + len(heads) > len(arcs):
            return group, trees
        begin, cost = filled, 0.0
        alone = starts[group + 1] - starts[group] == 1
        for commodity in range(starts[group], starts[group + 1]):
            if origins[commodity] != root:
                root, trees = origins[commodity], trees + 1
                _grow_tree(root, first_arc, heads, lengths, distance, arrival, keys, heap)
            node, amount = destinations[commodity], amounts[commodity]
            cost += amount * distance[node]
            if cost == np.inf or (alone and cost >= known[group] * (1 - _ROUNDING)):
                break
            while node != root:
                arc = arrival[node]
                if slots[arc] < begin:
                    slots[arc], arcs[filled], flows[filled] = filled, arc, 0.0
                    filled += 1
                flows[slots[arc]] += amount
                node = tails[arc]
        if cost >= known[group] * (1 - _ROUNDING):
            for slot in range(begin, filled):
                slots[arcs[slot]] = -1
            filled = begin
        costs[group], ends[group] = cost, filled
    return len(starts) - 1, trees
