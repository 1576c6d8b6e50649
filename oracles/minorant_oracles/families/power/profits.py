"""The generators' profits at given prices: the parts of the Lagrangian dual, negated."""

from typing import Self

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error

TERMS_A_PERIOD = 8


class ProfitFamily(OracleFamily):
    """The greatest profit of each unit, and then of one curtailable MW in each `windy` period.

    x holds the energy price of every period, then the reserve price of each `reserved` period.
    A component's primal solution is its number, its cost, and its on, power and reserve by period.
    """

    kind = "commitment"

    def __init__(self, fleet: Fleet, names: list[str], reserved: Indices, windy: Indices) -> None:
        self.fleet, self.names, self.reserved, self.windy = fleet, names, reserved, windy

    @property
    def size(self) -> int:
        return len(self.fleet) + len(self.windy)

    def component_name(self, component: int) -> str:
        if component < len(self.fleet):
            return f"unit {self.names[component]}"
        return f"the renewables of period {self.windy[component - len(self.fleet)] + 1}"

    def prices(self, x: Vector) -> Matrix:
        """A row of energy prices and one of reserve prices."""
        periods = self.fleet.periods
        prices = np.zeros((2, periods))
        prices[0], prices[1, self.reserved] = x[:periods], x[periods:]
        return prices

    def evaluate(self, batch: Batch) -> Findings:
        prices = self.prices(batch.x)
        energy = prices[0]
        components, is_unit = batch.components, batch.components < len(self.fleet)
        losses = np.zeros(len(components))
        schedules = np.zeros((len(components), 3, len(energy)))
        losses[is_unit], schedules[is_unit] = best_schedules(
            self.fleet, prices, components[is_unit]
        )
        if np.isinf(losses).any():
            raise OracleError(f"{self.component_name(components[losses.argmax()])} has no schedule")
        periods = self.windy[components[~is_unit] - len(self.fleet)]
        losses[~is_unit] = -np.maximum(energy[periods], 0.0)
        schedules[~is_unit, 1, periods] = energy[periods] >= 0

        supply = np.hstack((schedules[:, 1], schedules[:, 2, self.reserved]))
        costs = losses + supply @ batch.x
        solutions: Matrix = np.column_stack((components, costs, schedules.reshape(len(costs), -1)))
        profits = batch.sum_by_group(-losses)
        # The recursion adds a few terms a period, none larger than the revenue or the cost.
        sizes = batch.sum_by_group(np.abs(costs) + supply @ np.abs(batch.x))
        rounding = sum_error(TERMS_A_PERIOD * len(energy), sizes)
        news = np.flatnonzero(profits - rounding > batch.known)
        return Findings(
            owners=news,
            values=profits[news],
            slopes=batch.sum_by_group(supply)[news],
            upper=profits + rounding,
            solves=int(is_unit.sum()),
            primal=[solutions[batch.starts[k] : batch.starts[k + 1]].flatten() for k in news],
        )

    def to_arrays(self) -> NamedArrays:
        own = {"names": np.array(self.names), "reserved": self.reserved, "windy": self.windy}
        return self.fleet.to_arrays() | own

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        names = arrays["names"].tolist()
        return cls(Fleet.from_arrays(arrays), names, arrays["reserved"], arrays["windy"])

    def replica(self) -> Self:
        return self
