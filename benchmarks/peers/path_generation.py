"""Plain path column generation for linear multicommodity flow: HiGHS and SciPy's Dijkstra.

    python -m benchmarks.peers.path_generation FILE GAP

The restricted master stays warm in one HiGHS model. Each round adds every path that prices out.
"""

import json
import sys

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from minorant.formats.planar import read_planar
from minorant_oracles.files import LocalFiles


def solve(file: str, gap: float) -> dict[str, object]:
    network, demand = read_planar(LocalFiles().text(file), file)
    tails, heads, cost, amounts = network.tails, network.heads, network.time, demand.amounts
    nodes, count = max(tails.max(), heads.max()) + 1, len(amounts)
    arc_between = np.full((nodes, nodes), -1)
    arc_between[tails, heads] = np.arange(len(tails))
    if np.count_nonzero(arc_between >= 0) < len(tails):
        raise SystemExit("this peer does not take parallel arcs")
    sources, tree = np.unique(demand.origins, return_inverse=True)

    highs = highspy.Highs()
    highs.silent()
    lower = np.concatenate((amounts, np.full(len(tails), -np.inf)))
    upper = np.concatenate((amounts, network.capacity))
    highs.addRows(len(lower), lower, upper, 0, [], [], [])

    def add_columns(costs: np.ndarray, columns: sparse.csc_array) -> None:
        bounds = (np.zeros(len(costs)), np.full(len(costs), np.inf))
        entries = (columns.nnz, columns.indptr[:-1], columns.indices, columns.data)
        highs.addCols(len(costs), costs, *bounds, *entries)

    # Unserved demand, dearer than any path, keeps the master feasible.
    add_columns(np.full(count, cost.sum()), sparse.eye_array(len(lower), count, format="csc"))
    prices, offers = np.zeros(len(tails)), np.full(count, np.inf)
    bound, value, rounds = -np.inf, np.inf, 0
    while True:
        rounds += 1
        lengths = sparse.csr_array((cost + prices, (tails, heads)), shape=(nodes, nodes))
        distances, before = dijkstra(lengths, indices=sources, return_predecessors=True)
        shortest = distances[tree, demand.destinations]
        bound = max(bound, shortest @ amounts - prices @ network.capacity)
        new = np.flatnonzero(shortest < offers - 1e-7)
        if value - bound <= gap * bound or not len(new):
            return {"objective": value, "lower_bound": bound, "iterations": rounds}

        # Walk all the new paths back from their destinations together.
        rows, columns = [new], [np.arange(len(new))]
        walking, at = columns[0], demand.destinations[new]
        while len(walking):
            previous = before[tree[new[walking]], at]
            going = previous >= 0
            rows.append(count + arc_between[previous[going], at[going]])
            walking, at = walking[going], previous[going]
            columns.append(walking)
        places = (np.concatenate(rows), np.concatenate(columns))
        paths = sparse.csc_array((np.ones(len(places[0])), places), shape=(len(lower), len(new)))
        add_columns(np.concatenate((np.zeros(count), cost)) @ paths, paths)
        highs.run()
        duals = np.array(highs.getSolution().row_dual)
        offers, prices = duals[:count], np.maximum(-duals[count:], 0.0)
        value = highs.getObjectiveValue()


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], float(sys.argv[2]))))
