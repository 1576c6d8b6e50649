"""The L-shaped decomposition of a program with continuous recourse."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minorant.coordinator.guide import Guide
from minorant.executors import usable_cores
from minorant.models.stochastic.decomposition import as_problem, has_descent_ray
from minorant.models.stochastic.details import with_details
from minorant.models.stochastic.start import Start, mean_value_start, sampled_start
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.program import TwoStageProgram
from minorant_oracles.families.stochastic.recourse import (
    RecourseFamily,
    pivoting_pays,
    round_seconds,
)

# With `round_seconds` below this, the master's own steps take most of the time.
_WORTH_THREADS = 0.1
_MOST_THREADS = 8  # with more, they queue for the interpreter's lock
# Once x has grown by this factor and there is still no lower bound, a ray is looked for.
_SUSPICIOUS_GROWTH = 1e3


@dataclass(frozen=True)
class TwoStage:
    program: TwoStageProgram
    details: bool = False

    def solve(self, session: Session) -> Result:
        program, first = self.program, self.program.first
        prefer: dict[str, Any] = {"accuracy": "on-demand"}
        if round_seconds(program) >= _WORTH_THREADS:
            prefer["threads"] = min(usable_cores(), _MOST_THREADS)
        executor = session.executor(**prefer)  # workers start while the first point is found
        plain = session.options.accuracy == "exact"
        pivot = not plain and pivoting_pays(program)
        family = RecourseFamily(program, share=not plain, pivot=pivot)
        start = mean_value_start(program)
        if not plain:
            start = sampled_start(family, start, session, executor)
        guide = _Watch(program, start)
        result = session.solve(as_problem(family, start.x), guide=guide, prefer=prefer)
        result = guide.in_user_terms(result)
        if result.x is None:
            return result
        names = first.column_names or [f"x{j + 1}" for j in range(len(first.cost))]
        first_stage = dict(zip(names, (result.x + 0.0).tolist(), strict=True))
        result = replace(result, solution={"first_stage": first_stage})
        return with_details(result, family, session) if self.details else result


class _Watch(Guide):
    """Adds the start's bound to the solver's, and notices a first stage that runs away."""

    def __init__(self, program: TwoStageProgram, start: Start) -> None:
        self.reach, self._floor = start.reach, start.bound
        self._program = program
        self._sign = -1.0 if program.first.maximize else 1.0
        self._best: Vector | None = None
        self._far = math.nan  # the size of x at which to look for a ray
        self._unbounded = False

    def evaluated(self, x: Vector, upper: float) -> None:
        if self._best is None:
            self._far = _SUSPICIOUS_GROWTH * max(1.0, np.abs(x).max())
        self._best = x

    def satisfied(self, lower: float, upper: float) -> bool:
        has_bound = max(lower, self._floor) > -math.inf
        if self._best is not None and not has_bound and np.abs(self._best).max() > self._far:
            self._far = math.inf
            self._unbounded = has_descent_ray(self._program)
        return self._unbounded

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        lower = min(max(lower, self._floor), upper)
        return (lower, upper) if self._sign > 0 else (0.0 - upper, 0.0 - lower)

    def in_user_terms(self, result: Result) -> Result:
        def signed(value: float | None) -> float | None:
            return None if value is None else self._sign * value + 0.0

        gave_up = result.status in (Status.STALLED, Status.CONVERGED, Status.FAILED)
        if gave_up and result.x is not None and result.lower_bound is None:
            self._unbounded = self._unbounded or has_descent_ray(self._program)
        if self._unbounded:
            message = "the objective improves without end along a ray of the first stage"
            return Result(Status.UNBOUNDED, message=message)
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return result
        lower, upper = self.user_bounds(
            -math.inf if result.lower_bound is None else result.lower_bound,
            math.inf if result.upper_bound is None else result.upper_bound,
        )
        return replace(
            result,
            objective=signed(result.objective),
            lower_bound=finite(lower),
            upper_bound=finite(upper),
            heuristic_bound=signed(result.heuristic_bound),
        )
