"""Closes the duality gap by branching on the first stage (Caroe and Schultz, 1999).

A node is a box for every scenario's copy. Its dual starts from its parent's prices, with the cuts
of all the scenarios' solutions so far that lie in the box.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minorant.models.integer_recourse.dual import DualGuide, dual_options, dual_problem
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.models.integer_recourse.tree import branch_and_bound, halves
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.integer_recourse.oracle import PricedScenarios
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.program import LinearProgram

_CANDIDATES_A_NODE = 2  # in rounds of MIPs, one for each scenario
_AGREEMENT = 1e-9  # copies that differ by this share of their size are the same
_LARGEST_DIRECT, _DIRECT_NODES = 100_000, 500  # entries; and nodes of HiGHS's search
_DIRECT_DEPTH = 2
_MOST_KEPT = 200  # solutions of a scenario, the latest


@dataclass(frozen=True)
class _Node:
    first: LinearProgram
    prices: Vector
    solved: DualGuide | None = None
    depth: int = 0


def branch(
    program: StochasticProgram, session: Session, incumbent: Incumbent, root: DualGuide
) -> Result:
    incumbent.use_workers(session.executor(**dual_options(program)))
    search = _Search(program, session, incumbent)
    node = _Node(program.first, root.best_prices, root)
    return Result(branch_and_bound(node, search.explore, incumbent, session, "branching"))


class _Search:
    def __init__(self, program: StochasticProgram, session: Session, incumbent: Incumbent) -> None:
        self._program, self._session, self._incumbent = program, session, incumbent
        self._wait, self._patience = 0, 1
        # A row is a scenario, its copy of the first stage, and its cost there.
        self._solutions = np.empty((0, len(program.first.cost) + 2))

    def explore(self, node: _Node, inherited: float) -> tuple[float, list[_Node]]:
        if node.depth >= _DIRECT_DEPTH and (direct := self._solve_directly(node.first)) is not None:
            return direct, []
        dual = node.solved or self._solve(node)
        if dual.bound >= self._incumbent.cutoff or dual.combination is None:
            return dual.bound, []
        dual.try_candidates(dual.combination, _CANDIDATES_A_NODE * self._program.scenario_count)
        solutions, weights = dual.solutions(dual.combination)
        self._keep(solutions)
        if dual.bound >= self._incumbent.cutoff:
            return dual.bound, []
        boxes = _split(node.first, solutions[:, 1:-1], weights)
        if not boxes and dual.bound > inherited:  # the copies agree, but the dual was cut short
            boxes = [node.first]
        return dual.bound, [_Node(box, dual.best_prices, None, node.depth + 1) for box in boxes]

    def _solve_directly(self, first: LinearProgram) -> float | None:
        """The box's bound, if a short search of its extensive form settles it.

        Halving a continuous column only closes in on a jump in the cost, a digit in three levels.
        Each failure doubles the number of nodes that go by before the next try.
        """
        program, incumbent = replace(self._program, first=first), self._incumbent
        entries = program.scenario_count * (program.second.matrix.nnz + program.technology.nnz)
        self._wait -= 1
        if self._wait > 0 or entries > _LARGEST_DIRECT:
            return None
        gaps: Any = {"mip_rel_gap": self._session.options.gap / 2, "mip_abs_gap": 0.0}
        solver = Highs(program.extensive_form(), mip_max_nodes=_DIRECT_NODES, **gaps)
        solved = solver.solve(cutoff=incumbent.upper)
        self._session.count(oracle_calls=1)
        if solved.values is not None:
            incumbent.offer(solved.values[: len(first.cost)])
        if solved.bound >= incumbent.cutoff:
            return solved.bound
        self._wait = self._patience = 2 * self._patience
        return None

    def _solve(self, node: _Node) -> DualGuide:
        session, copies = self._session, self._solutions[:, 1:-1]
        program = replace(self._program, first=node.first)
        inside = ((node.first.lower <= copies) & (copies <= node.first.upper)).all(axis=1)
        family = PricedScenarios(program, self._solutions[inside])
        problem = dual_problem(program, family, node.prices, self._incumbent.x)
        guide, prefer = DualGuide(program, self._incumbent, is_root=False), dual_options(program)
        # In a session of its own: its bounds hold in this box only, and no checkpoint keeps them.
        left = session.iterations_left()
        limit = None if left == math.inf else int(left)
        options = replace(session.options, checkpoint=None, time_limit=None, max_iterations=limit)
        with Session(options, executor=session.executor(**prefer), stop=session.stop) as inner:
            result = inner.solve(problem, guide=guide, prefer=prefer)
        session.count(result.iterations, result.oracle_calls, result.seconds)
        if result.status is Status.FAILED:
            raise OracleError(result.message)
        if result.status is Status.UNBOUNDED:  # the bound grows without limit
            guide.bound = math.inf
        return guide

    def _keep(self, new: Matrix) -> None:
        solutions = np.vstack((new, self._solutions))
        firsts = np.sort(np.unique(solutions, axis=0, return_index=True)[1])
        self._solutions = solutions[firsts[: _MOST_KEPT * self._program.scenario_count]]


def _split(first: LinearProgram, copies: Matrix, weights: Vector) -> list[LinearProgram]:
    """At the mean of the column on which the copies differ most; an integer one if any does."""
    mean = weights @ copies / weights.sum()
    sizes = np.maximum(np.abs(copies).max(axis=0), np.finfo(float).tiny)
    spreads = weights @ np.abs(copies - mean) / np.where(first.integer, 1.0, sizes)
    spreads[(spreads <= _AGREEMENT) | (mean >= first.upper)] = 0.0
    if not spreads.any():
        return []
    is_preferred = first.integer & (spreads > spreads.max() / 10)
    column = int((spreads * is_preferred if is_preferred.any() else spreads).argmax())
    return halves(first, column, max(mean[column], first.lower[column]))
