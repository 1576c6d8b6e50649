"""Prices and a plan in the user's terms: the result's solution, tables and figures."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from minorant.models.commitment import network_report
from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.pricing import Pricing
from minorant.models.commitment.settlement import Prices, Settlement
from minorant.result import Figure, Result, Table, relative_gap
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.equipment import Tree
from minorant_oracles.families.power.system import System

_NAMED_UNITS = 6  # more bands than this cannot be told apart in one chart


def described(
    result: Result, market: Market, pricing: Pricing, plan: Plan | None, details: bool
) -> Result:
    system, prices = market.system, Prices(market, pricing.x)
    settled = Settlement(market, plan, pricing.x, pricing.responses) if plan else None
    solution: dict[str, Any] = {"prices": prices.system.tolist()}
    solution["reserve_prices"] = _named(system.reserve_names, prices.reserves)
    if system.source == "pglib":
        solution["reserve_prices"] = prices.reserves[0].tolist()
    if settled:
        solution |= _generators(system, settled) | _stores(market, settled, result.objective or 0.0)
    if system.source == "study":
        solution = _study(system, pricing, prices, settled) | solution
    if system.network:
        solution |= network_report.describe(market, prices, plan, settled)
    if not details:
        return replace(result, solution=solution)
    tables, figures = _tables(system, prices, settled, solution), _figures(market, prices, settled)
    if system.network:
        tables |= network_report.tables(system.tree, solution)
        figures += network_report.figures(system.network, system.tree, prices)
    return replace(result, solution=solution, tables=tables, figures=figures)


def _study(
    system: System, pricing: Pricing, prices: Prices, settled: Settlement | None
) -> dict[str, Any]:
    found: dict[str, Any] = {"nodes": system.tree.names, "emission_price": prices.emission}
    found |= {"dual_value": pricing.bound, "dual_gap": relative_gap(pricing.bound, pricing.ceiling)}
    if settled:
        deficits = [offer.kind == "deficit" for offer in system.offers]
        found["deficit"] = settled.offers.power[np.array(deficits, dtype=bool)].sum(axis=0).tolist()
        found["emissions"] = (
            [unit.emission for unit in system.units] @ settled.units.power @ system.tree.weight
        )
        found["reservoirs"] = {}
    return found


def _generators(system: System, settled: Settlement) -> dict[str, Any]:
    names, offers, renewable = (
        [unit.name for unit in system.units],
        settled.offers,
        _renewables(system),
    )
    units = {
        name: {"on": on.astype(int).tolist(), "power": power.tolist(), "reserve": held.tolist()}
        for name, (on, power, held) in zip(names, settled.schedules, strict=True)
    }
    renewables = _named(renewable, offers.power[list(renewable.values())])
    found: dict[str, Any] = {"units": units, "renewables": renewables}
    if system.source == "grid":
        held = zip(system.reserve_names, settled.held, strict=True)
        found["reserves"] = {reserve: _named(names, own) for reserve, own in held}
        for name, power in renewables.items():
            units[name] = {"on": [1] * len(power), "power": power, "reserve": [0.0] * len(power)}
    return found | {
        "uplift": _named(names, settled.units.uplift),
        "renewable_uplift": _named(renewable, offers.uplift[list(renewable.values())]),
    }


def _stores(market: Market, settled: Settlement, cost: float) -> dict[str, Any]:
    system, found = market.system, dict[str, Any]()
    for storage, (plant, series) in zip(system.storages, market.ports.storages, strict=True):
        x = settled.operations[plant]
        found.setdefault("storage", {})[storage.name] = {
            k: v.value(x).tolist() for k, v in series.items()
        }
    final = np.zeros((len(system.reservoirs), len(system.tree.leaves)))
    for k, reservoir in enumerate(system.reservoirs):
        plant, columns = market.ports.reservoirs[k]
        x, names = settled.operations[plant], ("power", "turbined", "spilled", "volume")
        series = {name: getattr(columns, name) for name in names} | columns.more
        own: dict[str, Any] = {name: each.value(x).tolist() for name, each in series.items()}
        if reservoir.outlets and system.network:
            outlets, buses = columns.injections[: len(reservoir.outlets)], system.network.buses
            own["power_by_bus"] = {buses[bus]: each.value(x).tolist() for bus, each in outlets}
        found.setdefault("reservoirs", {})[reservoir.name], final[k] = own, columns.final.value(x)
    if system.future_costs:
        cuts = [f.constants[:, None] + f.slopes @ final[f.reservoirs] for f in system.future_costs]
        future = (
            sum(each.max(axis=0) for each in cuts) @ system.tree.probability[system.tree.leaves]
        )
        found |= {"present_cost": cost - float(future), "future_cost": float(future)}
    return found


def _tables(
    system: System, prices: Prices, settled: Settlement | None, solution: dict[str, Any]
) -> dict[str, Table]:
    names = [f" {name}" * (len(system.reserves) > 1) for name in system.reserve_names]
    by_period = np.vstack(
        (system.demand, *system.reserves, prices.system, prices.reserves)
    ).T.tolist()
    steps, places = _steps(system.tree)
    columns = [*steps, "demand", *(f"reserves{name}" for name in names)]
    columns += ["price", *(f"reserve_price{name}" for name in names)]
    found = {
        "prices": Table(columns, [(*t, *row) for t, row in zip(places, by_period, strict=True)])
    }
    if settled is None:
        return found
    renewable = _renewables(system)
    profiles = {
        name: {"power": solution["renewables"][name], "available": system.offers[k].upper.tolist()}
        for name, k in renewable.items()
    }
    for title, heading, plants, keys in (
        ("schedule", "unit", solution["units"], ("on", "power", "reserve")),
        ("renewables", "generator", profiles, ("power", "available")),
        ("storage", "unit", solution.get("storage"), ("charge", "discharge", "level")),
        (
            "reservoirs",
            "reservoir",
            solution.get("reservoirs"),
            ("power", "turbined", "spilled", "volume"),
        ),
    ):
        if plants:
            rows = [
                (name, *t, *row)
                for name, own in plants.items()
                for t, *row in zip(places, *(own[key] for key in keys), strict=True)
            ]
            found[title] = Table((heading, *steps, *keys), rows)
    thermal = {unit.name: k for k, unit in enumerate(system.units)}
    rows = [
        (
            name,
            kind,
            float(own.power[k] @ system.tree.weight),
            own.costs[k],
            own.revenues[k],
            own.uplift[k],
        )
        for kind, plants, own in (
            ("thermal", thermal, settled.units),
            ("renewable", renewable, settled.offers),
        )
        for name, k in plants.items()
    ]
    return found | {
        "uplift": Table(("generator", "kind", "energy", "cost", "revenue", "uplift"), rows)
    }


def _figures(market: Market, prices: Prices, settled: Settlement | None) -> list[Figure]:
    system = market.system
    names = ["reserve" + f" {name}" * (len(system.reserves) > 1) for name in system.reserve_names]
    series = {"energy": prices.system} | dict(zip(names, prices.reserves, strict=True))
    lines = network_report.by_period(system.tree, series)
    found = [Figure("lines", "Convex-hull prices", "period", "price per MW and period", lines)]
    if settled is None:
        return found
    power, renewable = settled.units.power, list(_renewables(system).values())
    order = np.argsort(-power.sum(axis=1), kind="stable")
    bands = {f"unit {system.units[unit].name}": power[unit] for unit in order[:_NAMED_UNITS]}
    if len(order) > _NAMED_UNITS:
        bands["other thermal units"] = power[order[_NAMED_UNITS:]].sum(axis=0)
    if renewable:
        bands["renewables"] = settled.offers.power[renewable].sum(axis=0)
    if system.reservoirs:
        bands["hydro"] = sum(
            own.power.value(settled.operations[k]) for k, own in market.ports.reservoirs.values()
        )
    stack = network_report.by_period(system.tree, bands)
    return [*found, Figure("stack", "Production", "period", "MW", stack)]


def _renewables(system: System) -> dict[str, int]:
    return {offer.name: k for k, offer in enumerate(system.offers) if offer.kind == "renewable"}


def _named(names: Iterable[str], values: Matrix) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))


def _steps(tree: Tree) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    """The headings that place a row in time, and each node's cells under them."""
    periods = (tree.period + 1).tolist()
    if tree.branches:
        return ("node", "period"), list(zip(tree.names, periods, strict=True))
    return ("period",), [(period,) for period in periods]
