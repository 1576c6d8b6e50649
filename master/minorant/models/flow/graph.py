"""From a network and demands as written to the arrays that the oracle works on."""

from dataclasses import dataclass, replace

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
    numbers: Indices  # for each node, the file's; below 0 for the side of a zone that is arrived at

    def in_file_order(self, values: Vector, missing: float) -> Vector:
        spread = np.full(len(self.network.tails), missing)
        spread[self.arcs] = values
        return spread[: len(self.network.link_ids) or None]

    def zones(self) -> Indices:
        return np.union1d(self.demand.origins, self.demand.destinations)

    def skims(self, lengths: Vector) -> Vector:
        """The least length from each zone to each; infinite where there is no path."""
        zones = self.zones()
        arriving = np.where(zones < self.network.first_through_node, -1 - zones, zones)
        joined = np.outer(np.isin(zones, self.numbers), np.isin(arriving, self.numbers))
        rows, columns = np.nonzero(joined & ~np.eye(len(zones), dtype=bool))
        skims = np.where(np.eye(len(zones), dtype=bool), 0.0, np.inf)
        if len(rows):
            skims[rows, columns], _ = replace(
                self.paths,
                origins=np.searchsorted(self.numbers, zones)[rows],
                destinations=np.searchsorted(self.numbers, arriving)[columns],
                amounts=np.ones(len(rows)),
            ).costs(lengths)
        return skims


def usable_arcs(network: Network, *, limited: bool) -> Indices:
    """Positions in the file of the arcs that can carry flow, sorted by tail."""
    arcs = np.argsort(network.tails, kind="stable")
    is_open = np.isfinite(network.time) & ((network.capacity > 0) | (not limited))
    return arcs[is_open[arcs]]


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
    return Graph(network, demand, paths, arcs, wanted[first], numbers)
