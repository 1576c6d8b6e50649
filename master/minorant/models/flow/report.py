"""Flows and prices in the order of the file, with a table and a figure."""

from dataclasses import replace

import numpy as np

from minorant.models.flow.costs import ArcCosts
from minorant.models.flow.graph import Graph
from minorant.result import Figure, Result, Table, finite
from minorant_oracles.arrays import Vector


def describe(
    result: Result,
    graph: Graph,
    costs: ArcCosts,
    flows: Vector | None,
    prices: Vector | None,
    details: bool,
) -> Result:
    """Closed arcs carry nothing, and have no price."""
    network, solution = graph.network, {}
    if flows is not None:
        solution["flows"] = graph.in_file_order(flows, 0.0)
    if prices is not None:
        solution["prices"] = graph.in_file_order(costs.shown_prices(prices), np.nan)
    if flows is None or not details:
        return replace(result, solution=solution)

    columns = {
        "arc": np.arange(1, len(network.tails) + 1),
        "from": network.tails,
        "to": network.heads,
        "capacity": network.capacity,
        "flow": solution["flows"],
        "cost": graph.in_file_order(costs.of(flows), 0.0),
    }
    rows = zip(*(own.tolist() for own in columns.values()), solution["prices"], strict=True)
    table = Table([*columns, "price"], [[*row[:-1], finite(row[-1])] for row in rows])
    # Road files put placeholders for the capacity of links whose time is constant.
    rated = costs.priced | costs.limited
    loads = (flows[rated] / costs.capacity[rated]).tolist()
    series = {"arcs": (loads, [1.0] * len(loads))}
    figure = Figure("histogram", "Load on the arcs", "flow / capacity", "arcs", dict(series))
    return replace(
        result, solution=solution, tables={"flows": table}, figures=[figure] if loads else []
    )
