"""The rows that are priced. Limits on lines, groups and the future cost join them once broken."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant.models.commitment.ports import Ports
from minorant.models.commitment.power_flow import NO_OUTAGE, PowerFlow
from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.families.power.coupling import Coupling
from minorant_oracles.families.power.equipment import HM3_PER_FLOW_HOUR
from minorant_oracles.families.power.suppliers import UNIT_PORTS

# A row's activity plus its slack is at least `least`, or equal to it. Rows may share a slack: one
# overload pays for all outages of a line. A hard row's penalty is infinite.
ROW = np.dtype(
    [
        ("form", np.int64),
        ("node", np.int64),
        ("least", float),
        ("equal", bool),
        ("slack", np.int64),
        ("penalty", float),
        ("tolerance", float),
    ]
)
EVERY_NODE = -1  # the row is on an expected total
Label = tuple[Any, ...]  # a form's kind, and then which of that kind it is

# A schedule may miss a row by _MISS MW, kept within these shares of the demand and reserves.
_MISS, _LEAST_SHARE, _MOST_SHARE = 5e-7, 5e-12, 1e-9
_LIMITS_A_NODE = 8  # added at once; most other overloads go with the worst ones


class Rows:
    """`table` only grows. It begins with each island's balance and then the reserves."""

    def __init__(self, ports: Ports, flow: PowerFlow | None, peak: float) -> None:
        self._ports, self._flow, system = ports, flow, ports.system
        self._tree = system.tree
        self._load = system.network.load if system.network else system.demand[None]
        # A period with next to no demand still carries the rounding of the ramps into it.
        sizes = np.maximum(np.abs(system.demand) + sum(system.reserves), 1e-2 * peak)
        self.tolerance = np.clip(_MISS, _LEAST_SHARE * sizes, _MOST_SHARE * sizes)
        self.labels: list[Label] = []
        self._forms: list[Vector] = []
        self._numbers: dict[Label, int] = {}
        self._slacks: dict[Label, int] = {}
        self._enforced: set[Label] = set()
        self.table = np.concatenate([np.empty(0, ROW), *self._balances(), *self._requirements()])
        self._dormant = np.concatenate([np.empty(0, ROW), *self._groups(), *self._cuts()])
        self.coupling = self.coupling_of(self.table)
        self._dormant_coupling = self.coupling_of(self._dormant)
        self.lazy = bool(len(self._dormant) or (flow and flow.limited))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def limits_lines(self) -> bool:
        return bool(self._enforced)

    def coupling_of(self, table: Matrix) -> Coupling:
        used, form = np.unique(table["form"], return_inverse=True)
        forms = np.reshape([self._forms[k] for k in used], (-1, self._ports.count))
        places = sparse.vstack((sparse.eye_array(self._tree.size), self._tree.weight[None]))
        return Coupling(forms, form, sparse.csr_array(sparse.csr_array(places)[table["node"]].T))

    def separate(self, outputs: Matrix, *, lines: bool = True) -> bool:
        """Add rows that the outputs break. False if every limit is kept, or paid for by a row."""
        if not self.lazy:
            return False
        dormant = self._dormant
        broken = (
            dormant["least"] - self._dormant_coupling.activities(outputs) > dormant["tolerance"]
        )
        overloaded = self._overloaded(outputs) if lines else []
        if not len(new := np.concatenate([dormant[broken], *overloaded])):
            return False
        if broken.any():
            self._dormant = dormant[~broken]
            self._dormant_coupling = self.coupling_of(self._dormant)
        self._append(new)
        return True

    def adopt(self, other: "Rows", multipliers: Vector) -> Vector | None:
        """Add the limits that these multipliers price among the rows of the same network.

        Returns the multipliers for these rows, or None if they price no limit.
        """
        priced = {
            (other.labels[form], node): price
            for (form, node), price in zip(
                other.table[["form", "node"]].tolist(), multipliers, strict=True
            )
            if price
        }
        if not (limits := [key for key in priced if key[0][0] == "line"]):
            return None
        self._append(np.concatenate(self._enforce(limits)))
        own = self.table[["form", "node"]].tolist()
        return np.array([priced.get((self.labels[form], node), 0.0) for form, node in own])

    def shortfalls(self, outputs: Matrix) -> Vector:
        """By how much each row is missed, beyond rounding."""
        short = self.table["least"] - self.coupling.activities(outputs)
        short = np.where(self.table["equal"], np.abs(short), short)
        return np.where(short > self.table["tolerance"], short, 0.0)

    def judge(self, outputs: Matrix) -> tuple[float, Mask]:
        """The penalties that the outputs pay, and the nodes at which they miss a hard row."""
        short, table = self.shortfalls(outputs), self.table
        hard, paid = np.isinf(table["penalty"]), np.zeros(len(self._slacks))
        np.maximum.at(paid, table["slack"], short * np.where(hard, 0.0, table["penalty"]))
        nodes = table["node"][hard & (short > 0)]
        return float(paid.sum()), np.isin(range(self._tree.size), nodes) | (EVERY_NODE in nodes)

    def admissible(self, multipliers: Vector) -> Vector:
        """Multipliers near these, for every row, at which no slack is worth buying."""
        table = self.table
        x = np.pad(multipliers, (0, len(table) - len(multipliers)))
        x = np.where(table["equal"], x, np.maximum(x, 0.0))
        worth = np.bincount(table["slack"], np.abs(x))[table["slack"]]
        return x * np.divide(
            table["penalty"], worth, out=np.ones(len(x)), where=worth > table["penalty"]
        )

    def flows(self, outputs: Matrix) -> Matrix:
        assert self._flow is not None
        return self._flow.flows(self._ports.injection @ outputs - self._load)

    def _append(self, new: Matrix) -> None:
        self.table = np.append(self.table, new)
        self.coupling = self.coupling_of(self.table)

    def _rows(
        self,
        label: Label,
        form: Vector,
        nodes: ArrayLike,
        least: ArrayLike,
        penalty: ArrayLike = math.inf,
        shared: Label = (),
    ) -> Matrix:
        """Rows of one form. Those with the same `shared` and node have one slack."""
        if self._numbers.setdefault(label, len(self.labels)) == len(self.labels):
            self.labels.append(label)
            self._forms.append(form)
        rows = np.zeros(np.size(nodes), ROW)
        rows["form"], rows["node"], rows["least"] = self._numbers[label], nodes, least
        rows["equal"], rows["penalty"] = label[0] == "balance", penalty
        rows["tolerance"] = self.tolerance[rows["node"]]
        keys = [(shared or label, node) for node in rows["node"].tolist()]
        rows["slack"] = [self._slacks.setdefault(key, len(self._slacks)) for key in keys]
        return rows

    def _balances(self) -> list[Matrix]:
        island = self._flow.island if self._flow else np.zeros(len(self._load), np.int64)
        members = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        forms, loads = members @ self._ports.injection, members @ self._load
        return [
            self._rows(("balance", k), forms[[k]].toarray()[0], np.arange(self._tree.size), load)
            for k, load in enumerate(loads)
            if forms[[k]].nnz or load.any()
        ]

    def _requirements(self) -> list[Matrix]:
        ports, system, weight, rows = self._ports, self._ports.system, self._tree.weight, []
        for k, needed in enumerate(system.reserves):
            penalty = weight * (system.shortfall_costs[k] if system.shortfall_costs else math.inf)
            form, nodes = ports.matrix([("reserve", k)]).toarray()[0], np.flatnonzero(needed)
            rows.append(self._rows(("reserve", k), form, nodes, needed[nodes], penalty[nodes]))
        for pool in (channel for channel in ports.channels if channel[0] == "pool"):
            rows.append(
                self._rows(pool, ports.matrix([pool]).toarray()[0], range(len(weight)), 0.0)
            )
        if system.capped:
            form, rates = np.zeros(ports.count), [unit.emission for unit in system.units]
            size = max(rates, default=0.0) or 1.0
            form[UNIT_PORTS * np.arange(len(rates)) + 1] = np.divide(rates, -size)
            rows.append(self._rows(("cap", size), form, [EVERY_NODE], -system.emission_cap / size))
        return rows

    def _groups(self) -> list[Matrix]:
        rows = []
        for k, group in enumerate(self._ports.system.groups):
            form, nodes = np.zeros(self._ports.count), np.flatnonzero(np.isfinite(group.least))
            form[UNIT_PORTS * np.array(group.units) + 1] = group.sign
            penalty = group.penalty * self._tree.weight[nodes]
            rows.append(self._rows(("group", k), form, nodes, group.least[nodes], penalty))
        return rows

    def _cuts(self) -> list[Matrix]:
        """The slack is what a future cost exceeds its first cut by, counted in water."""
        ports, tree, rows = self._ports, self._tree, []
        for k, future in enumerate(ports.system.future_costs):
            heights = ports.heights(future)
            volumes = ports.matrix([("volume", reservoir) for reservoir in future.reservoirs])
            slopes = (
                (future.slopes[heights.argmax()] - future.slopes) * HM3_PER_FLOW_HOUR * tree.hours
            )
            size = np.abs(slopes).max()
            for j in np.flatnonzero(slopes.any(axis=1)):
                least, penalty = (
                    (heights[j] - heights.max()) / size,
                    tree.probability[tree.leaves] * size,
                )
                form = slopes[j] / size @ volumes
                rows.append(
                    self._rows(("cut", k, j), form, tree.leaves, least, penalty, ("cut", k))
                )
        return rows

    def _overloaded(self, outputs: Matrix) -> list[Matrix]:
        if self._flow is None or not self._flow.limited:
            return []
        excess, outages, flows = self._flow.overloads(self.flows(outputs))
        lines, nodes = np.nonzero(excess > self.tolerance)
        order = np.argsort(-excess[lines, nodes], kind="stable")
        room, limits = np.full(self._tree.size, _LIMITS_A_NODE), []
        for line, node in zip(lines[order].tolist(), nodes[order].tolist(), strict=True):
            label = ("line", line, int(outages[line, node]), 1 if flows[line, node] > 0 else -1)
            if room[node] and (label, node) not in self._enforced:
                limits.append((label, node))
                room[node] -= 1
        return self._enforce(limits)

    def _enforce(self, limits: list[tuple[Label, int]]) -> list[Matrix]:
        self._enforced.update(limits)
        wanted = dict[Label, list[int]]()
        for label, node in limits:
            wanted.setdefault(label, []).append(node)
        return [self._line_rows(label, nodes) for label, nodes in wanted.items()]

    def _line_rows(self, label: Label, nodes: list[int]) -> Matrix:
        (_, line, outage, sign), network = label, self._ports.system.network
        assert network is not None and self._flow is not None
        factors = -sign * self._flow.shift_factors(line, outage)
        limits = (network.normal if outage == NO_OUTAGE else network.emergency)[line, nodes]
        least, penalty = (
            factors @ self._load[:, nodes] - limits,
            network.penalty[line] * self._tree.weight,
        )
        form = factors @ self._ports.injection
        return self._rows(label, form, nodes, least, penalty[nodes], ("line", line))
