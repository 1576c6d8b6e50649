"""DC flows, their shift factors, and the search for overloads before and after an outage."""

import numpy as np
from numba import njit
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.system import Network
from minorant_oracles.stop import current_stop

NO_OUTAGE = -1
_DUST = 1e-11  # a smaller shift factor is the rounding of a zero
_BRIDGE = 1e-8  # a line that carries all but this share of a transfer across it has no way round
_PIVOT = 0.01  # of a column's largest entry: a diagonal one so large keeps the factors sparse
_BLOCK = 128  # outages solved for at once
_MOST_FACTORS = 400_000_000  # limited lines times outages: 3.2 GB


class PowerFlow:
    """Each island's best connected bus takes up what the others inject."""

    def __init__(self, network: Network) -> None:
        self._network, (source, target) = network, network.ends.T
        lines, buses = np.arange(len(source)), len(network.buses)
        places = (np.tile(lines, 2), np.append(source, target))
        signs = np.repeat([1.0, -1.0], len(lines))
        incidence = sparse.csr_array((signs, places), shape=(len(lines), buses))
        self.islands, self.island = sparse.csgraph.connected_components(
            incidence.T @ incidence, directed=False
        )
        by_degree = np.argsort(-np.bincount(places[1], minlength=buses), kind="stable")
        references = by_degree[np.unique(self.island[by_degree], return_index=True)[1]]
        self._free = np.delete(np.arange(buses), references)
        self._incidence = incidence[:, self._free]
        self._branches = sparse.diags_array(network.susceptance) @ self._incidence
        admittance = sparse.csc_array(self._incidence.T @ self._branches)
        try:
            self._factor = sparse.linalg.splu(
                admittance, "MMD_AT_PLUS_A", _PIVOT, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError("the lines' susceptances leave some flows undetermined") from None
        self._watched = np.flatnonzero(np.isfinite(network.emergency).any(axis=1))
        self._row_of = dict(zip(self._watched.tolist(), range(len(lines)), strict=False))
        self._outage_factors = self._distribute_outages()
        self.limited = bool(np.isfinite(network.normal).any() or self._outage_factors.size)

    def flows(self, injections: Matrix) -> Matrix:
        return self._branches @ self._factor.solve(injections[self._free])

    def shift_factors(self, line: int, outage: int) -> Vector:
        """The line's flow for a MW put in at each bus; `outage` is a position among the outages."""
        branch = self._branches[[line]]
        if outage != NO_OUTAGE:
            share = self._outage_factors[self._row_of[line], outage]
            branch = branch + share * self._branches[[self._network.outages[outage]]]
        factors = np.zeros(len(self.island))
        factors[self._free] = self._factor.solve(branch.toarray()[0])
        return np.where(np.abs(factors) > _DUST, factors, 0.0)

    def overloads(self, flows: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """For each line and node: the worst excess over a limit, its outage, and the flow then."""
        network, worst = self._network, flows.copy()
        excess, outage = np.abs(flows) - network.normal, np.full(flows.shape, NO_OUTAGE)
        if self._outage_factors.size:
            limits = np.array(network.emergency[self._watched], order="C")
            given = (self._watched, limits, self._outage_factors, flows[network.outages])
            _screen(*given, np.ascontiguousarray(flows), excess, outage, worst)
        return excess, outage, worst

    def _distribute_outages(self) -> Matrix:
        """The share of each failed line's flow that moves to each line with an emergency limit."""
        outages, watched = self._network.outages, self._branches[self._watched]
        if len(outages) * len(self._watched) > _MOST_FACTORS:
            raise InputError(f"limited lines times outages is above the limit of {_MOST_FACTORS:,}")
        factors = np.empty((len(self._watched), len(outages)))
        for first in range(0, len(outages), _BLOCK):
            current_stop().check()
            failed = outages[first : first + _BLOCK]
            angles = self._factor.solve(self._incidence[failed].T.toarray())
            elsewhere = 1 - (self._branches[failed] @ angles).diagonal()
            for line in failed[np.abs(elsewhere) < _BRIDGE]:
                name = self._network.lines[line]
                raise InputError(f"the outage of line {name} would split the network")
            block = watched @ angles / elsewhere
            block[self._watched[:, None] == failed] = -1.0
            factors[:, first : first + _BLOCK] = block
        return factors


@njit(cache=True, nogil=True)
def _screen(
    watched: Indices,
    limits: Matrix,
    factors: Matrix,
    failed_flows: Matrix,
    flows: Matrix,
    excess: Matrix,
    outage: Matrix,
    worst: Matrix,
) -> None:
    """Most outages cannot overload a line even at their peak flow, so their nodes are skipped."""
    nodes, peaks = flows.shape[1], np.zeros(len(failed_flows))
    for k in range(len(peaks)):
        for n in range(nodes):
            peaks[k] = max(peaks[k], abs(failed_flows[k, n]))
    for row, line in enumerate(watched):
        room = np.inf
        for n in range(nodes):
            room = min(room, limits[row, n] - abs(flows[line, n]))
        for k in range(len(peaks)):
            if abs(factors[row, k]) * peaks[k] <= room:
                continue
            for n in range(nodes):
                flow = flows[line, n] + factors[row, k] * failed_flows[k, n]
                if abs(flow) - limits[row, n] > excess[line, n]:
                    excess[line, n] = abs(flow) - limits[row, n]
                    outage[line, n], worst[line, n] = k, flow
