"""Compiled shortest-path trees, and the arc flows that follow them."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Vector

# Narrow, to stay in the processor's cache; unsigned, so that an index needs no test for wrapping.
Numbers = NDArray[np.uint32]

# The latest trees are kept, so that the groups of this many origins may come in any order.
TREES_KEPT = 32
# A path must beat the master's by more than the rounding of the master's sums to be news.
_ROUNDING = 1e-13


class Arcs(NamedTuple):
    """Sorted by tail: those of node i are `first[i]:first[i + 1]`."""

    first: Numbers
    tails: Numbers
    heads: Numbers
    lengths: Vector


class Forest(NamedTuple):
    """The trees kept, a row each, and scratch. Allocating in a kernel slows its compilation."""

    distance: Vector
    arrival: Numbers  # the arc into each node that is reached
    roots: Indices
    row_of: Indices  # for each node, the row where its tree was last grown
    keys: Vector
    heap: Numbers
    loads: Vector  # the flow through each node; -1 where there is none
    slots: Indices  # where in the flows each arc was last written

    @classmethod
    def of(cls, nodes: int, arcs: int) -> "Forest":
        trees = np.empty((TREES_KEPT, nodes)), np.empty((TREES_KEPT, nodes), np.uint32)
        index = np.full(TREES_KEPT, -1), np.zeros(nodes, np.int64)
        heap = np.empty(arcs + nodes), np.empty(arcs + nodes, np.uint32)
        return cls(*trees, *index, *heap, np.full(nodes, -1.0), np.full(arcs, -1))


@njit(cache=True, nogil=True)
def _grow_tree(origin: int, arcs: Arcs, forest: Forest, row: int) -> None:
    """Dijkstra's algorithm."""
    first, _, heads, lengths = arcs
    distance, arrival = forest.distance[row], forest.arrival[row]
    keys, heap = forest.keys, forest.heap
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[origin], keys[0], heap[0], size = 0.0, 0.0, origin, 1
    while size:
        reached, tail = keys[0], heap[0]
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
        if reached > distance[tail]:
            continue  # an entry from before the node was reached by a shorter path
        for arc in range(first[tail], first[tail + 1]):
            head, key = heads[arc], reached + lengths[arc]
            if key < distance[head]:
                distance[head], arrival[head] = key, arc
                onward = first[head + 1] - first[head]
                if onward == 0 or (onward == 1 and heads[first[head]] == tail):
                    continue  # a dead end, as most zones are
                hole, size = size, size + 1
                while hole and keys[(hole - 1) >> 1] > key:
                    parent = (hole - 1) >> 1
                    keys[hole], heap[hole], hole = keys[parent], heap[parent], parent
                keys[hole], heap[hole] = key, head


@njit(cache=True, nogil=True)
def _load_tree(
    origin: int, destinations: Indices, amounts: Vector, arcs: Arcs, forest: Forest
) -> int:
    """Fill in `loads`, and list in `heap` the nodes that have one. Returns their number.

    A path is followed only until it meets an earlier one, so each arc is visited once.
    """
    arrival, loads, listed = forest.arrival[forest.row_of[origin]], forest.loads, forest.heap
    count, loads[origin] = 0, 0.0
    for commodity in range(len(destinations)):
        node, low = destinations[commodity], count
        while loads[node] < 0:
            loads[node], listed[count], count = 0.0, node, count + 1
            node = arcs.tails[arrival[node]]
        loads[destinations[commodity]] += amounts[commodity]
        for place in range((count - low) // 2):  # so that each node follows its parent
            near, far = low + place, count - 1 - place
            listed[near], listed[far] = listed[far], listed[near]
    for place in range(count - 1, -1, -1):
        loads[arcs.tails[arrival[listed[place]]]] += loads[listed[place]]
    loads[origin] = -1.0
    return count


@njit(cache=True, nogil=True)
def route(
    arcs: Arcs,
    forest: Forest,
    origins: Indices,
    destinations: Indices,
    amounts: Vector,
    starts: Indices,
    known: Vector,
    trees: int,
    most_trees: int,
    costs: Vector,
    ends: Indices,
    columns: Numbers,
    flows: Vector,
) -> tuple[int, int]:
    """Send each group of commodities along shortest paths.

    Fills in each group's cost and its row of a sparse matrix of flows, which stays empty unless
    the cost is below `known`. Stops before `columns` could overflow, or once the count of `trees`
    is past `most_trees`. Returns the number of groups done, and that count.
    """
    slots, loads, filled, done = forest.slots, forest.loads, 0, 0
    while done < len(starts) - 1 and filled + len(slots) <= len(columns) and trees <= most_trees:
        begin, cost, goal = filled, 0.0, known[done] * (1 - _ROUNDING)
        high = starts[done]
        while high < starts[done + 1]:
            low, origin = high, origins[high]
            if forest.roots[forest.row_of[origin]] != origin:
                forest.row_of[origin] = trees % TREES_KEPT
                forest.roots[forest.row_of[origin]], trees = origin, trees + 1
                _grow_tree(origin, arcs, forest, forest.row_of[origin])
            row = forest.row_of[origin]
            while high < starts[done + 1] and origins[high] == origin:
                cost += amounts[high] * forest.distance[row, destinations[high]]
                high += 1
            if not cost < goal:
                continue
            count = _load_tree(origin, destinations[low:high], amounts[low:high], arcs, forest)
            for place in range(count):
                node = forest.heap[place]
                arc = forest.arrival[row, node]
                if slots[arc] < begin:
                    slots[arc], columns[filled], flows[filled] = filled, arc, 0.0
                    filled += 1
                flows[slots[arc]] += loads[node]
                loads[node] = -1.0
        if not cost < goal:
            for slot in range(begin, filled):
                slots[columns[slot]] = -1
            filled = begin
        costs[done], ends[done], done = cost, filled, done + 1
    for slot in range(filled):
        slots[columns[slot]] = -1
    return done, trees
