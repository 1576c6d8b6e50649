"""Bounds that cross. Rounding may be smoothed over; more than that means that one is false."""

import math
from dataclasses import replace

from minorant.result import Result, Status

# Built-in models value their plans with an LP solver, which works to this share of the objective.
SOLVER_ROUNDING = 1e-7


def contradict(lower: float, upper: float) -> bool:
    """Whether the lower bound is above the upper one by more than an LP solver's rounding."""
    return lower > upper + SOLVER_ROUNDING * max(1.0, min(abs(lower), abs(upper)))


def uncrossed(lower: float, upper: float) -> tuple[float, float]:
    """The bounds to show: none if they contradict each other."""
    return (-math.inf, math.inf) if contradict(lower, upper) else (min(lower, upper), upper)


def reconciled(result: Result) -> Result:
    """The result as it may be reported. A contradiction leaves it its plan, but no bounds."""
    lower, upper = result.lower_bound, result.upper_bound
    if lower is None or upper is None or lower <= upper:
        return result
    if contradict(lower, upper):
        return withdrawn(result, lower, upper)
    met = lower if result.objective == lower else upper  # the plan's value stays a bound
    return replace(result, lower_bound=met, upper_bound=met)


def withdrawn(result: Result, lower: float, upper: float) -> Result:
    cause = (
        f"the lower bound {lower:.10g} and the upper bound {upper:.10g} contradict each other, "
        "so neither is certified; check the magnitudes of the data"
    )
    return replace(result, status=Status.FAILED, lower_bound=None, upper_bound=None, message=cause)
