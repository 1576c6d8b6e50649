"""A stochastic program as a `Problem`, and the helper programs that are solved on the side."""

import math
from dataclasses import replace

import numpy as np

from minorant.coordinator.guide import Guide
from minorant.executors.base import Executor
from minorant.options import Options
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.arrays import NamedArrays, Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, StochasticProgram
from minorant_oracles.family import OracleFamily
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.weak_duality import proves_unbounded

_ROUGHLY = Options(gap=1e-4, groups=32, max_iterations=50, accuracy="on-demand", workers=0)
_SIDE_TIME = 0.2  # of what is left of the time limit
# Once x has grown by this factor and there is still no lower bound, a ray is looked for.
_SUSPICIOUS_GROWTH = 1e3


def as_problem(
    program: StochasticProgram, recourse: Term | OracleFamily, start: Vector | None = None
) -> Problem:
    """A bare family has one component a scenario, which sees all of the first stage."""
    if not isinstance(recourse, Term):
        recourse = Term(recourse, weight=program.probabilities, name="the recourse")
    first = program.first
    return Problem(
        len(first.cost),
        [recourse],
        first.lower,
        first.upper,
        cost=first.cost,
        offset=first.offset,
        rows=LinearRows(first.matrix, first.row_lower, first.row_upper),
        integer=first.integer,
        start=start,
    )


class Watch(Guide):
    """Adds the start's bound to the solver's, and notices a first stage that runs away."""

    def __init__(self, program: StochasticProgram, bound: float, step_length: float | None) -> None:
        self.step_length, self._floor = step_length, bound
        self._program = program
        self._sign = -1.0 if program.first.maximize else 1.0
        self._best: Vector | None = None
        self._far = math.nan  # the size of x at which to look for a ray
        self._unbounded = False
        self.cuts: NamedArrays | None = None  # to begin with

    def reconsider(self) -> bool:
        if self.cuts and not len(self.search.bundle):  # a checkpoint has them already
            self.search.bundle.load(self.cuts)
        self.cuts = None
        return False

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
        # Where a large constant cancels, rounding can take a plan's value below the bound.
        is_rounding = upper < self._floor and not self.search.refutes(self._floor)
        lower = max(lower, upper if is_rounding else self._floor)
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


def solve_aside(problem: Problem, session: Session, executor: Executor | None = None) -> Result:
    """Solve roughly, in a session of its own: its bounds and cuts are not the user's program's."""
    options = replace(_ROUGHLY, time_limit=_SIDE_TIME * session.stop.seconds_left)
    with Session(options, executor=executor, stop=session.stop) as inner:
        result = inner.solve(problem)
    session.count(oracle_calls=result.oracle_calls, seconds=result.seconds)
    return result


def has_descent_ray(program: StochasticProgram) -> bool:
    """Whether the cost falls without end along some direction, from any feasible point.

    The directions are the feasible points of the program with every finite bound set to 0.
    Scenarios that are then alike count once.
    """
    values, levels = program.values.copy(), program.entries(*BOUNDS, Kind.OFFSET)
    values[:, levels] = _zeroed(values[:, levels])
    program = replace(program, values=values)
    if program.tree is None:
        values, kinds = np.unique(values, axis=0, return_inverse=True)
        weights = np.bincount(kinds.ravel(), program.probabilities).astype(float)
        program = replace(program, values=values, probabilities=weights)
    joint = program.extensive_form().relaxed()
    bounds = {kind.name.lower(): _zeroed(getattr(joint, kind.name.lower())) for kind in BOUNDS}
    ray = Highs(replace(joint, **bounds)).solve().ray  # type: ignore[arg-type]
    return ray is not None and proves_unbounded(joint, ray)


def _zeroed(bounds: Vector) -> Vector:
    return np.where(np.abs(bounds) < math.inf, 0.0, bounds)
