"""Multicommodity flow and traffic assignment, through the Lagrangian dual over arc prices."""

from dataclasses import replace

from minorant.formats import tntp
from minorant.formats.network import LARGEST_NUMBER, Demand, Network
from minorant.formats.planar import read_planar
from minorant.models.flow.costs import ArcCosts, Bpr, Kleinrock, Linear
from minorant.models.flow.graph import build_graph, usable_arcs
from minorant.models.flow.instance import Assignment
from minorant.models.settings import ModelSettings
from minorant_oracles.arrays import Indices, Mask
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files

# Outside this range, a power or its inverse overflows at loads and prices that do occur.
_LEAST_POWER, _MOST_POWER = 0.1, 30.0


def read(files: Files, name: str, settings: ModelSettings) -> Assignment:
    for option in ("demand_scale", "toll_weight", "distance_weight"):
        value = getattr(settings, option)
        if value is not None and not 0 <= value <= LARGEST_NUMBER:
            raise InputError(f"{_flag(option)} must be from 0 to {LARGEST_NUMBER:g}; got {value}")
    text = files.text(name)
    if tntp.is_tntp(text):
        kinds: tuple[str, ...] = ("bpr", "linear", "kleinrock")
        network = tntp.read_network(text, name)
        trips = settings.trips or tntp.trips_beside(files, name)
        demand = tntp.read_trips(files.text(trips), trips)
    else:
        for option in ("trips", "toll_weight", "distance_weight"):
            if getattr(settings, option) is not None:
                raise InputError(f"{_flag(option)} applies only to a TNTP network", name)
        kinds = ("linear", "kleinrock")
        network, demand = read_planar(text, name)
    kind = settings.cost or kinds[0]
    if kind not in kinds:
        raise InputError(f"--cost must be {' or '.join(kinds)} for this file; got {kind!r}", name)
    arcs = usable_arcs(network, limited=kind != "bpr")
    if settings.demand_scale is not None:
        demand = replace(demand, amounts=settings.demand_scale * demand.amounts)
    costs = _costs(kind, network, arcs, demand, settings)
    graph = build_graph(network, arcs, costs.base, demand)
    return Assignment(graph, costs, settings.details)


def _costs(
    kind: str, network: Network, arcs: Indices, demand: Demand, settings: ModelSettings
) -> ArcCosts:
    def refuse(wrong: Mask, cause: str) -> None:
        if wrong.any():
            raise InputError(cause, network.file, int(network.lines[arcs[wrong]].min()))

    tolls = (settings.toll_weight or 0.0) * network.toll[arcs]
    charge = tolls + (settings.distance_weight or 0.0) * network.length[arcs]
    capacity, time, power = network.capacity[arcs], network.time[arcs], network.power[arcs]
    costs: ArcCosts
    if kind == "linear":
        costs = Linear(time + charge, capacity, float(demand.amounts.sum()))
    elif kind == "kleinrock":
        costs = Kleinrock(charge, capacity)
    else:
        costs = Bpr(time + charge, capacity, time * network.b[arcs], power)
        refuse(costs.priced & (capacity == 0), "a link whose time grows needs a capacity above 0")
        extreme = costs.priced & ((power < _LEAST_POWER) | (power > _MOST_POWER))
        refuse(extreme, f"the power must be 0, or from {_LEAST_POWER:g} to {_MOST_POWER:g}")
    refuse(costs.base < 0, "with --toll-weight, this link's negative toll makes its cost negative")
    return costs


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
