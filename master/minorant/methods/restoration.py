"""The way into the feasible set, for a method that has no feasible point to start from."""

import math

import numpy as np

from minorant.bundle.search import Finished, Search
from minorant.methods.trial import Trial
from minorant.result import Status
from minorant_oracles.arrays import Vector


def restore_feasibility(search: Search, point: Vector) -> Trial:
    """A trial near `point` that satisfies the rows and every feasibility and constraint cut."""
    formulation, bundle = search.formulation, search.bundle
    rows = formulation.rows
    if (formulation.lower > formulation.upper).any() or (rows.lower > rows.upper).any():
        raise Finished(Status.INFEASIBLE, "a lower bound exceeds its upper bound")
    distance = _distance(search, point)
    if distance == 0:
        return Trial(point, thorough=True)
    if len(formulation.integer):
        return Trial(_whole_point(search, point, distance), thorough=True)
    # The model has a negligible weight, so that its cuts keep their multipliers.
    fall = 1e6 * distance * (float(bundle.sizes[bundle.in_objective].sum()) + _cost_size(search))
    nearest = search.step(
        search.master(point, distance, fall, proximal_parameter=fall / distance**2)
    ).x
    return Trial(_overshoot(search, point, nearest), thorough=True)


def _cost_size(search: Search) -> float:
    formulation = search.formulation
    gradient = formulation.explicit_gradient(formulation.start)
    return float(np.linalg.norm(gradient * formulation.scale)) or 1e-6


def _distance(search: Search, point: Vector) -> float:
    """The distance to the farthest of the half-spaces that exclude the point."""
    bundle, rows = search.bundle, search.formulation.rows
    hard = ~bundle.in_objective
    excess, sizes = search.cut_values(point)[hard], bundle.sizes[hard]
    if not rows.hold_at(point):
        activity = rows.matrix @ point
        excess = np.append(excess, np.maximum(rows.lower - activity, activity - rows.upper))
        sizes = np.append(sizes, np.sqrt((rows.matrix * rows.matrix) @ search.formulation.scale**2))
    return float((excess / np.where(sizes > 0, sizes, 1.0)).max(initial=0.0))


def _overshoot(search: Search, point: Vector, nearest: Vector) -> Vector:
    """Projections alone only approach a curved boundary from outside; going on a little enters."""
    formulation, bundle = search.formulation, search.bundle
    if len(bundle):
        for share in (0.3, 0.01):
            beyond = formulation.snap(nearest + share * (nearest - point))
            if _distance(search, beyond) == 0:
                return beyond
    return nearest


def _whole_point(search: Search, point: Vector, distance: float) -> Vector:
    formulation = search.formulation
    fall = distance * (float(search.bundle.sizes.sum()) + _cost_size(search))
    search.require_domain(search.master(point, distance, fall))
    for power in range(1, 12):
        half = np.maximum(10.0**power * distance * formulation.scale, 1.0)
        lower = np.maximum(formulation.lower, point - half)
        upper = np.minimum(formulation.upper, point + half)
        if step := search.attempt(search.master(point, distance, fall, lower=lower, upper=upper)):
            return step.x
    return search.step(search.master(point, distance, fall, weight=0.0, level=math.inf)).x
