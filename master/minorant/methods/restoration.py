"""The way into the feasible set, for a method that has no feasible point to start from."""

from dataclasses import replace

import numpy as np

from minorant.bundle.feasibility import nearest_point
from minorant.bundle.search import EmptyDomain, MasterFailed, Search
from minorant.master_problems.master import Master
from minorant.methods.trial import Trial
from minorant_oracles.arrays import Vector


def restore_feasibility(search: Search, point: Vector) -> Trial:
    """A trial near `point` that satisfies the rows and every feasibility and constraint cut."""
    formulation, rows = search.formulation, search.formulation.rows
    if (formulation.lower > formulation.upper).any() or (rows.lower > rows.upper).any():
        raise EmptyDomain("a lower bound exceeds its upper bound")
    distance = _distance(search, point)
    if distance == 0:
        return Trial(point, thorough=True)
    gradient = formulation.explicit_gradient(formulation.start) * formulation.scale
    steepness = search.bundle.sizes[search.bundle.in_objective].sum() + np.linalg.norm(gradient)
    master = search.master(point, distance, distance * float(steepness or 1e-6))
    if len(formulation.integer):
        return Trial(_integer_point(search, master), thorough=True)
    # The model has a negligible weight, so that its cuts keep their multipliers.
    decrease = 1e6 * master.decrease
    projection = replace(master, decrease=decrease, proximal_parameter=decrease / distance**2)
    try:
        nearest: Vector | None = search.step(projection).x
    except MasterFailed:
        nearest = nearest_point(formulation, search.bundle, point)
    if nearest is None or np.array_equal(nearest, point):
        raise MasterFailed
    return Trial(_overshoot(search, point, nearest), thorough=True)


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


def _integer_point(search: Search, master: Master) -> Vector:
    """The model's best in the smallest of some boxes that holds a point."""
    search.require_domain(master)
    for power in range(1, 12):
        half = np.maximum(10.0**power * master.step_length * search.formulation.scale, 1.0)
        lower = np.maximum(master.lower, master.centre - half)
        upper = np.minimum(master.upper, master.centre + half)
        if step := search.attempt(replace(master, lower=lower, upper=upper)):
            return step.x
    return search.step(replace(master, weight=0.0)).x
