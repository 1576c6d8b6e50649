"""The two witnesses that a demand cannot be routed: a pair without a path, and a shortage."""

import math
from typing import NamedTuple

import numpy as np

from minorant.models.flow.costs import CAPACITY_TOLERANCE, ArcCosts
from minorant.models.flow.graph import Graph
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.weak_duality import sum_error

_NAMED = 3  # how many arcs a message lists


class Shortage(NamedTuple):
    """Priced at `prices`, the capacity is worth only `share` of what any routing would use."""

    prices: Vector
    share: float


def unreachable(graph: Graph) -> str:
    demand, network = graph.demand, graph.network
    entries = graph.entries[np.isinf(graph.paths.costs(np.zeros(len(graph.arcs)))[0])]
    if not len(entries):
        return ""
    first = entries.min()
    origin, end = network.zone(demand.origins[first]), network.zone(demand.destinations[first])
    place = f"{demand.file}, line {demand.lines[first]}"
    cause = f"{place}: destination {end} is unreachable from origin {origin}"
    if network.node_names:
        cause += " without passing through a centroid" * (network.first_through_node > 0)
    elif network.first_through_node > 1:
        cause += f" without passing through a zone (a node below {network.first_through_node})"
    if len(graph.arcs) < len(network.tails):
        cause += " on arcs that have capacity and are open"
    return cause + (f"; {len(entries)} pairs in all have no path" if len(entries) > 1 else "")


def find_shortage(costs: ArcCosts, prices: Vector, paid: Vector) -> Shortage | None:
    """`paid` is each commodity's least cost, were the arcs to cost only `prices`."""
    needed, available = math.fsum(paid), math.fsum(costs.capacity * prices)
    # Where a full arc has no finite cost, demand that needs all the capacity is too much.
    fits_exactly = np.isfinite(costs.of(costs.capacity)).all()
    rounding = sum_error(int(np.count_nonzero(prices)) + 2, 1.0)
    margin = CAPACITY_TOLERANCE + rounding if fits_exactly else -rounding
    return Shortage(prices, available / needed) if needed > available * (1 + margin) else None


def explain_shortage(shortage: Shortage, graph: Graph, costs: ArcCosts) -> str:
    network, worth = graph.network, shortage.prices * costs.capacity
    scarcest = np.argsort(-worth, kind="stable")[: min(_NAMED, np.count_nonzero(worth))]
    names = ", ".join(
        f"{network.node(network.tails[arc])} -> {network.node(network.heads[arc])}"
        f" (line {network.lines[arc]})"
        for arc in graph.arcs[scarcest]
    )
    fits = "the demand fills some arcs completely, which makes their delay infinite"
    if shortage.share < 1 - CAPACITY_TOLERANCE / 2:
        # Rounded up, so that it stays true, with enough digits to differ from 1.
        digits = 3 - math.floor(math.log10(min(shortage.share, 1 - shortage.share)))
        share = math.ceil(shortage.share * 10**digits - 1e-6) / 10**digits
        fits = f"at most {share} times the demand fits"
    return f"too little capacity: {fits}; the scarcest arcs are {names}"
