"""The separable inexact augmented Lagrangian (Belloni et al., section 5).

Each plant's output is duplicated, and the augmenting term's cross products are linearised at the
latest iterate. The copies' subproblem is a projection with a closed form, which leaves a price
step and then one independent subproblem a plant, with a proximal term about its last output.
"""

from collections.abc import Callable

import numpy as np

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.multipliers import Prices
from minorant_oracles.families.power.plants import Plants


class Splitting:
    """`power` has a row for each unit and then each valley; `on` and `reserve` one a unit."""

    def __init__(self, plants: Plants, prices: Prices, power: Matrix, reserve: Matrix) -> None:
        self._plants, self._system = plants, plants.system
        self._valleys = [valley.nearby() for valley in plants.valleys]
        self.prices, self.power, self.reserve = prices, power.copy(), reserve.copy()
        self.on = self.power[: len(plants.units)] > 0
        self.costs = np.zeros(len(power))
        self.violation = 0.0  # of the valleys' rows, in m³/s or MW
        units, capacities = self._system.units, self._system.capacities
        # A plant's proximal term is `penalty / size` times half its squared move.
        self._sizes = np.maximum(capacities, 1e-11 * (capacities.max() or 1.0))
        self._serves = np.equal.outer(range(len(self._system.reserves)), [u.reserve for u in units])
        self._rates = np.array([unit.emission for unit in units]) * self._system.capped

    @property
    def shortage(self) -> Vector:
        return self._system.demand - self.power.sum(axis=0)

    @property
    def reserve_shortage(self) -> Matrix:
        required = np.reshape(self._system.reserves, (-1, self._system.tree.size))
        return required - self._serves @ self.reserve

    @property
    def excess_emission(self) -> float:
        system = self._system
        emitted = self._rates @ self.power[: len(self._rates)] @ system.tree.weight
        return float(emitted - system.emission_cap) if system.capped else 0.0

    @property
    def deficit(self) -> Vector:
        """The shortage at the nodes whose price has reached the deficit's."""
        return np.maximum(self.shortage, 0.0) * (self.prices.energy >= self._system.deficit_cost)

    @property
    def mismatch(self) -> float:
        """The most MW by which the iterate misses a demand or a reserve."""
        unmet = self.reserve_shortage.max(initial=0.0)
        return float(max(np.abs(self.shortage - self.deficit).max(), unmet))

    @property
    def cost(self) -> float:
        unserved = float(self._system.tree.weight @ self.deficit)
        return float(self.costs.sum()) + (unserved and unserved * self._system.deficit_cost)

    def sweep(
        self, penalty: float, settle: Callable[[Vector, float], Vector] | None = None
    ) -> None:
        """One iteration. Moving a plant over its whole capacity costs about `penalty` a MWh.

        `settle(prices, step)` may amend the energy prices' step; then the other prices stay put.
        """
        old, system, count = self.prices, self._system, len(self._rates)
        thermal = self._sizes[:count]
        # The cap and the demand pull on the same outputs, so each gets half of a safe step.
        share = penalty / 2 if self._rates.any() else penalty
        step = share / self._sizes.sum()
        energy, reserve, emission = old.energy + step * self.shortage, old.reserve, old.emission
        if settle:
            energy = settle(energy, step)
        else:
            steps = penalty / (self._serves @ thermal)
            reserve = np.maximum(reserve + steps[:, None] * self.reserve_shortage, 0.0)
            if self._rates.any():
                curvature = self._rates**2 @ thermal * system.tree.weight.sum()
                emission = max(emission + share / curvature * self.excess_emission, 0.0)
        self.prices = new = Prices(np.minimum(energy, system.deficit_cost), reserve, emission)
        ahead = Prices(
            2 * new.energy - old.energy, 2 * reserve - old.reserve, 2 * emission - old.emission
        )
        for k in range(count):
            self._move_unit(k, ahead, penalty / self._sizes[k])
        self.violation, weight = 0.0, system.tree.weight
        for k, valley in enumerate(self._valleys, count):
            proximal = penalty / self._sizes[k]
            gain = weight * (ahead.energy + proximal * self.power[k])
            self.power[k], self.costs[k], violation = valley.solve(gain, weight * proximal)
            self.violation = max(self.violation, violation)

    def _move_unit(self, k: int, prices: Prices, proximal: float) -> None:
        unit, tree = self._system.units[k], self._system.tree
        terms = np.zeros((tree.size, 4))
        terms[:, 0] = prices.energy - prices.emission * self._rates[k] + proximal * self.power[k]
        terms[:, 1] = proximal
        if unit.reserve >= 0:
            terms[:, 2] = prices.reserve[unit.reserve] + proximal * self.reserve[k]
            terms[:, 3] = proximal
        self._reschedule(k, terms)
        self.reserve[k] = np.clip(terms[:, 2] / proximal, 0.0, self.reserve[k])

    def _reschedule(self, k: int, terms: Matrix) -> None:
        schedule = self._plants.units[k].penalised(terms * self._system.tree.weight[:, None])
        assert schedule is not None  # a unit without any is found before the solve
        self.on[k], self.power[k], self.reserve[k] = schedule.on, schedule.power, schedule.reserve
        self.costs[k] = schedule.cost
