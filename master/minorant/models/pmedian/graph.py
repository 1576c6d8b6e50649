"""The graph of the pairs within the customers' radii, split into independent subgraphs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from minorant.models.pmedian.allocation import combine
from minorant.models.pmedian.incumbent import Incumbent
from minorant.models.pmedian.levels import levels_of
from minorant.models.pmedian.subgraph import Subgraph
from minorant.models.pmedian.swaps import assign
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.kernels import Pairs, pairs_within
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import current_stop

# Dropping sites discards what is known of their subgraphs, so it waits until this share can go.
_WORTH_DROPPING = 0.2
# A far median may be an accident of one solution, so a radius grows by at most this at a time.
_GROWTH = 2.0


class Graph:
    """The relaxed cost of a solution is `offset` plus its cost in each of the `subgraphs`."""

    def __init__(self, incumbent: Incumbent, radii: Vector, fee: float) -> None:
        self._incumbent, self._space = incumbent, incumbent.space
        self.fee, self.offset = fee, 0.0
        self.sites = incumbent.candidates()
        self.subgraphs: list[Subgraph] = []  # the smallest first
        self._keys: list[bytes] = []
        self._radii = np.zeros(self._space.size)
        self._raise_radii(np.maximum(radii, 0.0))

    def reach(self, medians: Indices) -> bool:
        """Raise the radii of the customers that these medians leave unserved, if there are any."""
        nearest = assign(self._space, medians).distances[0]
        unserved = (nearest > self._radii) & (self._space.weights > 0)
        self._raise_radii(np.where(unserved, np.minimum(nearest, _GROWTH * self._radii), -1.0))
        return bool(unserved.any())

    def raise_bound(self, subgraphs_cost: float) -> None:
        """Keep the bound that follows from one on the subgraphs, in which the fees cancel."""
        incumbent = self._incumbent
        bound = min(self.offset + subgraphs_cost, incumbent.cost)
        magnitude = incumbent.cost + 2 * self.fee * incumbent.count
        if not incumbent.whole or magnitude >= 2**52:
            bound -= sum_error(2 * self._space.size, magnitude)
        incumbent.raise_bound(bound)

    def split(self) -> None:
        """Build the subgraphs at the current radii. Those that have not changed are kept."""
        incumbent, space, n = self._incumbent, self._space, self._space.size
        known = dict(zip(self._keys, self.subgraphs, strict=True))
        parents = {int(each.sites[0]): each for each in self.subgraphs}
        if len(fewer := incumbent.candidates()) < (1 - _WORTH_DROPPING) * len(self.sites):
            self.sites, parents = fewer, {}
        pairs = pairs_within(space, self._radii, self.sites)
        links = (np.ones(len(pairs.sites)), (pairs.sites, n + pairs.customers))
        _, labels = connected_components(sparse.coo_array(links, (2 * n, 2 * n)), directed=False)
        order = np.argsort(labels[pairs.sites], kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(labels[pairs.sites[order]])) + 1)

        self._keys, self.subgraphs = [], []
        is_median = np.isin(np.arange(n), incumbent.best.medians)
        for part in sorted(filter(len, parts), key=len):
            current_stop().check()
            sites, distances = pairs.sites[part], pairs.distances[part]
            customers, own = np.unique(pairs.customers[part], return_inverse=True)
            key = np.concatenate((np.unique(sites), [-1], customers, self._radii[customers]))
            if (subgraph := known.get(key.tobytes())) is None:
                subgraph = self._subgraph(Pairs(sites, own, distances), customers)
                self._inherit(subgraph, [parents[it] for it in subgraph.sites if it in parents])
            subgraph.offer(is_median[subgraph.sites])
            self._keys.append(key.tobytes())
            self.subgraphs.append(subgraph)
        least = self._radii.copy()
        np.minimum.at(least, pairs.customers, pairs.distances)
        self.offset = float(space.weights @ least - self.fee * incumbent.count)

    def _subgraph(self, pairs: Pairs, customers: Indices) -> Subgraph:
        incumbent, levels = self._incumbent, levels_of(pairs, self._radii[customers])
        tolerance = 0.5 * incumbent.allowed_gap() * len(levels.sites) / len(self.sites)
        return Subgraph(
            levels, self._space.weights[customers], self.fee, incumbent.whole, tolerance
        )

    def _inherit(self, subgraph: Subgraph, parents: list[Subgraph]) -> None:
        """Larger radii only raise costs, so the bounds of the subgraphs that merged still hold."""
        if parents:
            costs = [parent.lower for parent in parents]
            newcomers = len(subgraph.sites) - sum(len(parent.sites) for parent in parents)
            costs.append(self.fee * np.arange(newcomers + 1.0))
            subgraph.lower = combine(costs, len(subgraph.sites))[0]
        if len(parents) == 1:
            for solution in parents[0].solutions.values():
                subgraph.offer(np.isin(subgraph.sites, solution))

    def _raise_radii(self, beyond: Vector) -> None:
        """Where `beyond` is not negative, move to the next distance above it."""
        incumbent, space = self._incumbent, self._space
        rising = (beyond >= 0) & (space.weights > 0)
        typical = incumbent.cost / space.weights.sum()
        limit = np.where(rising, 2 * (beyond + typical), 0.0)  # where no site is that near
        limit = np.ceil(limit) if incumbent.whole else limit
        _, customers, distances = pairs_within(space, limit, self.sites)
        farther = distances > beyond[customers]
        np.minimum.at(limit, customers[farther], distances[farther])
        self._radii = np.minimum(np.maximum(self._radii, limit), space.limits)
