"""What may truthfully be reported of a search, in the terms of the problem as it was stated."""

import math
from dataclasses import replace

from minorant.bundle.search import Search
from minorant.methods.ray import Ray
from minorant.result import Result, Status, finite
from minorant_oracles.arrays import Vector

# With cuts in doubt, neither optimality nor infeasibility is proved.
_IN_DOUBT = {Status.OPTIMAL: Status.CONVERGED, Status.INFEASIBLE: Status.FAILED}


def _doubt(search: Search) -> str:
    """Why the lower bound is not certified; empty if it is."""
    if search.doubt or not search.bounds_cross:
        return search.doubt
    return (
        f"the bound from the cuts is beyond the best value by {search.proved - search.upper:.3g}, "
        "so it is not certified; declare an inexact oracle's error with Answer(..., noise=)"
    )


def stated_bounds(search: Search, *, trusted: bool = True) -> tuple[float, float]:
    if search.unconfirmed.any():
        return -math.inf, math.inf
    lower = min(search.lower, search.upper) if trusted and not _doubt(search) else -math.inf
    return (lower, search.upper) if search.formulation.sign > 0 else (-search.upper, -lower)


def outcome(
    search: Search, status: Status, message: str, estimate: float, ray: Ray | None
) -> Result:
    """`estimate` is the method's own, uncertified, lower bound."""
    if search.unconfirmed.any():
        note = "the earlier answers were not confirmed yet, so the point has no value or bounds"
        return with_point(
            Result(status, message=f"{message}; {note}" if message else note), search.best
        )
    if doubt := _doubt(search):
        status, estimate = _IN_DOUBT.get(status, status), search.lower
        message = f"{message}; {doubt}" if message else doubt
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        witness = {"x": ray.origin, "ray": ray.direction} if ray else {}
        return Result(status, message=message, solution=witness)
    # An oracle that broke its contract once may have given false cuts before.
    lower, upper = stated_bounds(search, trusted=status is not Status.FAILED)
    sign, best = search.formulation.sign, search.best
    result = Result(
        status,
        objective=None if best is None else sign * search.upper + 0.0,
        lower_bound=finite(lower),
        upper_bound=finite(upper),
        message=message,
        heuristic_bound=finite(sign * estimate),
    )
    return with_point(result, best)


def with_point(result: Result, x: Vector | None) -> Result:
    return result if x is None else replace(result, x=x, solution={"x": x})
