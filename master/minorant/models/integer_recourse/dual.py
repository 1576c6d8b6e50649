"""Scenario decomposition (Caroe and Schultz, 1999): price each scenario's copy of x."""

import math
from dataclasses import replace
from itertools import chain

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
_EFFORT_AN_ITERATION, _FINAL_EFFORT = 1, 20


def solve_dual(
    program: StochasticProgram, session: Session, incumbent: Incumbent, prices: Matrix | None
) -> Result:
    """`prices` are the relaxation's. They are the start if they bound better than none."""
    guide, family = _Dual(program, incumbent), PricedScenarios(program)
    prefer = {
        "accuracy": "on-demand",
        "threads": usable_cores(),
        "groups": min(program.scenario_count, _MOST_GROUPS),
    }

    def run(start: Vector | float, **limits: int) -> Result:
        problem = _problem(program, family, start, incumbent.x)
        return session.solve(problem, guide=guide, stage="dual", prefer=prefer, **limits)

    for start in () if prices is None else (prices.ravel(), 0.0):
        probe = run(start, max_iterations=1)
        if incumbent.is_settled or probe.status is not Status.ITERATION_LIMIT:
            break
    result = run(guide.best_prices)
    if result.status in (Status.OPTIMAL, Status.CONVERGED, Status.STALLED) and guide.combination:
        guide.try_candidates(guide.combination, _FINAL_EFFORT * program.scenario_count, final=True)
    if result.status is Status.UNBOUNDED:  # the bound grows without limit
        return replace(result, status=Status.INFEASIBLE)
    return replace(result, status=session.stop_reason() or result.status)


def _problem(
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


class _Dual(Guide):
    """The problem is minus the dual, so its upper bound is the program's lower bound."""

    def __init__(self, program: StochasticProgram, incumbent: Incumbent) -> None:
        self._program, self._incumbent = program, incumbent
        self._shape = (program.scenario_count, len(program.first.cost))
        self.best_prices, self._bound = np.zeros(math.prod(self._shape)), -math.inf
        self._credit = 0

    def evaluated(self, x: Vector, upper: float) -> None:
        if (bound := -upper) > self._bound:  # true, since the oracles balance the prices themselves
            self.best_prices, self._bound = x, bound
            self._incumbent.lower = max(self._incumbent.lower, bound)

    def certify(self, combination: Combination) -> float:
        before = self._incumbent.solves
        self.try_candidates(combination, self._credit)
        self._credit -= self._incumbent.solves - before
        return -self._incumbent.upper

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        self._credit = min(self._credit, 0) + _EFFORT_AN_ITERATION * self._shape[0]
        return self._incumbent.user_bounds()

    def satisfied(self, lower: float, upper: float) -> bool:
        return self._incumbent.is_settled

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
        optima += min(0.0, self._bound - weights @ optima) if self._bound > -math.inf else 0.0
        found = np.concatenate([own for own in combination.cut_primal if own is not None])
        candidates = np.unique(found.reshape(-1, len(average) + 1)[:, :-1], axis=0)
        spread = np.maximum(np.ptp(candidates, axis=0), 1e-9)
        order = np.argsort(np.abs((candidates - average) / spread).sum(axis=1), kind="stable")
        limit = incumbent.solves + solves
        ranked = (candidates[order[0]], average, *candidates[order[1:]])
        for x in chain(ranked, incumbent.neighbours()):
            if incumbent.solves >= limit or incumbent.is_settled:
                break
            # The optima are the master's estimates, so the last look does without them.
            incumbent.offer(x, None if final else optima - prices @ x)
