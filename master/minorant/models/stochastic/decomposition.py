"""A two-stage program as a `Problem`, and the helper programs that are solved on the side."""

import math
from dataclasses import replace

import numpy as np

from minorant.executors.base import Executor
from minorant.options import Options
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.mps import LinearProgram
from minorant_oracles.stochastic.program import Kind
from minorant_oracles.stochastic.recourse import RecourseFamily

_ROUGHLY = Options(gap=1e-4, groups=32, max_iterations=50, accuracy="on-demand", workers=0)
_SIDE_TIME = 0.2  # of what is left of the time limit
# A direction must gain this share of the largest cost: far more than tolerances could feign.
_CLEAR_DESCENT = 1e-5


def as_problem(family: RecourseFamily, start: Vector | None = None) -> Problem:
    first = family.program.first
    return Problem(
        len(first.cost),
        [Term(family, weight=family.program.probabilities, name="the recourse")],
        first.lower,
        first.upper,
        cost=first.cost,
        offset=first.offset,
        rows=LinearRows(first.matrix, first.row_lower, first.row_upper),
        integer=first.integer,
        start=start,
    )


def solve_aside(problem: Problem, session: Session, executor: Executor | None = None) -> Result:
    """Solve roughly, in a session of its own: its bounds and cuts are not the user's program's."""
    options = replace(_ROUGHLY, time_limit=_SIDE_TIME * session.seconds_left())
    with Session(options, executor=executor, stop=session.stop) as inner:
        result = inner.solve(problem)
    session.count(oracle_calls=result.oracle_calls, seconds=result.seconds)
    return result


def has_descent_ray(family: RecourseFamily, hint: Vector, session: Session) -> bool:
    """Whether the cost falls without end along some direction, from any feasible point.

    The directions are the feasible points of the program with every finite bound set to 0.
    """
    program, values = family.program, family.program.values.copy()
    levels = program.entries(Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.LOWER, Kind.UPPER, Kind.OFFSET)
    values[:, levels] = _zeroed(values[:, levels])
    first, second = _cone(program.first), _cone(program.second)
    first = replace(first, lower=np.maximum(first.lower, -1), upper=np.minimum(first.upper, 1))
    cone = RecourseFamily(replace(program, first=first, second=second, values=values))
    result = solve_aside(as_problem(cone, hint / np.abs(hint).max()), session)
    largest = np.abs(np.concatenate((first.cost, second.cost))).max()
    largest = np.abs(values[:, program.entries(Kind.COST)]).max(initial=largest)
    return result.status is Status.UNBOUNDED or (result.objective or 0) < -_CLEAR_DESCENT * largest


def _cone(program: LinearProgram) -> LinearProgram:
    names = ("lower", "upper", "row_lower", "row_upper")
    bounds = {name: _zeroed(getattr(program, name)) for name in names}
    return replace(program, offset=0.0, integer=np.zeros_like(program.integer), **bounds)  # type: ignore[arg-type]


def _zeroed(bounds: Vector) -> Vector:
    return np.where(np.abs(bounds) < math.inf, 0.0, bounds)
