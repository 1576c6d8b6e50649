"""A true lower bound from any multipliers, however inaccurately they were computed."""

import math
from dataclasses import dataclass

import numpy as np

from minorant.bundle.store import Bundle
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.master import Step
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.weak_duality import sum_error


@dataclass(frozen=True)
class Minorant:
    """`value + gradient @ (y - x)` lies below the objective at every feasible y, up to rounding."""

    x: Vector
    value: float
    gradient: Vector

    def room(self, formulation: Formulation) -> Vector:
        """How far each variable can move downhill."""
        lower, upper = formulation.enclosure
        room = np.where(self.gradient > 0, self.x - lower, upper - self.x)
        return np.where(self.gradient == 0, 0.0, room)


def lagrangian(formulation: Formulation, bundle: Bundle, step: Step) -> Minorant:
    """The cuts and rows weighted by the multipliers, with the smooth term linearised."""
    x, rows = step.x, formulation.rows
    slope = bundle.slopes.T @ step.multipliers
    value = formulation.explicit_value(x) + step.multipliers @ bundle.intercepts + slope @ x
    gradient = formulation.explicit_gradient(x) + slope
    if len(rows):
        duals, sides = _row_duals(formulation, step)
        value += duals @ (rows.matrix @ x - sides)
        gradient = gradient + rows.matrix.T @ duals
    return Minorant(x, float(value), gradient)


def lower_bound(
    formulation: Formulation, bundle: Bundle, step: Step, below: Minorant, known: float = -math.inf
) -> float:
    """The minorant's least value within the bounds, less all that rounding may have added.

    No reduced cost is forgiven. A bound that does not pass `known` is not charged for rounding.
    """
    x, steepness, room = below.x, np.abs(below.gradient), below.room(formulation)
    bound = below.value - float(steepness @ room)
    if not bound > known:
        return -math.inf if math.isnan(bound) else bound
    duals, sides = _row_duals(formulation, step)
    used = np.flatnonzero(step.multipliers)
    terms = np.abs(formulation.cost) + np.abs(formulation.explicit_gradient(x))
    terms += abs(bundle.slopes[used]).T @ step.multipliers[used]
    if len(duals):
        terms += abs(formulation.rows.matrix).T @ np.abs(duals)
    # Twice, because each group's multipliers also sum to 1 only up to rounding.
    count = 2 * (len(used) + int(np.count_nonzero(duals)) + 2)
    doubt = sum_error(count, terms)
    lower, upper = formulation.enclosure
    room = np.where(steepness < doubt, upper - lower, room)  # downhill may be either way
    size = step.multipliers @ np.abs(bundle.intercepts) + np.abs(duals) @ np.abs(sides)
    size += terms @ np.abs(x) + abs(formulation.offset) + abs(formulation.explicit_value(x))
    loss = float((steepness + doubt) @ room)
    bound = below.value - loss - sum_error(count + len(x), float(size) + loss)
    return -math.inf if math.isnan(bound) else bound


def _row_duals(formulation: Formulation, step: Step) -> tuple[Vector, Vector]:
    """The multipliers that press on a side that exists, and those sides."""
    sides = np.where(step.row_multipliers > 0, formulation.rows.upper, formulation.rows.lower)
    duals = np.where(np.isfinite(sides), step.row_multipliers, 0.0)
    return duals, np.where(duals != 0, sides, 0.0)
