"""The best first stage and the best bound so far, and the pricing of candidates."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from minorant.executors import usable_cores
from minorant.executors.base import Executor
from minorant.executors.in_process import InProcessExecutor, ThreadExecutor
from minorant.master_problems.formulation import Rows
from minorant.models.integer_recourse.recovery import Polisher, nearest_first_stage
from minorant.options import Options
from minorant.problem import Problem, Term
from minorant.session import Session
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.integer_recourse.blocks import FixedRecourse
from minorant_oracles.families.integer_recourse.oracle import CandidateScenarios
from minorant_oracles.families.integer_recourse.scenarios import (
    linked_columns,
    warm_scenarios,
)
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.lp.highs import Outcome, Solution

_MOST_REPAIRS = 20  # scenarios in the repair MIP; with more it is the extensive form again
_MOST_POLISHES = 10
_MEMORY = 0.7  # of a scenario's blame, so that about the last three candidates count


class Incumbent:
    """Bounds are those of the minimisation. `lower` is +inf once infeasibility is proved."""

    def __init__(self, program: StochasticProgram, session: Session) -> None:
        self.x: Vector | None = None
        self.lower, self.upper = -math.inf, math.inf
        self.solves = 0
        self._program, self._session, self._linked = program, session, linked_columns(program)
        self._finished: set[bytes] = set()
        self._begun: dict[bytes, tuple[Vector, dict[int, Solution]]] = {}
        self._solvers: dict[int, FixedRecourse] = {}
        self._workers: Executor | None = None
        self._candidates = CandidateScenarios(program)
        self._room = warm_scenarios(program)
        self._fussy: list[int] = []  # scenarios that have had no solution for some candidate
        # How much each scenario has lately added to candidates' costs; the worst go first.
        self._blame = np.zeros(program.scenario_count)
        options = session.options.preferring(threads=usable_cores())
        self._threads = min(options.threads or options.workers or 1, usable_cores())

    @property
    def is_settled(self) -> bool:
        if self.lower == math.inf or self.upper == -math.inf:
            return True
        size = max(1.0, min(abs(self.lower), abs(self.upper)))
        return self.upper - self.lower <= self._session.options.gap * size < math.inf

    @property
    def cutoff(self) -> float:
        """A bound this high closes the gap."""
        gap = self._session.options.gap
        allowed = 0.99 * gap * max(1.0, abs(self.upper) / (1 + gap))
        return self.upper - allowed if math.isfinite(self.upper) else self.upper

    def user_bounds(self) -> tuple[float, float]:
        lower, upper = self.lower, self.upper
        return (-upper, -lower) if self._program.first.maximize else (lower, upper)

    def use_workers(self, executor: Executor) -> None:
        """From now on candidates come only between solves, so the workers can price them."""
        if not isinstance(executor, InProcessExecutor | ThreadExecutor):
            self._workers = executor

    def accept(self, x: Vector, value: float) -> None:
        if value < self.upper:
            self.x, self.upper = x, value

    def offer(self, wanted: Vector, floors: Vector | None = None) -> None:
        """Try the feasible first stage nearest to `wanted`.

        `floors` estimates each scenario's whole cost there from below. With it, a candidate is
        set aside as soon as the scenarios solved so far suggest that it cannot win.
        """
        first = self._program.first
        x = self._snapped(wanted)
        is_allowed = Rows(first.matrix, first.row_lower, first.row_upper).hold_at(x)
        if is_allowed and (self._try(x, floors) or not self._fussy):
            return
        while not self._session.stop_reason():
            known = len(self._fussy)
            nearest = nearest_first_stage(self._program, wanted, self._fussy)
            self._count(1)
            if nearest.outcome is Outcome.INFEASIBLE:
                self.lower = math.inf
            if nearest.values is None:
                return
            if self._try(self._snapped(nearest.values), floors) or len(self._fussy) == known:
                return

    def neighbours(self) -> Iterator[Vector]:
        """One step up and down in each integer column, from whichever point is best by then."""
        start = None
        while self.x is not start:
            start = self.x
            for column in np.flatnonzero(self._program.first.integer):
                for step in (-1.0, 1.0):
                    moved = np.array(self.x)
                    moved[column] += step
                    yield moved

    def _snapped(self, values: Vector) -> Vector:
        first = self._program.first
        x = values[: len(first.cost)]
        low = np.where(first.integer, np.ceil(first.lower), first.lower)
        high = np.where(first.integer, np.floor(first.upper), first.upper)
        return np.clip(np.where(first.integer, x.round(), x), low, high) + 0.0

    def _try(self, x: Vector, floors: Vector | None, polishes: int = _MOST_POLISHES) -> bool:
        """Price a first stage, from where that was left off. False if a scenario refuses it."""
        if (key := x.astype(np.float32).tobytes()) in self._finished:
            return True
        program, weights = self._program, self._program.probabilities
        x, found = self._begun.setdefault(key, (x, {}))
        own = float(program.first.cost @ x) + program.first.offset
        costs = np.full(len(weights), -math.inf) if floors is None else floors.copy()
        costs[list(found)] = [own + solved.objective for solved in found.values()]
        if weights @ costs >= self.upper:
            return True
        if self._workers and self.upper < self._bound_by_workers(x) < math.inf:
            self._finished.add(key)
            return True
        order = np.argsort(-self._blame, kind="stable")
        for wave in self._solve_waves(x, order[~np.isin(order, list(found))]):
            for scenario, solved in wave.items():
                if solved.outcome is Outcome.INFEASIBLE:
                    self._refuse(key, scenario)
                    return False
                if solved.objective == math.inf:  # the run has been stopped, or HiGHS has failed
                    return True
                if floors is not None:
                    rise = weights[scenario] * (own + solved.objective - floors[scenario])
                    self._blame[scenario] = _MEMORY * self._blame[scenario] + max(0.0, rise)
                costs[scenario], found[scenario] = own + solved.objective, solved
            if weights @ costs >= self.upper:
                break
        if len(found) == len(weights):
            self._finished.add(key)
            del self._begun[key]
            if (value := float(weights @ costs)) < self.upper:
                self.accept(x, value)
                if polishes and value > -math.inf and not self._session.stop_reason():
                    self._polish(x, found, polishes)
        return True

    def _bound_by_workers(self, x: Vector) -> float:
        """A candidate's cost from below. Only a winner's solutions are needed here, to polish."""
        program, first = self._program, self._program.first
        recourse = Term(self._candidates, weight=program.probabilities, variables=self._linked)
        problem = Problem(len(x), [recourse], x, x, cost=first.cost, offset=first.offset)
        options = Options(accuracy="exact", max_iterations=1)
        with Session(options, executor=self._workers, stop=self._session.stop) as inner:
            result = inner.solve(problem)
        self._count(result.oracle_calls)
        return -math.inf if result.lower_bound is None else result.lower_bound

    def _refuse(self, key: bytes, scenario: int) -> None:
        self._finished.add(key)
        del self._begun[key]
        self._blame[scenario] = math.inf
        if scenario not in self._fussy and len(self._fussy) < _MOST_REPAIRS:
            self._fussy.append(scenario)

    def _polish(self, x: Vector, found: dict[int, Solution], polishes: int) -> None:
        recourse = [np.asarray(found[s].values)[len(self._linked) :] for s in sorted(found)]
        better = self._polisher(x, recourse)
        worthwhile = self.upper - 1e-9 * abs(self.upper)
        if better and better.values is not None and better.objective < worthwhile:
            self._try(self._snapped(better.values), None, polishes - 1)

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._program)

    def _solve_waves(self, x: Vector, order: Indices) -> Iterator[dict[int, Solution]]:
        """In waves that double, so that a hopeless candidate costs few solves."""
        done, wave = 0, 4
        with ThreadPoolExecutor(self._threads) as pool:
            each = pool.map if self._threads > 1 else map
            while done < len(order) and not self._session.stop_reason():
                scenarios = order[done : done + wave].tolist()
                solved = list(each(lambda s: self._solve(s, x), scenarios))
                self._count(len(solved))
                yield dict(zip(scenarios, solved, strict=True))
                done, wave = done + wave, min(2 * wave, 32)

    def _solve(self, scenario: int, x: Vector) -> Solution:
        if scenario not in self._solvers:
            self._solvers[scenario] = FixedRecourse(self._program, scenario, self._linked)
        with self._session.stop:  # this may be a thread of the pool
            solved = self._solvers[scenario].solve(x[self._linked])
        if scenario >= self._room:
            self._solvers[scenario].release()
        return solved

    def _count(self, solves: int) -> None:
        self.solves += solves
        self._session.count(oracle_calls=solves)
