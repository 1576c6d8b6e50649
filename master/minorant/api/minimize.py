"""`minorant.minimize`, a method for `scipy.optimize.minimize`."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from minorant.api.solve import open_session
from minorant.coordinator.guide import Guide
from minorant.options import Options
from minorant.outputs.numbers import explanation
from minorant.outputs.progress import ProgressLines
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Progress
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.contract import Answer, Query
from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop

_SCIPY_NAMES = {"tol": "gap", "maxiter": "max_iterations"}
_STOPPED_BY_CALLBACK = 99  # SciPy's own status for it
_NO_DIFFERENCES = "finite differences give no true cuts at a kink"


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

    Args:
        fun: `fun(x, *args)`, which with `jac=True` returns a subgradient too.
        x0: the first point.
        args: further arguments of `fun` and `jac`.
        jac: `True`, or `jac(x, *args)` giving a subgradient. It is required.
        hess: not used.
        hessp: not used.
        bounds: a `Bounds`, or a pair for each variable.
        constraints: `LinearConstraint`s; or `NonlinearConstraint`s and dictionaries that have a
            `jac` and keep the feasible set convex.
        callback: gets the best point after each iteration, and may raise `StopIteration`.
        disp: print the progress.
        **options: `tol` (the gap), `maxiter`, and the options of `solve`.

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
        raise InputError(f"give jac=True or a function that gives a subgradient: {_NO_DIFFERENCES}")

    def objective(query: Query) -> Answer:
        value = fun(query.x, *args)
        value, slope = (value, jac(query.x, *args)) if callable(jac) else value
        return Answer(np.squeeze(value)[()], slope)

    start = np.atleast_1d(np.asarray(x0, dtype=float))
    given = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    linear = [each for each in given if isinstance(each, LinearConstraint)]
    others = [each for each in given if not (each is None or isinstance(each, LinearConstraint))]
    problem = Problem(
        len(start),
        [Term(objective, name="fun")],
        *_bounds(bounds),
        [term for each in others for term in _constraint_terms(each, start)],
        rows=_rows(linear),
        start=start,
    )
    chosen = Options(**{_SCIPY_NAMES.get(name, name): value for name, value in options.items()})
    with ExitStack() as stack:
        lines = stack.enter_context(closing(ProgressLines())) if disp else None
        watch = _Watch(callback, lines)
        session = stack.enter_context(open_session(chosen, watch.report))
        result = session.finish(session.solve(problem, guide=watch))
    return OptimizeResult(
        x=start if result.x is None else result.x,
        fun=math.nan if result.objective is None else result.objective,
        success=result.success,
        status=_STOPPED_BY_CALLBACK if watch.stopped else result.status.exit_code,
        message=f"{result.status}: {explanation(result.status, result.message)}",
        nit=result.iterations,
        nfev=result.oracle_calls,
        njev=result.oracle_calls,
        lower_bound=result.lower_bound,
        gap=result.gap,
    )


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


def _constraint_terms(given: Any, start: Vector) -> Iterator[Term]:
    """One constraint oracle for each finite side of each component."""
    args = ()
    if isinstance(given, dict):
        args, upper = given.get("args", ()), {"eq": 0.0, "ineq": math.inf}[given["type"].lower()]
        given = NonlinearConstraint(given["fun"], 0.0, upper, given.get("jac"))
    if not callable(getattr(given, "jac", None)):
        raise InputError(f"a constraint must be a LinearConstraint or have jac: {_NO_DIFFERENCES}")
    latest: dict[bytes, tuple[Vector, Matrix]] = {}

    def evaluate(x: Vector) -> tuple[Vector, Matrix]:
        if (found := latest.get(x.tobytes())) is None:  # the components share one call
            slopes = given.jac(x, *args)
            slopes = slopes.toarray() if sparse.issparse(slopes) else np.atleast_2d(slopes)
            found = np.atleast_1d(given.fun(x, *args)), slopes
            latest.clear()
            latest[x.tobytes()] = found
        return found

    def side(row: int, sign: float, limit: float) -> Term:
        def oracle(query: Query) -> Answer:
            values, slopes = evaluate(query.x)
            return Answer(sign * (values[row] - limit), sign * slopes[row])

        return Term(oracle, name=f"component {row} of a constraint")

    count = len(evaluate(start)[0])
    for sign, limits in ((-1.0, given.lb), (1.0, given.ub)):
        limits = np.broadcast_to(limits, count)
        yield from (side(row, sign, each) for row, each in enumerate(limits) if math.isfinite(each))
