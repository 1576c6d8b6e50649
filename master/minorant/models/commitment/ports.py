"""A system's plants as ports, and where each port puts its output."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.equipment import HM3_PER_FLOW_HOUR, FutureCost, Storage, Unit
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.suppliers import UNIT_PORTS
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.valley_rows import ReservoirColumns, add_river
from minorant_oracles.lp.affine import Affine

# Where a port delivers: ("bus", b), ("reserve", r), ("pool", reserves) or ("volume", reservoir).
# A pool holds the spare capacity of the units that may serve those reserves, and offers share it.
Channel = tuple[str, int | tuple[int, ...]]


class Ports:
    """The units' come first, then those of the rivers and the storage units, then the offers'.

    A river pays for its water along the future cost's highest cut at the initial volumes, and
    `constant` is that cut's value there. The other cuts are rows, so rivers stay apart.
    """

    def __init__(self, system: System) -> None:
        self.system, self.count = system, UNIT_PORTS * len(system.units)
        self.channels: dict[Channel, dict[int, float]] = defaultdict(dict)
        self.plants: list[LinearPlant] = []
        # The plant of each reservoir and storage unit, and the series to report of it.
        self.reservoirs: dict[int, tuple[int, ReservoirColumns]] = {}
        self.storages: list[tuple[int, dict[str, Affine]]] = []
        for k, unit in enumerate(system.units):
            self.channels["bus", unit.bus][UNIT_PORTS * k + 1] = 1.0
            if unit.reserve >= 0:
                self.channels[reserve_channel(unit)][UNIT_PORTS * k + 2] = 1.0
        self.constant, self._water_values = 0.0, np.zeros(len(system.reservoirs))
        for future in system.future_costs:
            heights = self.heights(future)
            self.constant += float(heights.max())
            self._water_values[future.reservoirs] += future.slopes[heights.argmax()]
        for members in system.rivers:
            self._add_river(members)
        for storage in system.storages:
            self._add_storage(storage)
        self.first_offer = self.count
        self.offers = self._add_offers()
        buses = len(system.network.buses) if system.network else 1
        self.injection = self.matrix([("bus", bus) for bus in range(buses)])

    def heights(self, future: FutureCost) -> Vector:
        """Each cut's value at the initial volumes."""
        initial = [self.system.reservoirs[k].initial for k in future.reservoirs]
        return future.constants + future.slopes @ initial

    def matrix(self, channels: list[Channel]) -> Matrix:
        """A row for each channel and a column for each port."""
        shares = [self.channels.get(channel, {}) for channel in channels]
        ports = np.array([port for own in shares for port in own], dtype=np.int64)
        values = np.array([share for own in shares for share in own.values()], dtype=float)
        starts = np.cumsum([0, *map(len, shares)])
        return sparse.csr_array((values, ports, starts), shape=(len(channels), self.count))

    def _add_port(self, target: Channel, source: Channel | None = None) -> None:
        self.channels[target][self.count] = 1.0
        if source is not None:
            self.channels[source][self.count] = -1.0
        self.count += 1

    def _add_river(self, members: list[int]) -> None:
        system, tree, program, ports = self.system, self.system.tree, QuadraticBuilder(), []
        leaf = np.full(tree.size, -1)
        leaf[tree.leaves] = np.arange(len(tree.leaves))
        for k, own in add_river(program, system, members).items():
            self.reservoirs[k] = len(self.plants), own
            gained = own.final - system.reservoirs[k].initial
            program.add_cost(gained, tree.probability[tree.leaves] * self._water_values[k])
            for bus, power in own.injections:
                self._add_port(("bus", bus))
                ports.append(power)
            self._add_port(("volume", k))
            ports.append(gained.at(leaf) * (1 / (HM3_PER_FLOW_HOUR * tree.hours)))
        name = f"the valley of {system.reservoirs[members[0]].name}"
        self.plants.append(LinearPlant.of(name, program, ports))

    def _add_storage(self, storage: Storage) -> None:
        tree, program, rates, modes = self.system.tree, QuadraticBuilder(), [], []
        for least, most, cost in zip(
            storage.least_rates, storage.most_rates, storage.costs, strict=True
        ):
            free = (least == 0) & (storage.exclusive == 0)
            modes.append(program.columns(free, np.ones(tree.size), integer=True))
            rates.append(program.columns(0.0, most))
            program.rows(rates[-1] - modes[-1] * least, lower=0.0)
            program.rows(rates[-1] - modes[-1] * most, upper=0.0)
            program.add_cost(rates[-1], tree.weight * cost)
        program.rows(modes[0] + modes[1], upper=2 - storage.exclusive)
        (charge, discharge), level = rates, program.columns(*storage.levels)
        stored = level - level.at(tree.parent, storage.initial) * (1 - storage.loss)
        taken = charge * storage.efficiencies[0] - discharge * (1 / storage.efficiencies[1])
        program.rows(stored - taken * storage.hours, 0.0, 0.0)
        series = {"charge": charge, "discharge": discharge, "level": level}
        self.storages.append((len(self.plants), series))
        self._add_port(("bus", storage.bus))
        name = f"storage unit {storage.name}"
        self.plants.append(LinearPlant.of(name, program, [discharge - charge]))

    def _add_offers(self) -> Matrix:
        """Offers that differ only in their limits share a port; `offer_of` says which."""
        system, numbers, rows = self.system, dict[object, int](), list[Matrix]()
        self.offer_of = []
        for offer in system.offers:
            key = (offer.kind, offer.bus, offer.source, offer.cost.tobytes())
            if key not in numbers:
                numbers[key] = len(rows)
                rows.append(np.outer([0, 0, 1], offer.cost * system.tree.weight))
                self._add_port(
                    ("bus", offer.bus), ("bus", offer.source) if offer.source >= 0 else None
                )
            rows[numbers[key]][:2] += offer.lower, offer.upper
            self.offer_of.append(numbers[key])
        for channel in list(self.channels):
            for reserve in channel[1] if isinstance(channel[1], tuple) else ():
                rows.append(np.outer([0, 1, 0], system.reserves[reserve]))
                self._add_port(("reserve", reserve), channel)
        return np.reshape(rows, (-1, 3, system.tree.size)).transpose(1, 0, 2).copy()


def reserve_channel(unit: Unit) -> Channel:
    if unit.more_reserves:
        return "pool", tuple(sorted((unit.reserve, *unit.more_reserves)))
    return "reserve", unit.reserve
