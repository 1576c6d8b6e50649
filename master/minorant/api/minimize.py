"""`minorant.minimize`, a method for `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, OptimizeWarning

from minorant.api.probing.constraints import NO_DIFFERENCES, Constraint
from minorant.api.probing.function import Function
from minorant.api.probing.oracles import Objective
from minorant.api.probing.points import ProbePoints
from minorant.api.probing.verdict import probed
from minorant.api.solve import open_session
from minorant.coordinator.guide import Guide
from minorant.options import Options
from minorant.outputs.numbers import explanation
from minorant.outputs.progress import ProgressLines
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Progress, Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.stop import Stopped, current_stop

_SCIPY_NAMES = {"tol": "gap", "maxiter": "max_iterations"}
_MOST_RESTARTS = 20
_STOPPED_BY_CALLBACK = 99  # SciPy's own status for it


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    jac: Callable[..., ArrayLike] | bool | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Minimise a convex function, smooth or not. Pass this as `method=` to SciPy, or call it.

    Before it reports success, it probes the functions at 50 to 450 further points. If they
    contradict convexity, it returns its best point without success or a bound. Probing can miss
    a narrow dip. Where a function overflows or is undefined, the search backs away.

    Args:
        fun: `fun(x, *args)`, which with `jac=True` returns a subgradient too.
        x0: the first point.
        args: further arguments of `fun` and `jac`.
        jac: `True`, or `jac(x, *args)` giving a subgradient. It is required.
        hess: not used.
        hessp: not used.
        bounds: a `Bounds`, or a pair for each variable.
        constraints: `LinearConstraint`s; or `NonlinearConstraint`s and dictionaries that have a
            `jac`. A limit that is not convex,
            like the 0 in `0 <= norm(x) <= 1`, is left out, and checked at the solution.
        callback: gets the best point after each iteration, and may raise `StopIteration`.
        disp: print the progress.
        **options: `tol` (the gap), `maxiter`, and the options of `solve`. Others get a warning.

    Returns:
        SciPy's result, with a true `lower_bound` and the `gap` as well. `status` is the
        command's exit code.

    Examples:
        >>> import numpy as np, scipy.optimize
        >>> def fun(x):
        ...     return np.abs(x - 2).sum(), np.sign(x - 2)
        >>> found = scipy.optimize.minimize(fun, [0.0], jac=True, bounds=[(0, 1)], method=minimize)
        >>> found.success, found.fun
        (True, 1.0)
    """
    if not (jac is True or callable(jac)):
        raise InputError(f"give jac=True or a function that gives a subgradient: {NO_DIFFERENCES}")
    chosen, start = _options(options), np.atleast_1d(np.asarray(x0, dtype=float))
    given = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    linear = [each for each in given if isinstance(each, LinearConstraint)]
    function = Function(fun, jac, args if isinstance(args, tuple) else (args,), "fun", count=1)

    def problem(nonlinear: list[Constraint], start: Vector) -> Problem:
        terms = [
            Term(side, name=f"component {side.component} of {each.name}")
            for each in nonlinear
            for side in each.sides
        ]
        rows = _rows([*linear, *(row for each in nonlinear for row in each.rows.values())])
        oracles = [Term(objective, name="fun")]
        return Problem(len(start), oracles, *_bounds(bounds), terms, rows=rows, start=start)

    is_local = not (chosen.workers or chosen.ray)  # other processes have copies of the oracle
    objective = Objective(function, lambda: points.spread(), may_guess=is_local)
    points = ProbePoints(problem([], start))
    with ExitStack() as stack:
        lines = stack.enter_context(closing(ProgressLines())) if disp else None
        watch = _Watch(callback, lines)
        session = stack.enter_context(open_session(chosen, watch.report))
        result = Result(Status.FAILED)
        try:
            nonlinear = [
                Constraint(each, number, points)
                for number, each in enumerate(given)
                if not (each is None or isinstance(each, LinearConstraint))
            ]
            result = _solve(session, partial(problem, nonlinear), start, objective, watch)
            result = probed(result, function, nonlinear, ProbePoints(problem(nonlinear, start)))
        except (Stopped, KeyboardInterrupt):
            status = session.stop_reason() or Status.INTERRUPTED
            message = "stopped while the functions were probed for convexity"
            result = Result(status, result.objective, x=result.x, message=message)
        result = session.finish(result)
    calls = function.calls + (0 if is_local else result.oracle_calls)
    return OptimizeResult(
        x=start if result.x is None else result.x,
        fun=math.nan if result.objective is None else result.objective,
        success=result.success,
        status=_STOPPED_BY_CALLBACK if watch.stopped else result.status.exit_code,
        message=f"{result.status}: {explanation(result.status, result.message)}",
        nit=result.iterations,
        nfev=calls,
        njev=calls,
        lower_bound=result.lower_bound,
        gap=result.gap,
    )


def _solve(
    session: Session,
    problem_from: Callable[[Vector], Problem],
    start: Vector,
    objective: Objective,
    guide: Guide,
) -> Result:
    """Solve again for as long as guesses at the edge of the objective's domain lead lower."""
    result, reached = session.solve(problem_from(start), guide=guide), math.inf
    for _ in range(_MOST_RESTARTS):
        if not (objective.has_guessed and result.status in (Status.CONVERGED, Status.STALLED)):
            break
        if result.objective is None or result.objective >= reached:
            break
        reached, best = result.objective, result.x
        result = session.solve(problem_from(objective.restart()), guide=guide)
        if result.x is None:  # stopped at once
            result = replace(result, objective=reached, x=best)
    if objective.has_guessed and result.status in (Status.CONVERGED, Status.STALLED):
        message = "the search ends at the edge of fun's domain; give that as bounds or constraints"
        return Result(Status.STALLED, result.objective, x=result.x, message=message)
    if result.success and guide.search.doubt and problem_from(start).constraints:
        return replace(result, status=Status.FAILED)  # its cuts may have excluded the optimum
    return result


class _Watch(Guide):
    """Calls SciPy's callback, in either of its two forms, with the best point."""

    def __init__(self, callback: Callable[..., Any] | None, lines: ProgressLines | None) -> None:
        self._callback, self._lines = callback, lines
        self._best: OptimizeResult | None = None
        self._iteration, self.stopped = 0, False
        try:
            names = set(inspect.signature(callback).parameters) if callback else set()
        except ValueError:  # some built-in functions have no signature
            names = set()
        self._takes_result = names == {"intermediate_result"}

    def evaluated(self, x: Vector, upper: float) -> None:
        self._best = OptimizeResult(x=x.copy(), fun=upper)

    def report(self, entry: Progress) -> None:
        if self._lines:
            self._lines(entry)
        if self._callback and self._best and entry.iteration > self._iteration:
            self._iteration = entry.iteration
            try:
                if self._takes_result:
                    self._callback(intermediate_result=self._best)
                else:
                    self._callback(self._best.x)
            except StopIteration:
                self.stopped = True
                current_stop().requested.set()


def _options(given: dict[str, Any]) -> Options:
    """SciPy's methods warn of options that they do not know, and go on."""
    named = {_SCIPY_NAMES.get(name, name): value for name, value in given.items()}
    known = {field.name for field in fields(Options)}
    if unknown := sorted(named.keys() - known):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    return Options(**{name: named[name] for name in named.keys() & known})


def _bounds(given: Any) -> tuple[ArrayLike | None, ArrayLike | None]:
    if given is None:
        return None, None
    if isinstance(given, Bounds):
        return given.lb, given.ub
    lower = [-math.inf if low is None else low for low, _ in given]
    return lower, [math.inf if high is None else high for _, high in given]


def _rows(linear: list[LinearConstraint]) -> LinearRows | None:
    if not linear:
        return None
    return LinearRows(
        sparse.vstack([sparse.csr_array(each.A) for each in linear]),
        np.concatenate([each.lb for each in linear]),
        np.concatenate([each.ub for each in linear]),
    )
