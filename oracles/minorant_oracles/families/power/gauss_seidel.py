"""The augmented Lagrangian by Gauss-Seidel sweeps, which is what settles a commitment.

When all plants move at once, each may answer for only its share of a shortage, and so none ever
finds it worth a start. Here each one sees the whole shortage that those before it have left.
"""

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.multipliers import Prices
from minorant_oracles.families.power.splitting import Splitting


class GaussSeidel(Splitting):
    def sweep_in_order(self, penalty: float, order: list[int]) -> None:
        """One iteration. A shortage of one mean plant raises the price by `penalty`."""
        system, old, weight = self._system, self.prices, self._system.tree.weight
        slope = penalty / self._sizes.mean()
        cap_slope = slope / (self._rates.max(initial=0.0) ** 2 * weight.sum() or 1.0)
        shortage, lacking, excess = self.shortage, self.reserve_shortage, self.excess_emission

        def energy_price() -> Vector:
            return np.minimum(old.energy + slope * shortage, system.deficit_cost)

        for k in order:
            before = self.power[k].copy()
            gain = energy_price() + slope * before
            if k >= len(system.units):
                valley = self._valleys[k - len(system.units)]
                self.power[k], self.costs[k], _ = valley.solve(weight * gain, weight * slope)
            else:
                terms, row = np.zeros((system.tree.size, 4)), system.units[k].reserve
                terms[:, 0] = gain - self._rates[k] * max(0.0, old.emission + cap_slope * excess)
                terms[:, 1] = slope
                if row >= 0:
                    lacking[row] += self.reserve[k]
                    terms[:, 2], terms[:, 3] = old.reserve[row] + slope * lacking[row], slope
                self._reschedule(k, terms)
                if row >= 0:
                    lacking[row] -= self.reserve[k]
                excess += self._rates[k] * weight @ (self.power[k] - before)
            shortage -= self.power[k] - before
        self.prices = Prices(
            energy_price(),
            np.maximum(old.reserve + slope * lacking, 0.0),
            max(0.0, old.emission + cap_slope * excess),
        )
