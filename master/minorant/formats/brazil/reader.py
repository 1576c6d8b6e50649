"""From the folder to a `System`: the network and its slacks here, the plants beside."""

import math
from collections import Counter

import numpy as np

from minorant.formats.brazil.hydro import Hydro
from minorant.formats.brazil.sheets import Folder, Line, keyed, matching
from minorant.formats.brazil.thermal import read_thermal
from minorant_oracles.arrays import Matrix
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import MAX_PERIODS, Offer, Tree
from minorant_oracles.families.power.system import Network, System
from minorant_oracles.files import Files

_HOURS = 0.5
_SURPLUS, _GROUP_PENALTY = 0.25, 10.0  # in deficit costs


def read_folder(files: Files, name: str, case: int | None) -> System:
    folder = Folder(files, name, case)
    by_id = keyed(folder.table("network", "Buses"), "ID", "bus")
    buses, by_name = (
        {key: k for k, key in enumerate(by_id)},
        keyed(list(by_id.values()), "Name", "bus"),
    )
    gross = matching(folder.table("gross load"), 0, by_name, "bus")
    if not gross or not 1 <= (periods := len(gross[0].cells) - 1) <= MAX_PERIODS:
        raise InputError(
            f"expected each bus's load in 1 to {MAX_PERIODS} periods", folder.path("gross load")
        )
    renewable = matching(folder.table("renewable generation"), 0, by_name, "bus")
    load = np.array([line.values(1, periods) for line in gross])
    load -= [line.values(1, periods) for line in renewable]
    for line in folder.table("powerPlants", "Wind farms"):
        raise line.error("wind farms are not supported; list their output as renewable generation")
    if len(costs := folder.table("powerPlants", "Deficit cost")) != 1:
        raise InputError("expected one deficit cost", folder.path("powerPlants"))
    tree, deficit_cost = Tree.chain(periods, _HOURS), costs[0].value(0)
    units, groups = read_thermal(folder, tree, buses, _GROUP_PENALTY * deficit_cost)
    hydro = Hydro(folder, tree, buses)

    lines, links = (
        folder.table("network", "AC Transmission lines"),
        folder.table("network", "DC Links"),
    )
    names, ends = _names([*lines, *links]), _ends([*lines, *links], buses)
    ratings = np.array(
        [line.value("Line rating") for line in lines] + [link.value("Rating") for link in links]
    )
    reactances = np.array([line.value("Reactance", -math.inf) for line in lines])
    for k in np.flatnonzero(reactances == 0):
        raise lines[k].error("a line's reactance cannot be 0")
    zero, one, hard = np.zeros(periods), np.ones(periods), np.full((len(lines), periods), math.inf)
    offers = [
        Offer(
            names[k],
            "link",
            int(ends[k, 1]),
            -ratings[k] * one,
            ratings[k] * one,
            zero,
            int(ends[k, 0]),
        )
        for k in range(len(lines), len(names))
    ]
    # No slack can exceed what its bus has and its lines carry.
    plants = [(unit.bus, unit.maximum) for unit in units] + hydro.ratings
    room = np.bincount(ends.ravel(), np.repeat(ratings, 2), len(buses)) + np.abs(load).max(axis=1)
    for bus, rating in plants:
        room[bus] += rating
    with_plants, dear, paid = (
        {bus for bus, _ in plants},
        deficit_cost * one,
        -_SURPLUS * deficit_cost * one,
    )
    for key, bus in buses.items():
        if (load[bus] > 0).any():
            offers.append(Offer(key, "deficit", bus, zero, room[bus] * one, dear))
        if (load[bus] < 0).any():
            offers.append(Offer(key, "curtailment", bus, np.minimum(load[bus], 0.0), zero, zero))
        elif bus in with_plants:
            offers.append(Offer(key, "surplus", bus, -room[bus] * one, zero, paid))
    network = Network(
        buses=list(buses),
        load=load,
        lines=names[: len(lines)],
        ends=ends[: len(lines)],
        susceptance=1 / reactances,
        normal=np.outer(ratings[: len(lines)], one),
        emergency=hard,
        penalty=hard,
        outages=np.empty(0, np.int64),
    )
    return System(
        tree=tree,
        demand=load.sum(axis=0),
        units=units,
        reservoirs=hydro.reservoirs,
        future_costs=[hydro.future_cost],
        reserve_names=[],
        reserves=[],
        deficit_cost=math.inf,
        emission_cap=math.inf,
        source="folder",
        network=network,
        offers=tuple(offers),
        diversions=tuple(hydro.diversions),
        groups=tuple(groups),
    )


def _ends(lines: list[Line], buses: dict[str, int]) -> Matrix:
    ends = [[line.find(end, buses, "bus") for end in ("From (ID)", "To (ID)")] for line in lines]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def _names(lines: list[Line]) -> list[str]:
    """`from-to`, and for a second line between the same buses `from-to#2`."""
    seen, names = Counter[str](), []
    for line in lines:
        seen[name := f"{line.text('From (ID)')}-{line.text('To (ID)')}"] += 1
        names.append(name + f"#{seen[name]}" * (seen[name] > 1))
    return names
