"""From a network and demands as written to the arrays that the oracle works on."""

from dataclasses import dataclass

import numpy as np

from minorant.formats.network import Demand, Network
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.flow.oracle import ShortestPaths


@dataclass(frozen=True)
class Graph:
    network: Network
    demand: Demand
    paths: ShortestPaths
    arcs: Indices  # for each of its arcs, the position in the file
    entries: Indices  # for each commodity, its first entry in the demand

    def in_file_order(self, values: Vector, missing: float) -> Vector:
        spread = np.full(len(self.network.tails), missing)
        spread[self.arcs] = values
        return spread


def usable_arcs(network: Network, *, limited: bool) -> Indices:
    """Positions in the file of the arcs that can carry flow, sorted by tail."""
    arcs = np.argsort(network.tails, kind="stable")
    return arcs[network.capacity[arcs] > 0] if limited else arcs


def build_graph(network: Network, arcs: Indices, base: Vector, demand: Demand) -> Graph:
    """Number the nodes without gaps, and make one commodity of each origin and destination.

    A zone is split in two, one node for leaving and one for arriving, so no path goes through it.
    """
    wanted = np.flatnonzero((demand.amounts > 0) & (demand.origins != demand.destinations))
    leaving = np.concatenate((network.tails[arcs], demand.origins[wanted]))
    arriving = np.concatenate((network.heads[arcs], demand.destinations[wanted]))
    arriving = np.where(arriving < network.first_through_node, -1 - arriving, arriving)
    numbers, nodes = np.unique(np.concatenate((leaving, arriving)), return_inverse=True)
    tails, origins, heads, destinations = np.split(
        nodes, np.cumsum((len(arcs), len(wanted), len(arcs)))
    )
    _, first, commodity = np.unique(
        origins * len(numbers) + destinations, return_index=True, return_inverse=True
    )
    amounts = np.bincount(commodity, demand.amounts[wanted]).astype(float)
    paths = ShortestPaths(tails, heads, base, origins[first], destinations[first], amounts)
    return Graph(network, demand, paths, arcs, wanted[first])
