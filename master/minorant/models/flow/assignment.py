"""States the dual, solves it, and puts the result in the network's terms."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minorant.executors import usable_cores
from minorant.formats.network import Demand, Network
from minorant.models.flow.bounds import FlowBounds, Shortage
from minorant.models.flow.costs import CAPACITY_TOLERANCE, ArcCosts
from minorant.models.flow.graph import Graph
from minorant.problem import Problem
from minorant.result import Figure, Result, Status, Table, finite, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Vector

# A group for each commodity lets the master mix paths freely, which saves most of the rounds.
# Past this many, neighbouring commodities share a group, so that the cuts fit in memory.
_MOST_GROUPS = 100_000
# Arcs scanned in a round (about 5 ms of work) from which threads repay their hand-over.
_THREADS_FROM = 300_000
_NAMED = 3  # how many arcs a message lists
_SOLVED = (Status.OPTIMAL, Status.CONVERGED, Status.UNBOUNDED)


@dataclass(frozen=True)
class Assignment:
    network: Network
    demand: Demand
    graph: Graph
    costs: ArcCosts
    details: bool

    def solve(self, session: Session) -> Result:
        paths = self.graph.paths
        if not paths.size:
            nothing = np.zeros(len(self.graph.arcs))
            return self._with_solution(Result(Status.OPTIMAL, 0.0, 0.0, 0.0), nothing, nothing)
        if cause := self._unreachable():
            return Result(Status.INFEASIBLE, message=cause)
        preferences = self._preferences()
        groups = min(session.options.groups or preferences["groups"], paths.size)
        bounds = FlowBounds(paths, self.costs, groups)
        dual = session.solve(self._dual(), guide=bounds, prefer=preferences)
        gave_up = dual.status in (*_SOLVED, Status.STALLED, Status.FAILED)
        if gave_up and bounds.flows is None and dual.x is not None and not bounds.shortage:
            bounds.test_for_shortage(dual.x)
        session.count(oracle_calls=bounds.trees)
        if bounds.shortage:
            return Result(Status.INFEASIBLE, message=self._too_little(bounds.shortage))

        lower = None if bounds.prices is None else min(bounds.lower, bounds.upper)
        upper = finite(bounds.upper)
        gap = relative_gap(lower, upper)
        status, message = dual.status, dual.message
        if gap is not None and gap <= session.options.gap:
            status, message = Status.OPTIMAL, ""
        elif status in _SOLVED:
            status = Status.STALLED
            message = "the prices no longer improve, but no flow was found that closes the gap"
        elif upper is None and not message:
            message = "no flow within the capacities was found yet"
        result = Result(status, upper, lower, upper, message=message)
        return self._with_solution(result, bounds.flows, bounds.prices)

    def _dual(self) -> Problem:
        costs = self.costs
        return Problem(
            len(costs.base),
            [self.graph.paths],
            lower=0.0,
            upper=np.where(costs.priced, np.inf, 0.0),
            scale=np.sqrt(costs.typical_slopes()),
            **costs.explicit_terms(),
        )

    def _preferences(self) -> dict[str, Any]:
        paths = self.graph.paths
        scans = len(np.unique(paths.origins)) * len(paths.tails)
        return {
            "method": "proximal",
            "groups": min(paths.size, _MOST_GROUPS),
            "threads": usable_cores() if scans >= _THREADS_FROM else 1,
        }

    def _unreachable(self) -> str:
        demand, network = self.demand, self.network
        costs, _ = self.graph.paths.costs(np.zeros(len(self.graph.arcs)))
        entries = self.graph.entries[np.isinf(costs)]
        if not len(entries):
            return ""
        first = entries.min()
        cause = (
            f"{demand.file}, line {demand.lines[first]}: destination {demand.destinations[first]}"
            f" is unreachable from origin {demand.origins[first]}"
        )
        if network.first_through_node > 1:
            cause += f" without passing through a zone (a node below {network.first_through_node})"
        if len(self.graph.arcs) < len(network.tails):
            cause += " on arcs that have capacity"
        return cause + (f"; {len(entries)} pairs in all have no path" if len(entries) > 1 else "")

    def _too_little(self, shortage: Shortage) -> str:
        network, worth = self.network, shortage.prices * self.costs.capacity
        scarcest = np.argsort(-worth, kind="stable")[: min(_NAMED, np.count_nonzero(worth))]
        names = ", ".join(
            f"{network.tails[arc]} -> {network.heads[arc]} (line {network.lines[arc]})"
            for arc in self.graph.arcs[scarcest]
        )
        fits = "the demand fills some arcs completely, which makes their delay infinite"
        if shortage.share < 1 - CAPACITY_TOLERANCE / 2:
            # Rounded up, so that it stays true, with enough digits to differ from 1.
            digits = 3 - math.floor(math.log10(min(shortage.share, 1 - shortage.share)))
            share = math.ceil(shortage.share * 10**digits - 1e-6) / 10**digits
            fits = f"at most {share} times the demand fits"
        return f"too little capacity: {fits}; the scarcest arcs are {names}"

    def _with_solution(self, result: Result, flows: Vector | None, prices: Vector | None) -> Result:
        """Arcs without capacity carry nothing, and have no price."""
        solution = {}
        if flows is not None:
            solution["flows"] = self._in_file_order(flows, 0.0)
        if prices is not None:
            solution["prices"] = self._in_file_order(self.costs.shown_prices(prices), np.nan)
        result = replace(result, solution=solution)
        return self._with_details(result, flows) if self.details and flows is not None else result

    def _with_details(self, result: Result, flows: Vector) -> Result:
        network, solution = self.network, result.solution
        columns = {
            "arc": np.arange(1, len(network.tails) + 1),
            "from": network.tails,
            "to": network.heads,
            "capacity": network.capacity,
            "flow": solution["flows"],
            "cost": self._in_file_order(self.costs.of(flows), 0.0),
        }
        rows = zip(*(own.tolist() for own in columns.values()), solution["prices"], strict=True)
        table = Table([*columns, "price"], [[*row[:-1], finite(row[-1])] for row in rows])
        # Road files put placeholders for the capacity of links whose time is constant.
        rated = self.costs.priced | self.costs.limited
        loads = (flows[rated] / self.costs.capacity[rated]).tolist()
        series = {"arcs": (loads, [1.0] * len(loads))}
        figure = Figure("histogram", "Load on the arcs", "flow / capacity", "arcs", dict(series))
        return replace(result, tables={"flows": table}, figures=[figure] if loads else [])

    def _in_file_order(self, values: Vector, missing: float) -> Vector:
        spread = np.full(len(self.network.tails), missing)
        spread[self.graph.arcs] = values
        return spread
