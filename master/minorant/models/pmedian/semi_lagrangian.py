"""The semi-Lagrangian sequence, which closes the gap that Oracle 1 leaves.

Babonneau, Beltran, Haurie, Tadonki and Vial, Proximal-ACCPM, section 4.2.2. Only pairs nearer than
the customer's radius matter, and their graph falls into subgraphs. Oracle 2 solves each alone, at
a fee for every median; Oracle 3 shares exactly p medians among them. Both functions only rise with
the radii, so the dual is maximised by raising the radii of the customers left unserved. Once
Oracle 3 serves them all, its solution is optimal.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from minorant.models.pmedian.allocation import allocate
from minorant.models.pmedian.branching import branch_and_bound, suits_branching
from minorant.models.pmedian.graph import Graph
from minorant.models.pmedian.incumbent import Incumbent
from minorant.models.pmedian.probing import probe
from minorant.models.pmedian.subgraph import Subgraph
from minorant.result import Status
from minorant_oracles.arrays import Vector

# Short searches find most of the radii that must rise, before a long one is spent on a subgraph.
_NODE_LIMITS = (1, 30, math.inf)
# Up to this many sites, solving a subgraph is quicker than sharing the medians again.
_SMALL = 100
# Radii start this much above Oracle 1's, where many customers are indifferent to being served.
_MARGIN = 1.05


class SemiLagrangian:
    def __init__(self, incumbent: Incumbent, radii: Vector) -> None:
        self._incumbent, self._radii = incumbent, radii
        _, gain = incumbent.price(radii)
        probe(incumbent, radii)
        fee = float(np.sort(gain)[-incumbent.count])
        fee = round(fee) if incumbent.whole else fee
        self._graph = Graph(incumbent, _MARGIN * radii, fee)
        self._tried: WeakKeyDictionary[Subgraph, float] = WeakKeyDictionary()  # node limits

    def run(self) -> Status:
        incumbent, limits = self._incumbent, list(_NODE_LIMITS)
        while limits and not (incumbent.proved() or incumbent.stop_reason()):
            if limits[0] == math.inf and suits_branching(incumbent):
                branch_and_bound(incumbent, self._radii)
                break
            self._graph.split()
            # In a connected graph, dropping the count of medians makes nothing easier.
            rose = len(self._graph.subgraphs) > 1 and self._oracle_2(limits[0])
            if not (rose or self._oracle_3(limits[0])):
                del limits[0]
        return Status.OPTIMAL if incumbent.proved() else incumbent.stop_reason() or Status.STALLED

    def _oracle_2(self, most_nodes: float) -> bool:
        """Raise the bound, and return whether any radius had to rise."""
        incumbent, subgraphs, solves = self._incumbent, self._graph.subgraphs, 0
        bound = self._graph.offset + sum(each.lower.min() for each in subgraphs)
        for each in subgraphs:
            if incumbent.session.stop_reason():
                break
            if not each.cheapest_is_settled and self._tried.get(each, 0) < most_nodes:
                others = bound - each.lower.min()
                span, cutoff = range(len(each.lower)), incumbent.cost - others
                each.solve(span, cutoff, most_nodes)
                self._tried[each], solves = most_nodes, solves + 1
                bound = others + each.lower.min()
        self._graph.raise_bound(sum(each.lower.min() for each in subgraphs))
        counts = [int(each.upper.argmin()) for each in subgraphs]
        # A long search is not repeated for the sake of a count that Oracle 3 may not want.
        rose = self._try(counts, may_raise=most_nodes < math.inf)
        incumbent.end_round("Oracle 2", solves)
        return rose

    def _oracle_3(self, most_nodes: float) -> bool:
        """Raise the bound, and return whether any radius had to rise.

        The subgraphs' lower bounds say how best to share the medians. Only the counts in that
        share are solved, which corrects their bounds, until the share is one of solved counts.
        """
        incumbent, graph = self._incumbent, self._graph
        while not (incumbent.proved() or incumbent.stop_reason()):
            least = np.array([each.lower.min() for each in graph.subgraphs])
            cutoffs = least + (incumbent.cost - graph.offset - least.sum())
            counts, cost = self._share(cutoffs), incumbent.cost
            solves, finished, changed = 0, True, False
            for each, count, cutoff in zip(graph.subgraphs, counts, cutoffs, strict=False):
                if changed and len(each.sites) > _SMALL:  # this may not be its count any more
                    break
                if not each.settled[count]:
                    before, solves = each.lower[count], solves + 1
                    span = _outward(each, count)
                    finished &= each.solve(span, cutoff, most_nodes)
                    changed |= each.lower[count] > before
            rose = bool(counts) and self._try(counts)
            incumbent.end_round("Oracle 3", solves)
            if rose or not (finished and (solves or incumbent.cost < cost)):
                return rose
        return False

    def _share(self, cutoffs: Vector) -> list[int]:
        """Raise the bound to the cheapest share's, and return its counts unless that is a proof."""
        incumbent, graph = self._incumbent, self._graph
        costs = [
            np.where(each.lower < cutoff, each.lower, np.inf)
            for each, cutoff in zip(graph.subgraphs, cutoffs, strict=True)
        ]
        # A median at a site that reaches no customer only pays its fee.
        idle = len(graph.sites) - sum(len(each.sites) for each in graph.subgraphs)
        costs.append(graph.fee * np.arange(idle + 1.0))
        graph.raise_bound(allocate(costs, incumbent.count)[0])
        if incumbent.proved():
            return []
        # Among equal shares, prefer solved counts, and then those of small subgraphs.
        nudge = 0.01 * (1.0 if incumbent.whole else incumbent.allowed_gap())
        for each, cost in zip(graph.subgraphs, costs[:-1], strict=True):
            cost += ~each.settled * nudge * len(each.sites) / len(graph.sites)
        return allocate(costs, incumbent.count)[1][:-1]

    def _try(self, counts: list[int], may_raise: bool = True) -> bool:
        """If the solutions with these counts seem to beat the best, test them in earnest.

        Either they lead to better medians, or they leave customers unserved, whose radii rise.
        """
        incumbent, graph = self._incumbent, self._graph
        chosen = list(zip(graph.subgraphs, counts, strict=True))
        if graph.offset + sum(each.upper[count] for each, count in chosen) >= incumbent.cost:
            return False
        sites = np.concatenate([each.solutions[count] for each, count in chosen])
        incumbent.search_from(sites)
        return may_raise and graph.reach(sites)


def _outward(subgraph: Subgraph, count: int) -> range:
    """The unsolved counts from this one away from the cheapest: one search bounds them all."""
    settled = np.flatnonzero(subgraph.settled)
    if count >= subgraph.upper.argmin():
        return range(count, settled[settled > count].min(initial=len(subgraph.lower)))
    return range(settled[settled < count].max(initial=-1) + 1, count + 1)
