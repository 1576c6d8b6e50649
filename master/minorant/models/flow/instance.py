"""A network with its demand, and the solve that routes it."""

from dataclasses import dataclass

import numpy as np

from minorant.models.flow.costs import ArcCosts
from minorant.models.flow.decomposition import FlowGuide, cut_groups, dual_problem, preferences
from minorant.models.flow.graph import Graph
from minorant.models.flow.infeasibility import explain_shortage, unreachable
from minorant.models.flow.report import Report
from minorant.result import Result, Status, finite, relative_gap
from minorant.session import Session

_SOLVED = (Status.OPTIMAL, Status.CONVERGED, Status.UNBOUNDED)


@dataclass(frozen=True)
class Assignment:
    graph: Graph
    costs: ArcCosts
    details: bool
    skims: bool

    def solve(self, session: Session) -> Result:
        graph, costs, paths = self.graph, self.costs, self.graph.paths
        report = Report(graph, costs, self.details, self.skims)
        if not paths.size:
            result, nothing = Result(Status.OPTIMAL, 0.0, 0.0, 0.0), np.zeros(len(graph.arcs))
            return report.describe(result, nothing, nothing)
        if not len(graph.arcs):
            return Result(Status.INFEASIBLE, message=unreachable(graph))
        groups = cut_groups(paths, costs, session.options.gap)
        if count := session.options.groups:
            groups = np.arange(paths.size) * min(count, paths.size) // paths.size
        guide, problem = FlowGuide(paths, costs, groups), dual_problem(paths, costs, groups)
        dual = session.solve(problem, guide=guide, prefer=preferences(paths))
        if dual.status is Status.FAILED and (cause := unreachable(graph)):
            return Result(Status.INFEASIBLE, message=cause)
        if dual.status in (*_SOLVED, Status.STALLED, Status.FAILED):
            guide.test_for_shortage()
        session.count(oracle_calls=guide.trees)
        if guide.shortage:
            return Result(Status.INFEASIBLE, message=explain_shortage(guide.shortage, graph, costs))

        lower = None if guide.prices is None else guide.lower
        upper = finite(guide.upper)
        status, message = dual.status, dual.message
        gap = relative_gap(lower, upper)
        if gap is not None and gap <= session.options.gap:
            status, message = Status.OPTIMAL, ""
        elif status in _SOLVED:
            status = Status.STALLED
            message = "the prices no longer improve, but no flow was found that closes the gap"
        elif upper is None and not message:
            message = "no flow within the capacities was found yet"
        result = Result(status, upper, lower, upper, message=message)
        return report.describe(result, guide.flows, guide.prices)
