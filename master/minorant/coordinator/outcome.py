"""What may truthfully be reported of a search, in the terms of the problem as it was stated."""

import math

from minorant.bundle.search import Search
from minorant.methods.ray import Ray
from minorant.result import Result, Status, finite

# With shifted cuts, neither optimality nor infeasibility is proved.
_IN_DOUBT = {Status.OPTIMAL: Status.CONVERGED, Status.INFEASIBLE: Status.FAILED}


def stated_bounds(search: Search, *, trusted: bool = True) -> tuple[float, float]:
    lower = min(search.lower, search.upper) if trusted and not search.doubt else -math.inf
    return (lower, search.upper) if search.formulation.sign > 0 else (-search.upper, -lower)


def outcome(
    search: Search, status: Status, message: str, estimate: float, ray: Ray | None
) -> Result:
    """`estimate` is the method's own, uncertified, lower bound."""
    if search.doubt:
        status, estimate = _IN_DOUBT.get(status, status), search.lower
        message = f"{message}; {search.doubt}" if message else search.doubt
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        witness = {"x": ray.origin, "ray": ray.direction} if ray else {}
        return Result(status, message=message, solution=witness)
    # An oracle that broke its contract once may have given false cuts before.
    lower, upper = stated_bounds(search, trusted=status is not Status.FAILED)
    sign, best = search.formulation.sign, search.best
    return Result(
        status,
        objective=None if best is None else sign * search.upper + 0.0,
        lower_bound=finite(lower),
        upper_bound=finite(upper),
        message=message,
        heuristic_bound=finite(sign * estimate),
        x=best,
        solution={} if best is None else {"x": best},
    )
