"""The one form that every method's master problem takes."""

import math
from dataclasses import dataclass

import numpy as np

from minorant.master_problems.formulation import Formulation
from minorant_oracles.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Master:
    """Minimise `weight * F + r + u / 2 * |(x - centre) / scale|^2` with `F - r <= level`.

    u is the proximal parameter, and `centre` the stability centre.
    F is the model: the explicit terms plus each group's highest cut. x stays within `lower`,
    `upper` and the rows, and keeps the cuts that belong to no group at or below 0.

    r is 0 unless `penalty_weights` is given. Then a cut with a positive price need only keep
    `price * cut <= r`, which makes r the improvement function of the constrained method.

    With `barrier`, the level and the cuts are kept slack by logarithmic barriers, the level's
    with that weight and each cut's with weight 1: the solution is a proximal analytic centre.
    """

    formulation: Formulation
    slopes: Matrix
    values: Vector  # of the cuts at the centre
    groups: Indices  # of each cut; -1 for none
    ids: Indices
    previous: Vector  # the cuts' multipliers in the master before
    centre: Vector
    lower: Vector
    upper: Vector
    # What the method expects of the step, for scaling: its length, and the model's decrease.
    step_length: float
    decrease: float
    proximal_parameter: float = 0.0
    weight: float = 1.0
    level: float = math.inf
    penalty_weights: Vector | None = None
    barrier: float = 0.0
    at_vertex: bool = False  # an LP's multipliers are wanted exactly, from a basis
    # With it, an integer master need only give a point whose model is lower, or show that none is.
    cutoff: float | None = None
    tolerance: float = 0.0  # the gap that the solve may leave, in the objective's units

    @property
    def is_proximal(self) -> bool:
        """Whether this is the model plus a proximal term and no more."""
        return self.proximal_parameter > 0 and self.weight == 1 and self.level == math.inf

    def model(self, x: Vector, values: Vector) -> float:
        """F at a point where the cuts have these values."""
        highest = np.full(self.groups.max(initial=0) + 2, -math.inf)
        np.maximum.at(highest, self.groups, values)
        return self.formulation.explicit_value(x) + float(
            highest[:-1][highest[:-1] > -math.inf].sum()
        )

    def gradient(self, step: "Step") -> Vector:
        """The Lagrangian's gradient without the proximal term and the bounds."""
        gradient = self.formulation.explicit_gradient(step.x) + self.slopes.T @ step.multipliers
        rows = self.formulation.rows
        return gradient + rows.matrix.T @ step.row_multipliers if len(rows) else gradient


@dataclass(frozen=True)
class Step:
    """A master's solution, with multipliers divided by `weight`, the whole weight on the model.

    So the cuts' multipliers sum to 1 in each group. A row's is positive at its upper limit.
    """

    x: Vector
    multipliers: Vector
    row_multipliers: Vector
    weight: float = 1.0
    bound: float = -math.inf  # on the model, from branch and bound


def normalised(multipliers: Vector, groups: Indices) -> Vector:
    """Non-negative multipliers that sum to 1 in each group, as a true bound needs."""
    multipliers = np.maximum(multipliers, 0.0)
    totals = np.bincount(groups + 1, multipliers, minlength=1)
    totals[0] = 1.0
    if (totals[groups + 1] <= 0).any():
        return normalised(multipliers + (totals[groups + 1] <= 0), groups)
    return multipliers / totals[groups + 1]


def best_of_each_group(groups: Indices, *keys: Vector) -> Indices:
    """For each group that has members, the one with the largest keys, the first key first."""
    order = np.lexsort((*reversed(keys), groups))
    last = order[np.append(np.diff(groups[order]) != 0, True)] if len(order) else order
    return last[groups[last] >= 0]
