"""The routing part of a flow problem's Lagrangian dual."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.flow.trees import Arcs, Forest, Numbers, route
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.stop import Stopped, current_stop

# Entries of flow written in one compiled call, between which the stop is looked at.
_CHUNK_ENTRIES = 1 << 19
# Arcs scanned in one such call: about a quarter of a second.
_CHUNK_SCANS = 20_000_000


@dataclass(frozen=True, eq=False)
class ShortestPaths(OracleFamily):
    """Component k is minus the cost of sending commodity k along a shortest path.

    Arc a is `base[a] + x[a]` long. Nodes are numbered from 0 and arcs are sorted by tail.
    Commodities with one origin share a tree, which is what counts as a solve.
    """

    kind: ClassVar[str] = "shortest-paths"

    tails: Indices
    heads: Indices
    base: Vector
    origins: Indices
    destinations: Indices
    amounts: Vector

    def __post_init__(self) -> None:
        # The compiled code checks no index, and workers build this from what they are sent.
        arcs = {array.shape for array in (self.tails, self.heads, self.base)}
        commodities = {array.shape for array in (self.origins, self.destinations, self.amounts)}
        nodes = np.concatenate((self.tails, self.heads, self.origins, self.destinations))
        if (
            len(arcs) > 1
            or len(commodities) > 1
            or (np.diff(self.tails) < 0).any()
            or ((nodes < 0) | (nodes >= 2 * len(nodes))).any()
            or (self.origins == self.destinations).any()
        ):
            raise OracleError("these arrays do not describe a network and its commodities")

    @property
    def size(self) -> int:
        return len(self.origins)

    def component_name(self, component: int) -> str:
        return f"commodity {component + 1}"

    def to_arrays(self) -> NamedArrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        types = {field.name: np.int64 for field in fields(cls)} | {"base": float, "amounts": float}
        return cls(**{name: np.array(arrays[name], dtype=own) for name, own in types.items()})

    def evaluate(self, batch: Batch) -> Findings:
        """A group whose shortest paths the master already has gets its value, and no cut."""
        amounts = batch.weights * self.amounts[batch.components]
        costs, flows, trees = self._route(
            self.base + batch.x, batch.components, amounts, batch.starts, -batch.known
        )
        if np.isinf(costs).any():
            raise OracleError("a commodity has no path to its destination")
        owners = np.flatnonzero(np.diff(flows.indptr))
        upper = np.append(-costs, np.full(batch.group_count - len(costs), np.inf))
        entries = (np.negative(flows.data, out=flows.data), flows.indices)
        ends = np.append(flows.indptr[owners], flows.indptr[-1:])
        slopes = sparse.csr_array((*entries, ends), shape=(len(owners), flows.shape[1]))
        return Findings(owners, -costs[owners], slopes, upper, solves=trees)

    def costs(self, lengths: Vector) -> tuple[Vector, int]:
        """Each commodity's least cost, infinite where it has no path, and the trees it took."""
        steps = np.arange(self.size + 1)
        costs, _, trees = self._route(lengths, steps[:-1], self.amounts, steps, np.zeros(self.size))
        if len(costs) < self.size:
            raise Stopped
        return costs, trees

    @cached_property
    def _structure(self) -> tuple[Numbers, ...]:
        ends = (self.tails, self.heads, self.origins, self.destinations)
        nodes = 1 + max(each.max(initial=0) for each in ends)
        first = np.searchsorted(self.tails, np.arange(nodes + 1))
        return tuple(each.astype(np.uint32) for each in (first, self.tails, self.heads))

    def _route(
        self,
        lengths: Vector,
        commodities: Indices,
        amounts: Vector,
        starts: Indices,
        known: Vector,
    ) -> tuple[Vector, sparse.csr_array, int]:
        """The costs and flows of the groups that are done before the stop is due."""
        if lengths.shape != self.base.shape or not (lengths >= 0).all():
            raise OracleError("shortest paths need a length from 0 up for every arc")
        if not (amounts >= 0).all():
            raise OracleError("a commodity cannot have a negative demand or weight")
        count, width = len(starts) - 1, len(lengths)
        first_arc, tails, heads = self._structure
        network = Arcs(first_arc, tails, heads, lengths), Forest.of(len(first_arc) - 1, width)
        demand = self.origins[commodities], self.destinations[commodities], amounts
        costs, ends = np.empty(count), np.empty(count, dtype=np.int64)
        room = _CHUNK_ENTRIES + width
        columns, flows = np.empty(room, dtype=np.uint32), np.empty(room)
        starts = np.array(starts, dtype=np.int64)
        parts: list[sparse.csr_array] = []
        first = trees = 0
        while not parts or (first < count and not current_stop().due):
            limits = known[first:], trees, trees + _CHUNK_SCANS // (width + 1)
            written = costs[first:], ends[first:], columns, flows
            arguments = (*network, *demand, starts[first:], *limits, *written)
            done, trees = route(*arguments)
            bounds = np.append(0, ends[first : first + done]).astype(np.int32)
            entries = (flows[: bounds[-1]].copy(), columns[: bounds[-1]].astype(np.int32), bounds)
            parts.append(sparse.csr_array(entries, shape=(done, width)))
            first += done
        return costs[:first], sparse.vstack(parts, format="csr"), trees
