"""Flows and prices in the order of the file, the engineers' measures, tables and a figure."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from minorant.formats.fields import warn
from minorant.formats.network import NO_LIMIT
from minorant.models.flow.costs import ArcCosts, Bpr
from minorant.models.flow.graph import Graph
from minorant.result import Figure, Result, Table, finite
from minorant_oracles.arrays import Vector
from minorant_oracles.stop import Stopped


@dataclass(frozen=True)
class Report:
    graph: Graph
    costs: ArcCosts
    details: bool
    skims: bool

    def describe(self, result: Result, flows: Vector | None, prices: Vector | None) -> Result:
        """Closed arcs carry nothing, and have no price."""
        graph, costs = self.graph, self.costs
        solution: dict[str, Any] = {}
        if flows is not None:
            solution["flows"] = graph.in_file_order(flows, 0.0)
        if prices is not None:
            solution["prices"] = graph.in_file_order(costs.shown_prices(prices), np.nan)
        if flows is None or prices is None:
            return replace(result, solution=solution)

        lengths = costs.times(flows) if isinstance(costs, Bpr) else costs.base + prices
        if isinstance(costs, Bpr):
            solution |= self._equilibrium(flows, lengths)
        if self.skims:
            solution["skims"] = self._skims(lengths)
        if not self.details:
            return replace(result, solution=solution)
        tables = {"flows": self._flow_table(flows, solution)}
        if skims := solution.get("skims"):
            pairs = zip(product(skims["zones"], repeat=2), skims["costs"].flat, strict=True)
            rows = [(*pair, finite(cost)) for pair, cost in pairs]
            tables["skims"] = Table(("origin", "destination", "cost"), rows)
        return replace(result, solution=solution, tables=tables, figures=self._figures(flows))

    def _equilibrium(self, flows: Vector, times: Vector) -> dict[str, Any]:
        """The relative gap is the share of the travel time that shortest paths would save."""
        paths, total, gap = self.graph.paths, float(flows @ times), None
        with suppress(Stopped):
            shortest = float(paths.costs(times)[0].sum()) if total else 0.0
            gap = max(0.0, 1 - shortest / total) if total else 0.0
        times = self.graph.in_file_order(times, np.nan)
        return {"times": times, "total_travel_time": total, "relative_gap": gap}

    def _skims(self, lengths: Vector) -> dict[str, Any] | None:
        zones = list(map(self.graph.network.zone, self.graph.zones()))
        try:
            return {"zones": zones, "costs": self.graph.skims(lengths)}
        except Stopped:
            warn("no time was left for the skims", self.graph.demand.file)
            return None

    def _flow_table(self, flows: Vector, solution: dict[str, Any]) -> Table:
        network, count = self.graph.network, len(solution["flows"])
        columns: dict[str, Any] = {
            "arc": network.link_ids or range(1, count + 1),
            "from": map(network.node, network.tails[:count]),
            "to": map(network.node, network.heads[:count]),
        }
        numbers = {
            "capacity": np.where(network.capacity < NO_LIMIT, network.capacity, np.inf)[:count],
            "flow": solution["flows"],
            "cost": self.graph.in_file_order(self.costs.of(flows), 0.0),
            "price": solution["prices"],
        }
        if "times" in solution:
            numbers["time"] = solution["times"]
        columns |= {name: map(finite, values) for name, values in numbers.items()}
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _figures(self, flows: Vector) -> list[Figure]:
        # Road files put placeholders for the capacity of links whose time is constant.
        rated = (self.costs.priced | self.costs.limited) & (self.costs.capacity < NO_LIMIT)
        loads = (flows[rated] / self.costs.capacity[rated]).tolist()
        series = {"arcs": (loads, [1.0] * len(loads))}
        figure = Figure("histogram", "Load on the arcs", "flow / capacity", "arcs", dict(series))
        return [figure] if loads else []
