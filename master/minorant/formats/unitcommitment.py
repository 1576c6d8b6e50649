"""Reads the JSON files of UnitCommitment.jl, of every version. A key that is not used is refused.

Its costs are for a time step, so each step counts as an hour of the system.
"""

import math
from dataclasses import dataclass

import numpy as np

from minorant.formats.json_document import Node
from minorant.formats.unitcommitment_keys import Keys
from minorant.formats.unitcommitment_units import read_thermal
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.equipment import MAX_PERIODS, Offer, Storage, Tree
from minorant_oracles.families.power.system import Network, System

_NEWEST = (0, 5)
_NO_LIMIT = 1e8  # the package's own stand-in for none
_OLD_RESERVE = "Spinning (MW)"  # before version 0.3 the one reserve, open to every unit


@dataclass(frozen=True)
class _Reserve:
    amount: Vector
    shortfall_cost: Vector


def read_grid(root: Node) -> System:
    with Keys(root, 0) as top:
        top.skip("SOURCE")
        with Keys(top.node("Parameters"), 0) as parameters:
            periods, steps = _horizon(parameters)
            top.periods = parameters.periods = periods
            deficit_cost = parameters.series("Power balance penalty ($/MW)", 1000.0, least=0)
            reserves, open_to_all = _reserves(top, parameters)
            # These weigh only what is refused elsewhere, or the one scenario.
            parameters.skip("Scenario name", "Scenario weight", "Base MVA")
            parameters.skip("Investment cost weight", "Flexiramp penalty ($/MW)")
            parameters.only("Operation cost weight", 1)
        network = _network(top)
        buses, zero = {name: k for k, name in enumerate(network.buses)}, np.zeros(periods)
        units, offers = [], []
        for name, keys in top.each("Generators"):
            bus = keys.choice("Bus", buses)
            if keys.choice("Type", {"thermal": False, "profiled": True}, False, fold=True):
                offers.append(_profiled(name, bus, keys))
            else:
                units.append(read_thermal(name, bus, keys, steps, list(reserves), open_to_all))
        for name, keys in top.each("Price-sensitive loads"):
            demand, revenue = keys.series("Demand (MW)", least=0), keys.series("Revenue ($/MW)")
            offers.append(Offer(name, "load", keys.choice("Bus", buses), -demand, zero, revenue))
        storages = [
            _storage(name, keys, buses, 1 / steps) for name, keys in top.each("Storage units")
        ]
    for bus in np.flatnonzero((network.load > 0).any(axis=1)).tolist():
        most = np.maximum(network.load[bus], 0.0)
        offers.append(Offer(network.buses[bus], "deficit", bus, zero, most, deficit_cost))
    if not (units or offers or storages):
        raise root.error("the system has neither generators nor loads")
    return System(
        tree=Tree.chain(periods),
        demand=network.load.sum(axis=0),
        units=units,
        reservoirs=[],
        future_costs=[],
        reserve_names=list(reserves),
        reserves=[reserve.amount for reserve in reserves.values()],
        deficit_cost=math.inf,
        emission_cap=math.inf,
        source="grid",
        network=network,
        offers=tuple(offers),
        storages=tuple(storages),
        shortfall_costs=tuple(reserve.shortfall_cost for reserve in reserves.values()),
    )


def _horizon(keys: Keys) -> tuple[int, int]:
    """The number of time steps, in all and in an hour."""
    if version := keys.get("Version"):
        parts = str(version.value).lstrip("v").split(".")[:2]
        if not all(map(str.isdecimal, parts)) or tuple(map(int, parts)) > _NEWEST:
            raise version.error("expected a version up to {}.{}".format(*_NEWEST))
    minutes = keys.number("Time step (min)", 60, least=1)
    if 60 % minutes:
        raise keys.node("Time step (min)").error("expected a divisor of 60")
    units = {"Time horizon (h)": 60, "Time (h)": 60, "Time horizon (min)": 1}
    key = keys.one_of(*units)
    periods = keys.number(key) * units[key] / minutes
    if abs(periods - round(periods)) > 1e-9 or not 1 <= round(periods) <= MAX_PERIODS:
        raise keys.node(key).error(
            f"expected from 1 to {MAX_PERIODS} time steps, found {periods:g}"
        )
    return round(periods), round(60 / minutes)


def _reserves(top: Keys, parameters: Keys) -> tuple[dict[str, _Reserve], bool]:
    """The reserves by name, and whether they are of the old kind."""

    def reserve(amount: Vector, penalty: Vector) -> _Reserve:
        return _Reserve(amount, np.where(penalty < 0, math.inf, penalty))

    old_penalty = parameters.series("Reserve shortfall penalty ($/MW)", -1.0)
    section = top.get("Reserves")
    if section and any(name.lower().endswith("(mw)") for name in section.members()):
        with Keys(section, top.periods) as keys:
            return {"spinning": reserve(keys.series(_OLD_RESERVE, 0.0, least=0), old_penalty)}, True
    if unused := parameters.get("Reserve shortfall penalty ($/MW)"):
        unused.warn("this is unused: since version 0.3 each reserve has its own penalty")
    reserves = {}
    for name, keys in top.each("Reserves"):
        if str((kind := keys.node("Type")).value).lower() != "spinning":
            raise kind.error(
                f"{str(kind.value)[:40]} reserves are not supported, only spinning ones"
            )
        penalty = keys.series("Shortfall penalty ($/MW)", -1.0)
        reserves[name] = reserve(keys.series("Amount (MW)", least=0), penalty)
    return reserves, False


def _network(top: Keys) -> Network:
    loads = {name: keys.series("Load (MW)") for name, keys in top.each("Buses")}
    if not loads:
        raise top.node("Buses").error("a system needs at least one bus")
    buses = {name: k for k, name in enumerate(loads)}
    lines, ends, susceptances, series = dict[str, int](), [], [], []
    for name, keys in top.each(top.one_of("Transmission lines", "Branches")):
        lines[name] = len(lines)
        ends.append([keys.choice(end, buses) for end in ("Source bus", "Target bus")])
        susceptances.append(
            keys.number(key := keys.one_of("Susceptance (S)", "Susceptance (p.u.)"))
        )
        if not susceptances[-1] or ends[-1][0] == ends[-1][1]:
            raise keys.node(key).error(
                "a line needs two different buses and a susceptance other than 0"
            )
        limits = [
            keys.series(
                keys.one_of(*(f"{kind} flow limit ({unit})" for unit in ("MW", "MVA"))),
                _NO_LIMIT,
                least=0,
            )
            for kind in ("Normal", "Emergency")
        ]
        penalty = keys.series("Flow limit penalty ($/MW)", 5000.0, least=0)
        series.append([*(np.where(each == _NO_LIMIT, math.inf, each) for each in limits), penalty])
        keys.skip("Reactance (ohms)", "Reactance (p.u.)", "Max number of parallel circuits")
        keys.only("Investment cost ($)", 0)
    outages = set()
    for _, keys in top.each("Contingencies"):
        failed = keys.get(keys.one_of("Affected lines", "Affected branches"))
        if failed and len(failed.entries()) > 1:
            raise failed.error("only the outage of one line at a time is supported")
        outages |= {entry.choice(lines) for entry in (failed.entries() if failed else [])}
    normal, emergency, penalty = np.reshape(series, (-1, 3, top.periods)).transpose(1, 0, 2)
    return Network(
        buses=list(loads),
        load=np.array(list(loads.values())),
        lines=list(lines),
        ends=np.array(ends, dtype=np.int64).reshape(-1, 2),
        susceptance=np.array(susceptances),
        normal=normal,
        emergency=emergency,
        penalty=penalty,
        outages=np.array(sorted(outages), dtype=np.int64),
    )


def _profiled(name: str, bus: int, keys: Keys) -> Offer:
    keys.only("Investment cost ($)", 0)
    return Offer(name, "renewable", bus, *keys.limits("{} power (MW)"), keys.series("Cost ($/MW)"))


def _storage(name: str, keys: Keys, buses: dict[str, int], hours: float) -> Storage:
    keys.only("Investment cost ($)", 0)
    ways, levels = ("Charge", "Discharge"), np.array(keys.limits("{} level (MWh)"))
    levels[0, -1] = max(levels[0, -1], keys.number("Last period minimum level (MWh)", 0.0))
    levels[1, -1] = min(levels[1, -1], keys.number("Last period maximum level (MWh)", math.inf))
    if levels[0, -1] > levels[1, -1]:
        raise keys.source.error("the limits on the last period's level contradict one another")
    rates = np.array([keys.limits(f"{{}} {way.lower()} rate (MW)") for way in ways])
    return Storage(
        name=name,
        bus=keys.choice("Bus", buses),
        levels=levels,
        initial=keys.number("Initial level (MWh)", 0.0),
        least_rates=rates[:, 0],
        most_rates=rates[:, 1],
        costs=np.array([keys.series(f"{way} cost ($/MW)") for way in ways]),
        efficiencies=np.array([keys.series(f"{way} efficiency", 1.0, least=1e-6) for way in ways]),
        loss=keys.series("Loss factor", 0.0, least=0),
        exclusive=1.0 - keys.flags("Allow simultaneous charging and discharging", True),
        hours=hours,
    )
