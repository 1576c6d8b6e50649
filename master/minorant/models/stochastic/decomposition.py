"""A two-stage program as a `Problem`, and the helper programs that are solved on the side."""

import math
from dataclasses import replace

import numpy as np

from minorant.executors.base import Executor
from minorant.options import Options
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, TwoStageProgram
from minorant_oracles.families.stochastic.recourse import RecourseFamily
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.weak_duality import proves_unbounded

_ROUGHLY = Options(gap=1e-4, groups=32, max_iterations=50, accuracy="on-demand", workers=0)
_SIDE_TIME = 0.2  # of what is left of the time limit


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
    options = replace(_ROUGHLY, time_limit=_SIDE_TIME * session.stop.seconds_left)
    with Session(options, executor=executor, stop=session.stop) as inner:
        result = inner.solve(problem)
    session.count(oracle_calls=result.oracle_calls, seconds=result.seconds)
    return result


def has_descent_ray(program: TwoStageProgram) -> bool:
    """Whether the cost falls without end along some direction, from any feasible point.

    The directions are the feasible points of the program with every finite bound set to 0.
    Scenarios that are then alike count once.
    """
    values, levels = program.values.copy(), program.entries(*BOUNDS, Kind.OFFSET)
    values[:, levels] = _zeroed(values[:, levels])
    values, kinds = np.unique(values, axis=0, return_inverse=True)
    weights = np.bincount(kinds.ravel(), program.probabilities).astype(float)
    joint = replace(program, values=values, probabilities=weights).extensive_form().relaxed()
    bounds = {kind.name.lower(): _zeroed(getattr(joint, kind.name.lower())) for kind in BOUNDS}
    ray = Highs(replace(joint, **bounds)).solve().ray  # type: ignore[arg-type]
    return ray is not None and proves_unbounded(joint, ray)


def _zeroed(bounds: Vector) -> Vector:
    return np.where(np.abs(bounds) < math.inf, 0.0, bounds)
