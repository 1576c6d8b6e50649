"""What is left of a result's claims once its functions have been probed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minorant.api.probing.constraints import Constraint
from minorant.api.probing.curvature import curvature
from minorant.api.probing.function import Function, Sample
from minorant.api.probing.points import ProbePoints
from minorant.result import Result, Status
from minorant_oracles.arrays import Vector

_ROUNDING = 1e-7  # of a value and of its terms, as a probe meets the rows only so well


def probed(
    result: Result, objective: Function, constraints: list[Constraint], points: ProbePoints
) -> Result:
    """The result, or its point alone if the proof rests on a function that is not convex."""
    if result.status is Status.FAILED:
        return result
    if result.status is Status.UNBOUNDED:
        if relaxed := next((each for each in constraints if each.is_relaxed), None):
            return _withdrawn(result, f"{relaxed.name} is not convex, and is needed for a minimum")
        return result
    centre = points.start() if result.x is None else result.x
    # A run that was stopped makes no more calls, and is judged by those that it has made.
    was_stopped = result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)

    def around() -> Iterator[Vector]:
        if not was_stopped:
            yield from points.spread(centre)
            yield from points.along_axes(centre)

    for each in constraints:
        if result.x is not None and each.misses_a_left_out_side(centre):
            cause = f"{each.name} is not a convex function, and the minimum without it breaks it"
            return replace(_withdrawn(result, cause), objective=None)
        if not each.is_convex(around()):
            return _withdrawn(result, f"{each.name} is not convex, so nothing is proved")
    if result.x is None:
        return result

    def feasible_probes() -> Iterator[Sample]:
        slope = np.zeros(len(centre)) if was_stopped else objective.at(centre).slopes[0]
        for group in (points.downhill(centre, np.nan_to_num(slope, posinf=0, neginf=0)), around()):
            feasible = (x for x in group if all(each.holds_at(x) for each in constraints))
            for sample in objective.probe(feasible):
                below_bound.append(_is_below(sample, result.lower_bound))
                yield sample

    below_bound: list[bool] = []
    if not curvature(objective, feasible_probes()).suits(0, 1.0) or any(below_bound):
        return _withdrawn(result, "fun is not convex, or jac is wrong, so nothing is proved")
    return result


def _is_below(sample: Sample, bound: float | None) -> bool:
    value, terms = float(sample.values[0]), float(np.abs(sample.slopes[0]) @ np.abs(sample.x))
    return bound is not None and value < bound - _ROUNDING * (1 + abs(value) + terms)


def _withdrawn(result: Result, cause: str) -> Result:
    return Result(Status.FAILED, result.objective, x=result.x, message=cause)
