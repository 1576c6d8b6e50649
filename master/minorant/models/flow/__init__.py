"""Multicommodity flow and traffic assignment, through the Lagrangian dual over arc prices."""

from dataclasses import replace

from minorant.formats import gmns, tntp
from minorant.formats.network import LARGEST_NUMBER, NO_LIMIT, Demand, Network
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
_MOST_SKIMMED = 2000  # zones; their pairs then take about 1 GB as a table


def read(files: Files, name: str, settings: ModelSettings) -> Assignment:
    for option in ("demand_scale", "toll_weight", "distance_weight"):
        value = getattr(settings, option)
        if value is not None and not 0 <= value <= LARGEST_NUMBER:
            raise InputError(f"{_flag(option)} must be from 0 to {LARGEST_NUMBER:g}; got {value}")
    network, demand, kinds = _read_files(files, name, settings)
    kind = settings.cost or kinds[0]
    if kind not in kinds:
        raise InputError(f"--cost must be {' or '.join(kinds)} for this file; got {kind!r}", name)
    arcs = usable_arcs(network, limited=kind != "bpr")
    if settings.demand_scale is not None:
        demand = replace(demand, amounts=settings.demand_scale * demand.amounts)
    costs = _costs(kind, network, arcs, demand, settings)
    graph = build_graph(network, arcs, costs.base, demand)
    if settings.skims and len(graph.zones()) > _MOST_SKIMMED:
        raise InputError(f"--skims takes at most {_MOST_SKIMMED} zones", demand.file)
    return Assignment(graph, costs, settings.details, settings.skims)


def _read_files(
    files: Files, name: str, settings: ModelSettings
) -> tuple[Network, Demand, tuple[str, ...]]:
    """With the kinds of cost that the format allows, its default first."""
    on_roads = ("bpr", "linear", "kleinrock")
    is_folder = bool(files.inside(name))
    text = "" if is_folder else files.text(name)
    if tntp.is_tntp(text):
        network = tntp.read_network(text, name)
        trips = settings.trips or tntp.trips_beside(files, name)
        return network, tntp.read_trips(files.text(trips), trips), on_roads
    if is_folder or gmns.is_gmns(text[:10_000]):
        return *gmns.read_gmns(files, name, settings.trips), on_roads
    for option in ("trips", "toll_weight", "distance_weight"):
        if getattr(settings, option) is not None:
            raise InputError(f"{_flag(option)} applies only to a TNTP or GMNS network", name)
    return *read_planar(text, name), on_roads[1:]


def _costs(
    kind: str, network: Network, arcs: Indices, demand: Demand, settings: ModelSettings
) -> ArcCosts:
    def refuse(wrong: Mask, cause: str) -> None:
        if wrong.any():
            raise InputError(cause, network.file, int(network.lines[arcs[wrong]].min()))

    per_toll, per_length = (
        getattr(network if getattr(settings, weight) is None else settings, weight)
        for weight in ("toll_weight", "distance_weight")
    )
    charge = per_toll * network.toll[arcs] + per_length * network.length[arcs]
    capacity, time, power = network.capacity[arcs], network.time[arcs], network.power[arcs]
    costs: ArcCosts
    if kind == "linear":
        costs = Linear(time + charge, capacity, float(demand.amounts.sum()))
    elif kind == "kleinrock":
        costs = Kleinrock(charge, capacity)
    else:
        never_full = (capacity == NO_LIMIT) & (power > 0)
        costs = Bpr(time + charge, capacity, time * network.b[arcs] * ~never_full, power)
        extreme = costs.priced & ((power < _LEAST_POWER) | (power > _MOST_POWER))
        refuse(extreme, f"the power must be 0, or from {_LEAST_POWER:g} to {_MOST_POWER:g}")
    refuse(costs.base < 0, "once weighted, this link's negative toll makes its cost negative")
    return costs


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
