"""Scenario decomposition (Caroe and Schultz, 1999): price each scenario's copy of x."""

import math
from collections import deque
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from minorant.coordinator.guide import Combination, Guide
from minorant.executors import usable_cores
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.integer_recourse.oracle import PricedScenarios
from minorant_oracles.families.stochastic.program import StochasticProgram

_MOST_GROUPS = 1000
# Candidate MIPs a scenario: for each iteration, and when the dual is solved. With the first stage
# fixed a MIP costs about a fifth of a priced one, so candidates get about a fifth of the time.
_EFFORT_AN_ITERATION, _FINAL_EFFORT = 1, 5
# A dual ends once this many iterations have closed less than this share of the gap.
_ROOT_PATIENCE, _NODE_PATIENCE, _SLOW = 15, 8, 0.1


def solve_dual(
    program: StochasticProgram, session: Session, incumbent: Incumbent, prices: Matrix | None
) -> tuple[Result, "DualGuide"]:
    """`prices` are the relaxation's. They are the start if they bound better than none."""
    guide, family = DualGuide(program, incumbent), PricedScenarios(program)
    prefer = dual_options(program)

    def run(start: Vector | float, **limits: int) -> Result:
        problem = dual_problem(program, family, start, incumbent.x)
        return session.solve(problem, guide=guide, stage="dual", prefer=prefer, **limits)

    for start in () if prices is None else (prices.ravel(), 0.0):
        probe = run(start, max_iterations=1)
        if incumbent.is_settled or probe.status is not Status.ITERATION_LIMIT:
            break
    result = run(guide.best_prices)
    if result.status in (Status.OPTIMAL, Status.CONVERGED, Status.STALLED) and guide.combination:
        guide.try_candidates(guide.combination, _FINAL_EFFORT * program.scenario_count, final=True)
    if result.status is Status.UNBOUNDED:  # the bound grows without limit
        return replace(result, status=Status.INFEASIBLE), guide
    return replace(result, status=session.stop_reason() or result.status), guide


def dual_options(program: StochasticProgram) -> dict[str, Any]:
    groups = min(program.scenario_count, _MOST_GROUPS)
    return {"accuracy": "on-demand", "threads": usable_cores(), "groups": groups}


def dual_problem(
    program: StochasticProgram, family: PricedScenarios, start: Vector | float, x: Vector | None
) -> Problem:
    first, weights = program.first, program.probabilities
    width = first.upper - first.lower
    size = np.maximum(1.0, 0.0 * first.cost if x is None else np.abs(x))
    size = np.where(first.integer & (width > 0), np.minimum(width, size), size)
    average = sparse.kron(weights[None, :], sparse.eye_array(len(size)), format="csr")
    return Problem(
        average.shape[1],
        [Term(family, weight=weights)],
        rows=LinearRows(average, 0.0, 0.0),
        start=start,
        scale=np.outer(1 / np.sqrt(weights * len(weights)), 1 / size).ravel(),
    )


class DualGuide(Guide):
    """The problem is minus the dual, so its upper bound is the program's lower bound.

    At the root that bound is the incumbent's too, and candidates are tried along the way.
    """

    def __init__(
        self, program: StochasticProgram, incumbent: Incumbent, is_root: bool = True
    ) -> None:
        self._program, self._incumbent, self._is_root = program, incumbent, is_root
        self._shape = (program.scenario_count, len(program.first.cost))
        self.best_prices, self.bound = np.zeros(math.prod(self._shape)), -math.inf
        self._recent: deque[float] = deque(maxlen=_ROOT_PATIENCE if is_root else _NODE_PATIENCE)
        self._credit = 0

    def evaluated(self, x: Vector, upper: float) -> None:
        if (bound := -upper) > self.bound:  # true, since the oracles balance the prices themselves
            self.best_prices, self.bound = x, bound
            if self._is_root:
                self._incumbent.lower = max(self._incumbent.lower, bound)

    def certify(self, combination: Combination) -> float:
        if not self._is_root:
            return -math.inf
        before = self._incumbent.solves
        self.try_candidates(combination, self._credit)
        self._credit -= self._incumbent.solves - before
        return -self._incumbent.upper

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        self._credit = min(self._credit, 0) + _EFFORT_AN_ITERATION * self._shape[0]
        self._recent.append(self.bound)
        return self._incumbent.user_bounds()

    def satisfied(self, lower: float, upper: float) -> bool:
        """Once the bound rules the box out, or rises so slowly that branching is quicker."""
        gap, recent = self._incumbent.cutoff - self.bound, self._recent
        is_slow = len(recent) == recent.maxlen and recent[-1] - recent[0] < _SLOW * gap < math.inf
        return self._incumbent.is_settled or gap <= 0 or is_slow

    def solutions(self, combination: Combination) -> tuple[Matrix, Vector]:
        """Rows of a scenario, its copy and its cost; and each one's share of the whole."""
        width = self._shape[1] + 1
        tables = [
            np.reshape(() if own is None else own, (-1, width)) for own in combination.cut_primal
        ]
        sizes = np.zeros(combination.groups.max() + 1, dtype=int)
        np.maximum.at(sizes, combination.groups, [len(table) for table in tables])
        firsts = (np.cumsum(sizes) - sizes)[
            combination.groups
        ]  # a group's scenarios are neighbours
        scenarios = np.concatenate(
            [first + np.arange(len(t)) for first, t in zip(firsts, tables, strict=True)]
        )
        shares = np.repeat(combination.weights, [len(table) for table in tables])
        return np.column_stack(
            (scenarios, np.vstack(tables))
        ), shares * self._program.probabilities[scenarios]

    def try_candidates(self, combination: Combination, solves: int, *, final: bool = False) -> None:
        """The scenarios' own first stages and their average; then steps from the best."""
        incumbent, weights = self._incumbent, self._program.probabilities
        mixed = combination.primal() if solves > 0 else None
        if mixed is None or any(own is None for own in mixed):
            return
        copies, costs = np.array(mixed)[:, :-1], np.array(mixed)[:, -1]
        prices, average = combination.x.reshape(self._shape), weights @ copies
        # A scenario costs at least its priced optimum, less what the prices charge for x.
        optima = costs + (prices * copies).sum(axis=1)
        optima += min(0.0, self.bound - weights @ optima) if self.bound > -math.inf else 0.0
        candidates = np.unique(self.solutions(combination)[0][:, 1:-1], axis=0)
        spread = np.maximum(np.ptp(candidates, axis=0), 1e-9)
        order = np.argsort(np.abs((candidates - average) / spread).sum(axis=1), kind="stable")
        limit = incumbent.solves + solves
        ranked = (candidates[order[0]], average, *candidates[order[1:]])
        for x in chain(ranked, incumbent.neighbours()):
            if incumbent.solves >= limit or incumbent.is_settled:
                break
            # The optima are the master's estimates, so the last look does without them.
            incumbent.offer(x, None if final else optima - prices @ x)
