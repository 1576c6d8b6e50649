"""The network's part of a result: prices by bus, flows, and the limits that bind."""

from typing import Any

import numpy as np

from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.settlement import Prices, Settlement
from minorant.result import Figure, Table
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.equipment import Tree
from minorant_oracles.families.power.system import Network

_DRAWN = 6  # lines in one chart
# The field that lists each kind of offer, and the sign that makes its amounts positive.
_OFFERS = {
    "load": ("loads", -1.0),
    "deficit": ("bus_deficits", 1.0),
    "surplus": ("bus_surpluses", -1.0),
    "curtailment": ("curtailment", -1.0),
    "link": ("flows", 1.0),
}


def describe(
    market: Market, prices: Prices, plan: Plan | None, settled: Settlement | None
) -> dict[str, Any]:
    system, network = market.system, market.system.network
    assert network is not None and market.flow is not None
    lines, parts = (
        network.lines,
        {"bus_prices": prices.buses, "congestion_prices": prices.buses - prices.energy},
    )
    found: dict[str, Any] = {
        key: dict(zip(network.buses, own.tolist(), strict=True)) for key, own in parts.items()
    }
    found["binding_limits"] = [
        {
            "line": lines[line],
            "outage": None if failed is None else lines[failed],
            "period": int(system.tree.period[node]) + 1,
            "price": price,
        }
        | ({"node": system.tree.names[node]} if system.tree.branches else {})
        for line, failed, node, price in prices.limits
    ]
    if plan is None or settled is None:
        return found
    flows = market.rows.flows(plan.outputs)
    excess = market.flow.overloads(flows)[0]
    excess = np.where(excess > market.rows.tolerance, excess, 0.0)
    found["flows"] = dict(zip(lines, flows.tolist(), strict=True))
    found["overloads"] = {lines[k]: excess[k].tolist() for k in np.flatnonzero(excess.any(axis=1))}
    for offer, power in zip(system.offers, settled.offers.power, strict=True):
        if offer.kind in _OFFERS:
            key, sign = _OFFERS[offer.kind]
            found.setdefault(key, {})
            if offer.kind in ("load", "link") or power.any():
                found[key][offer.name] = (sign * power + 0.0).tolist()
    return found


def tables(tree: Tree, solution: dict[str, Any]) -> dict[str, Table]:
    columns = ("line", "outage", "period", "price", *["node"] * tree.branches)
    limits = [tuple(limit.values()) for limit in solution["binding_limits"]]
    found = {"binding_limits": Table(columns, limits)}
    for key, heading in (("bus_prices", "bus"), ("congestion_prices", "bus"), ("flows", "line")):
        if key in solution:
            rows = [(name, *values) for name, values in solution[key].items()]
            found[key] = Table((heading, *tree.names), rows)
    return found


def figures(network: Network, tree: Tree, prices: Prices) -> list[Figure]:
    by_mean = np.argsort(prices.buses @ tree.weight, kind="stable")
    chosen = np.unique(by_mean[np.linspace(0, len(by_mean) - 1, _DRAWN).astype(int)])
    series = by_period(tree, {f"bus {network.buses[b]}": prices.buses[b] for b in chosen})
    title = "Prices at buses, from the cheapest to the dearest"
    found = [Figure("lines", title, "period", "price", series)]
    by_line = np.zeros(network.normal.shape)
    for line, _, node, price in prices.limits:
        by_line[line, node] += price
    if prices.limits:
        worst = np.argsort(-by_line @ tree.weight, kind="stable")[:_DRAWN]
        congested = {f"line {network.lines[k]}": by_line[k] for k in worst if by_line[k].any()}
        title, series = "The most congested lines", by_period(tree, congested)
        found.append(Figure("lines", title, "period", "price of the limit", series))
    return found


def by_period(tree: Tree, series: dict[str, Vector]) -> dict[str, Any]:
    """To be drawn. On a tree these are expected values."""
    periods = list(range(1, tree.periods + 1))
    return {label: (periods, tree.expected(values).tolist()) for label, values in series.items()}
