"""The Lagrangian dual as a problem for the master, and what the model learns while it runs."""

import math

import numpy as np

from minorant.coordinator.guide import Combination, Guide
from minorant.models.pmedian.incumbent import Incumbent
from minorant.problem import Problem
from minorant_oracles.arrays import Vector
from minorant_oracles.families.pmedian.kernels import gains, pairs_within
from minorant_oracles.families.pmedian.oracle import MedianOracle
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.stop import current_stop

# Costing the fractional medians takes as long as a round; it is done this seldom until the end.
_MASTERS_A_CERTIFICATE = 8
# The swap search runs after this many masters, and whenever their number has doubled.
_FIRST_SEARCH = 24
# Shares that sum to 1 do so only to within this.
_SHARE_TOLERANCE = 1e-9


class DualGuide(Guide):
    """The problem minimises minus the dual function, so its bounds are the user's, negated.

    The solve ends with status `converged` after `most_masters`, solved or not.
    """

    def __init__(self, incumbent: Incumbent, most_masters: int) -> None:
        self._incumbent, self._most_masters = incumbent, most_masters
        self._masters, self._next_search = 0, _FIRST_SEARCH
        self.radii, self.value = _first_radii(incumbent), -math.inf  # the best so far
        self.opening = np.zeros(incumbent.space.size)  # the cheapest fractional medians so far
        self.opening[incumbent.best.medians] = 1.0
        self._opening_cost = math.inf

    def problem(self) -> Problem:
        space = self._incumbent.space
        # A price's curvature grows with its customer's weight.
        typical = space.weights.mean()
        scale = np.sqrt(typical / np.where(space.weights > 0, space.weights, typical))
        oracle = MedianOracle(space, self._incumbent.count)
        # A solution lies in this box. It slows the master, and only Kelley's method needs it.
        boxed = self._incumbent.session.options.method == "cutting-plane"
        lower, widest = (0.0, space.diameter) if boxed else (None, np.inf)
        upper = np.minimum(widest, space.limits)
        return Problem(space.size, [oracle], lower, upper, start=self.radii, scale=scale)

    def evaluated(self, x: Vector, upper: float) -> None:
        self.note(x, -upper - self._incumbent.space.rounding(x, upper))

    def note(self, radii: Vector, value: float) -> None:
        if value > self.value:
            self.radii, self.value = radii, value
            self._incumbent.raise_bound(value)

    def offer(self, opening: Vector) -> None:
        """Keep fractional medians if they are the cheapest so far."""
        opening = opening * (self._incumbent.count / max(opening.sum(), self._incumbent.count))
        cost = fractional_cost(self._incumbent.space, opening, self.radii)
        if cost < self._opening_cost:
            self.opening, self._opening_cost = opening, cost

    def certify(self, combination: Combination) -> float:
        incumbent = self._incumbent
        self._masters += 1
        promised = -(combination.intercept + combination.slope @ combination.x) - self.value
        if promised <= incumbent.allowed_gap() or self._masters % _MASTERS_A_CERTIFICATE == 0:
            self.offer(combination.weights @ np.array(combination.cut_primal))
        if self._masters >= self._next_search:
            self._next_search *= 2
            incumbent.price(self.radii)
            incumbent.search_near(self.opening)
        return -self._ceiling()

    def is_solved(self) -> bool:
        """Whether the dual can raise the bound by no more than the allowed gap."""
        incumbent = self._incumbent
        reachable = min(float(incumbent.round_up(self._ceiling())), incumbent.cost)
        near = self._ceiling() - self.value <= incumbent.allowed_gap()
        return near or reachable <= incumbent.bound or incumbent.proved()

    def satisfied(self, lower: float, upper: float) -> bool:
        return self.is_solved() or self._masters >= self._most_masters

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return self._incumbent.bound, self._incumbent.cost

    def _ceiling(self) -> float:
        return min(self._opening_cost, self._incumbent.cost)


def _first_radii(incumbent: Incumbent) -> Vector:
    """Radii between each customer's two nearest medians, at which the medians gain alike.

    At a solution of the dual the common gain lies between what one more median would save and
    what one fewer would cost.
    """
    space, (_, slots, (first, second)) = incumbent.space, incumbent.best
    losses = incumbent.best.losses(space)
    saving = gains(space, first, space.sites).max()
    gain = losses[0] if incumbent.count == 1 else math.sqrt(saving * max(saving, losses.min()))
    shares = np.divide(gain, losses, out=np.ones(len(losses)), where=losses > gain)
    radii = np.minimum(first + shares[slots[0]] * (second - first), space.limits)
    return np.where(space.weights > 0, radii, 0.0)


def fractional_cost(space: Space, opening: Vector, radii: Vector) -> float:
    """The cost of serving each customer from its nearest sites, each up to its share of opening.

    It bounds the Lagrangian dual from above. `radii` only guesses how far that reaches.
    """
    if opening.sum() < 1 - _SHARE_TOLERANCE / 2:
        return math.inf
    sites, cost = np.flatnonzero(opening), 0.0
    reach = 1.2 * np.maximum(radii, 0.1 * np.median(radii[radii > 0]) if (radii > 0).any() else 1.0)
    reach[space.weights == 0] = 0.0
    while reach.any():
        current_stop().check()
        reach = np.minimum(reach, space.limits)
        site, customer, distance = pairs_within(space, reach, sites)
        order = np.lexsort((distance, customer))
        share, customer = opening[site[order]], customer[order]
        supply = np.bincount(customer, share, space.size)
        nearer = np.cumsum(share) - share - (np.cumsum(supply) - supply)[customer]
        taken = np.clip(1 - nearer, 0.0, share)
        at_limit = reach == space.limits
        done = (reach > 0) & (at_limit | (supply >= 1 - _SHARE_TOLERANCE))
        travelled = np.bincount(customer, taken * distance[order], space.size)
        travelled = travelled + at_limit * reach * np.maximum(1 - supply, 0.0)
        cost += float(space.weights[done] @ travelled[done])
        reach = np.where(done, 0.0, 2 * reach)
    return cost
