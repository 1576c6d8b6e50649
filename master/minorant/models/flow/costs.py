"""Arc costs `base * y + g(y)`, where g is convex and starts flat: `g(0) = g'(0) = 0`.

A price is what an arc charges on top of `base`. The dual's explicit part is g's conjugate.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from minorant.smooth import Smooth
from minorant_oracles.arrays import Mask, Vector

# A flow may exceed a capacity by this share of it, which is rounding in the master's multipliers.
CAPACITY_TOLERANCE = 1e-9
# An arc that costs this many times as much as the cheaper ones is a penalty, and sets no scale.
_PENALTY_RATIO = 1e4


class ArcCosts(ABC):
    limited = True  # whether capacity is a limit on flow

    def __init__(self, base: Vector, capacity: Vector) -> None:
        self.base, self.capacity = base, capacity
        self.priced: Mask = np.ones(len(base), dtype=bool)  # the other arcs' prices are 0

    @abstractmethod
    def of(self, flows: Vector) -> Vector:
        """Each arc's cost; infinite where the flow is more than the arc can carry."""

    @abstractmethod
    def conjugate(self, prices: Vector) -> float: ...

    @abstractmethod
    def explicit_terms(self) -> dict[str, Any]:
        """The conjugate, as arguments of a `Problem`."""

    @abstractmethod
    def typical_slopes(self) -> Vector:
        """For each arc, about how much its price rises with one more unit of flow."""

    def shown_prices(self, prices: Vector) -> Vector:
        return prices

    def _typical_prices(self) -> Vector:
        """A detour costs about as much as the arc avoided and its neighbours together."""
        if not self.base.any():
            return self.base + 1.0
        ceiling = _PENALTY_RATIO * np.quantile(self.base[self.base > 0], 0.25, method="lower")
        ordinary = self.base[self.base <= ceiling]
        return self.base + ordinary.mean()


class Linear(ArcCosts):
    def __init__(self, base: Vector, capacity: Vector, total_demand: float) -> None:
        super().__init__(base, capacity)
        # A capacity that stands for "no limit" would swamp the others in the master's sums.
        self.priced = capacity < total_demand

    def of(self, flows: Vector) -> Vector:
        return np.where(
            flows <= self.capacity * (1 + CAPACITY_TOLERANCE), self.base * flows, np.inf
        )

    def conjugate(self, prices: Vector) -> float:
        return float((self.capacity * self.priced) @ prices)

    def explicit_terms(self) -> dict[str, Any]:
        return {"cost": self.capacity * self.priced}

    def typical_slopes(self) -> Vector:
        return self._typical_prices() / self.capacity


class Congested(ArcCosts):
    @abstractmethod
    def flows_at(self, prices: Vector) -> Vector:
        """The conjugate's gradient: the flows at which g has these slopes."""

    @abstractmethod
    def elasticity(self, prices: Vector) -> Vector:
        """The derivative of `flows_at`."""

    def explicit_terms(self) -> dict[str, Any]:
        return {"smooth": Smooth(self.conjugate, self.flows_at, self.elasticity)}

    def typical_slopes(self) -> Vector:
        prices = self._typical_prices()
        return prices / self.flows_at(prices)

    def shown_prices(self, prices: Vector) -> Vector:
        return self.base + prices


class Kleinrock(Congested):
    """The delay `y / (c - y)`, which is `y / c + g(y)`, and a linear `charge`."""

    def __init__(self, charge: Vector, capacity: Vector) -> None:
        super().__init__(charge + 1 / capacity, capacity)
        self._charge = charge

    def of(self, flows: Vector) -> Vector:
        room = self.capacity - flows
        delay = np.divide(flows, room, out=np.full(len(flows), np.inf), where=room > 0)
        return delay + self._charge * flows

    def conjugate(self, prices: Vector) -> float:
        queue = self._queue(prices)
        return float(queue @ queue)

    def flows_at(self, prices: Vector) -> Vector:
        queue = self._queue(prices)
        return self.capacity * queue / (1 + queue)

    def elasticity(self, prices: Vector) -> Vector:
        growth = 1 + self.capacity * prices
        return self.capacity**2 / (2 * growth * np.sqrt(growth))

    def _queue(self, prices: Vector) -> Vector:
        """`sqrt(1 + c u) - 1`, without its cancellation."""
        scaled = self.capacity * prices
        return scaled / (1 + np.sqrt(1 + scaled))


class Bpr(Congested):
    """Beckmann's integral of the travel time `base + delay * (y / c) ** power`."""

    limited = False

    def __init__(self, base: Vector, capacity: Vector, delay: Vector, power: Vector) -> None:
        super().__init__(base + np.where(power == 0, delay, 0.0), capacity)
        self.priced = (delay > 0) & (power > 0)
        # Harmless stand-ins on the arcs whose time is constant.
        self._capacity, self._delay, self._power = (
            np.where(self.priced, own, 1.0) for own in (capacity, delay, power)
        )

    def of(self, flows: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return flows * (self.base + self._delays(flows) / (self._power + 1))

    def times(self, flows: Vector) -> Vector:
        return self.base + self._delays(flows)

    def _delays(self, flows: Vector) -> Vector:
        return self._delay * np.where(self.priced, flows / self._capacity, 0.0) ** self._power

    def conjugate(self, prices: Vector) -> float:
        return float(prices @ (self.flows_at(prices) * self._power / (self._power + 1)))

    def flows_at(self, prices: Vector) -> Vector:
        return self._capacity * (prices / self._delay) ** (1 / self._power)

    def elasticity(self, prices: Vector) -> Vector:
        prices = np.maximum(prices, 1e-100)  # at 0 the derivative may be infinite
        return self.flows_at(prices) / (self._power * prices)
