"""Prices by bus, and what each plant delivers, earns and forgoes under a plan."""

from dataclasses import dataclass

import numpy as np

from minorant.models.commitment.dantzig_wolfe import Columns
from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.ports import reserve_channel
from minorant.models.commitment.power_flow import NO_OUTAGE
from minorant_oracles.arrays import Matrix, Vector

_PRICED = 1e-9  # of the highest price: a smaller multiplier is the rounding of a zero


class Prices:
    """For a MW and an hour. `energy` is the mean of a bus's island, weighted by the load."""

    def __init__(self, market: Market, multipliers: Vector) -> None:
        system, rows, flow, network = market.system, market.rows, market.flow, market.system.network
        x, table, nodes = rows.admissible(multipliers), rows.table, system.tree.size
        island = flow.island if flow else np.zeros(1, np.int64)
        self.buses, self.reserves = (
            np.zeros((len(island), nodes)),
            np.zeros((len(system.reserves), nodes)),
        )
        self.emission = 0.0
        # The line, the line that has failed if any, the node and the price of each binding limit.
        self.limits: list[tuple[int, int | None, int, float]] = []
        series = rows.coupling.by_form(x) / system.tree.weight
        for form, prices in zip(np.unique(table["form"]), series, strict=True):
            match rows.labels[form]:
                case "balance", k:
                    self.buses[island == k] += prices
                case "reserve", k:
                    self.reserves[k] = prices
                case "cap", size:
                    self.emission = float(prices[0] / size)
                case "line", line, outage, sign if flow and network and prices.any():
                    self.buses -= sign * np.outer(flow.shift_factors(line, outage), prices)
                    failed = None if outage == NO_OUTAGE else int(network.outages[outage])
                    binding = np.flatnonzero(prices > _PRICED * np.abs(series).max()).tolist()
                    self.limits += [(line, failed, node, float(prices[node])) for node in binding]
        load = np.maximum(network.load, 0.0) if network else np.ones((1, nodes))
        self.energy = np.empty_like(self.buses)
        for members in (island == k for k in range(island.max() + 1)):
            weights = np.where(load[members].any(axis=0), load[members], 1.0)
            self.energy[members] = np.average(self.buses[members], axis=0, weights=weights)
        self.system = self.energy[load.sum(axis=1).argmax()]
        self.limits.sort(key=lambda limit: (limit[2], limit[0]))


@dataclass(frozen=True)
class Accounts:
    """Uplift is the profit that a plant forgoes by following the plan."""

    power: Matrix
    costs: Vector
    revenues: Vector
    uplift: Vector


class Settlement:
    """Reserves, and what the offers of one port deliver, are shared out in proportion."""

    def __init__(self, market: Market, plan: Plan, multipliers: Vector, best: Columns) -> None:
        self._market, outputs, prices = market, plan.outputs.copy(), market.prices(multipliers)
        self.schedules = market.schedules(outputs)
        self.held = self._hold_reserves(outputs)
        self.schedules[:, 2] = self.held.sum(axis=0)
        own_prices, costs = market.suppliers.unit_prices(prices), market.fleet.costs(self.schedules)
        revenues = np.einsum("gkt,gkt->g", self.schedules[:, 1:], own_prices)
        uplift = np.maximum(-best.losses(own_prices) - (revenues - costs), 0.0)
        self.units = Accounts(self.schedules[:, 1], costs, revenues, uplift)
        self.offers = self._settle_offers(outputs, prices)
        widths = [len(plant.program.cost) for plant in market.ports.plants]
        self.operations = np.split(plan.operation, np.cumsum(widths))

    def _hold_reserves(self, outputs: Matrix) -> Matrix:
        """By reserve, unit and node. What lies beyond a unit's stop limit is called on last."""
        market, spare = self._market, self.schedules[:, 2]
        system, channels, units = market.system, market.ports.channels, market.fleet.units
        stops = np.diff(self.schedules[:, 0], append=self.schedules[:, 0, -1:]) < 0
        room = np.maximum(units["minimum"] + units["stop_cap"] - self.schedules[:, 1], 0.0)
        firm = np.where(stops, np.minimum(spare, room), spare)
        held = np.zeros((2, len(system.reserves), *spare.shape))
        own_channels = [reserve_channel(unit) for unit in system.units]
        for channel in set(own_channels):
            members = np.array([own == channel for own in own_channels])
            for k, needed in enumerate(system.reserves):
                passed = channels.get(("reserve", k), {}).keys() & channels.get(channel, {}).keys()
                share = np.full(len(needed), float(channel == ("reserve", k)))
                if channel[0] == "pool" and passed:
                    share = _share(outputs[passed.pop()], spare[members].sum(axis=0))
                held[:, k, members] = share * np.array([firm[members], (spare - firm)[members]])
        needed = np.reshape(system.reserves, (-1, spare.shape[1]))
        for part in held:
            part *= _share(needed, part.sum(axis=1))[:, None]
            needed = needed - part.sum(axis=1)
        return held.sum(axis=0)

    def _settle_offers(self, outputs: Matrix, prices: Matrix) -> Accounts:
        ports, offers = self._market.ports, self._market.system.offers
        own = np.array(ports.offer_of, dtype=np.int64)
        limits = np.reshape(
            [(offer.lower, offer.upper) for offer in offers], (-1, 2, outputs.shape[1])
        )
        (lower, upper), (least, most, cost) = limits.transpose(1, 0, 2), ports.offers[:, own]
        total, price = outputs[ports.first_offer + own], prices[ports.first_offer + own]
        power = np.minimum(lower + (upper - lower) * _share(total - least, most - least), upper)
        power = np.where((lower == least) & (upper == most), total, power)
        forgone = (np.where(price > cost, upper, lower) - power) * (price - cost)
        return Accounts(
            power, *(each.sum(axis=1) for each in (power * cost, power * price, forgone))
        )


def _share(needed: Matrix, available: Matrix) -> Matrix:
    return np.divide(needed, available, out=np.zeros_like(needed), where=available > 0).clip(0, 1)
