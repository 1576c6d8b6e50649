"""The witness of an unbounded problem: a feasible point, and a ray that the oracles confirm."""

import math
from dataclasses import dataclass, replace

import numpy as np

from minorant.bundle.search import Search
from minorant.master_problems.formulation import Rows
from minorant.master_problems.projection import polish
from minorant.methods.trial import Ending, Trial, Verdict
from minorant.result import Status
from minorant_oracles.arrays import Vector

# As in LP files, 1e20 is infinite. The last probe stays just short, for the oracles' solvers.
FARTHEST = 1e19
# Oracles often lose their precision before that. A ray confirmed this many first steps out counts.
_FAR_ENOUGH = 1e11
# Probes grow slowly while rounding puts them outside an oracle's domain, so that some hit it.
_GROWTH, _GROWTH_OUTSIDE = 100.0, 3.0
# If the domain has room, the ray leans into it by this share of each cut's terms.
_INWARD = 1e-11
# A slope along the ray is 0 within these shares of its own terms.
_LEVEL, _DESCENDING = 1e-12, 1e-9


@dataclass
class Ray:
    """Probes ever farther along `origin + length * direction`, whose largest entry is 1."""

    origin: Vector
    direction: Vector
    length: float
    value: float  # at the farthest point where the oracles confirmed the descent
    unit: float  # the length of the method's first step
    confirmed: float = 0.0

    def probe(self, search: Search) -> Trial:
        return Trial(
            search.formulation.snap(self.origin + self.length * self.direction), thorough=True
        )

    def survives(self, search: Search, verdict: Verdict) -> bool:
        """Whether the objective has fallen again, and the new cuts leave the ray open."""
        if not _descends(search, verdict.trial.x, self.direction):
            return False
        if verdict.upper < math.inf:
            if verdict.upper > self.value - search.tolerance(self.value):
                return False
            self.value, self.confirmed = verdict.upper, self.length
        return True

    def extend(self) -> bool:
        """False once there is no farther to go."""
        growth = _GROWTH if self.confirmed == self.length else _GROWTH_OUTSIDE
        shorter, self.length = self.length, min(growth * self.length, FARTHEST)
        return shorter < FARTHEST

    @property
    def ending(self) -> Ending:
        distance = f"{self.confirmed:.0e} along a ray"
        if self.confirmed >= min(_FAR_ENOUGH * self.unit, FARTHEST):
            return Ending(Status.UNBOUNDED, f"the objective still improves at {distance}")
        return Ending(Status.STALLED, f"the problem seems unbounded, but only up to {distance}")


def find_ray(search: Search, step: float, unit: float) -> Ray | None:
    """The model's steepest ray from the best point; `step` is a length in the scaled norm."""
    formulation, bundle, origin = search.formulation, search.bundle, search.best
    assert origin is not None
    rows, scale = formulation.rows, formulation.scale
    cone = replace(
        formulation,
        lower=np.where(np.isinf(formulation.lower), -scale, 0.0),
        upper=np.where(np.isinf(formulation.upper), scale, 0.0),
        cost=formulation.explicit_gradient(origin),
        offset=0.0,
        smooth=None,
        rows=Rows(rows.matrix, _zeroed(rows.lower), _zeroed(rows.upper)),
        integer=formulation.integer[:0],
    )
    steepness = bundle.sizes[bundle.in_objective].max() + np.linalg.norm(cone.cost * scale)
    if not (steepness and (cone.lower < cone.upper).any()):
        return None
    terms = {"values": np.zeros(len(bundle)), "lower": cone.lower, "upper": cone.upper}
    master = search.master(0 * origin, 1.0, float(steepness), at_vertex=True, **terms)
    solved = search.solver.solve(replace(master, formulation=cone))
    if solved is None:
        return None
    hard = np.flatnonzero(~bundle.in_objective)
    wider = replace(cone, lower=2 * cone.lower, upper=2 * cone.upper)
    direction, walls = solved.x, bundle.slopes[hard]
    for share in (_INWARD, 0.0):
        direction = polish(wider, walls, share * (abs(walls) @ np.abs(direction)), direction, scale)
    if not (cone.rows.hold_at(direction) and _descends(search, origin, direction)):
        return None
    direction = direction / np.abs(direction).max()
    length = max(step / formulation.length(direction), np.abs(origin * direction).max())
    unit = max(1.0, unit / formulation.length(direction))
    return Ray(origin, direction, min(_GROWTH * length, FARTHEST), search.upper, unit)


def has_descended(search: Search) -> bool:
    """Whether the best point is below the start by more than rounding out there can explain."""
    formulation, bundle, best = search.formulation, search.bundle, search.best
    assert best is not None
    steepness = abs(bundle.slopes[bundle.highest(best)]).sum(axis=0)
    steepness = steepness + np.abs(formulation.explicit_gradient(best))
    return bool(search.model(formulation.start) - search.upper > _LEVEL * steepness @ np.abs(best))


def _descends(search: Search, x: Vector, direction: Vector) -> bool:
    """Whether the model falls without end in this direction, and no cut bars the way."""
    bundle, objective = search.bundle, search.bundle.in_objective
    slopes, terms = bundle.slopes @ direction, abs(bundle.slopes) @ np.abs(direction)
    if (slopes > _LEVEL * terms)[~objective].any():
        return False
    steepest = np.full(bundle.groups, -math.inf)
    np.maximum.at(steepest, bundle.owners[objective], slopes[objective])
    gradient = search.formulation.explicit_gradient(x)
    size = terms[objective].max() + np.abs(gradient) @ np.abs(direction)
    return bool(gradient @ direction + steepest.sum() < -_DESCENDING * size)


def _zeroed(sides: Vector) -> Vector:
    return np.where(np.isinf(sides), sides, 0.0)
