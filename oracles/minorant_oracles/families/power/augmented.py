"""The sharp and proximal duals as oracles (Sagastizábal, sections 4.2 and 5.2).

The variables are the demand's multipliers and then the penalty r. With e the shortage at a node,
the Lagrangian gains r |e|, or r e² / 2, for each expected hour there. A cut's primal solution is
the commitment behind it.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.coupling_rows import add_reserves_and_cap, add_supply
from minorant_oracles.families.power.multipliers import Multipliers
from minorant_oracles.families.power.plants import Plants
from minorant_oracles.families.power.splitting import Splitting
from minorant_oracles.families.power.squares import QuadraticBuilder, TangentSolver
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.affine import Affine

# The split's penalties, in typical prices: from where plants switch freely to where none does.
_SPLIT_PENALTIES = np.repeat(np.geomspace(0.1, 30, 10), 6)


class AugmentedDual(OracleFamily):
    """Minus the dual function, as one component.

    `classical` holds that dual's multipliers. No answer needs a relative error below `gap`.
    """

    def __init__(self, system: System, sharp: bool, classical: Vector, gap: float) -> None:
        self.system, self.sharp, self.classical, self.gap = system, sharp, classical, gap

    @property
    def size(self) -> int:
        return 1

    def component_name(self, component: int) -> str:
        return f"the {'sharp' if self.sharp else 'proximal'} Lagrangian"

    def to_arrays(self) -> NamedArrays:
        own = {
            "sharp": np.array(self.sharp),
            "hint.classical": self.classical,
            "hint.gap": np.array(self.gap),
        }
        return self.system.to_arrays() | own

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        system = System.from_arrays(arrays)
        return cls(
            system, bool(arrays["sharp"]), arrays["hint.classical"], float(arrays["hint.gap"])
        )

    def evaluate(self, batch: Batch) -> Findings:
        weight = batch.weights[0]
        on, shortage, cost, bound = self.minimise(batch.x, batch.accuracy[0] / weight)
        if on is None:
            return Findings.nothing(1, len(batch.x))
        slope = -weight * self.violation(shortage)
        value = float(slope @ batch.x) - weight * cost
        upper = np.array([max(value, -weight * bound)])
        primal: list[Vector | None] = [np.append(on, 0.0)]  # never empty, even without units
        return Findings(
            np.zeros(1, np.int64), np.array([value]), slope[None], upper, 1, None, primal
        )

    def violation(self, shortage: Vector) -> Vector:
        """What the multipliers and the penalty are charged on."""
        charged = np.abs(shortage) if self.sharp else shortage**2 / 2
        return np.append(shortage, self.system.tree.weight @ charged)

    @abstractmethod
    def minimise(self, x: Vector, accuracy: float) -> tuple[Matrix | None, Vector, float, float]:
        """A commitment, its shortage and its cost; and a true lower bound on the Lagrangian."""


class JointDual(AugmentedDual):
    """All plants in one MIP, solved to the accuracy asked. It keeps the reserves and the cap."""

    kind = "hydrothermal-joint"

    @cached_property
    def _mip(self) -> tuple[TangentSolver, list[Affine], Affine, Affine]:
        system, tree, program = self.system, self.system.tree, QuadraticBuilder()
        units = [
            add_unit(
                program, tree, unit, unit.available(tree) & unit.must_run, unit.available(tree)
            )
            for unit in system.units
        ]
        add_reserves_and_cap(program, system, units)
        excess = add_supply(program, system, [unit.power for unit in units]).excess
        over, under = (program.columns(0.0, np.full(tree.size, math.inf)) for _ in range(2))
        program.rows(excess - over + under, 0.0, 0.0)
        if not self.sharp:
            always = Affine.of(np.ones(tree.size))
            program.add_squares(over + under, np.zeros(tree.size), self._typical_miss, always)
        return TangentSolver(program), [unit.on for unit in units], excess, over + under

    @property
    def _typical_miss(self) -> float:
        return 0.1 * float(self.system.capacities.mean()) or 1.0

    def minimise(self, x: Vector, accuracy: float) -> tuple[Matrix | None, Vector, float, float]:
        solver, on, excess, miss = self._mip
        charge = x[-1] * self.system.tree.weight
        if self.sharp:
            solver.set_prices([(excess, -x[:-1]), (miss, charge)])
        else:
            solver.set_prices([(excess, -x[:-1])], charge * self._typical_miss**2 / 2)
        solution = solver.solve(self.gap, accuracy)
        if solution.bound == math.inf:
            raise OracleError("no commitment meets the reserves and the emission cap")
        if solution.x is None:
            return None, x[:-1], math.inf, solution.bound
        commitment = np.array([each.value(solution.x) for each in on]).round()
        return commitment, -excess.value(solution.x), solution.cost, solution.bound


class JacobiDual(AugmentedDual):
    """Each plant answers alone, with the others held at their last outputs, for some sweeps.

    The result need not minimise the Lagrangian, so the oracle is noisy. Its error is bounded by
    the classical dual at the prices where the sweeps end. Reserves and the cap keep their
    classical multipliers.
    """

    kind = "hydrothermal-jacobi"

    @cached_property
    def _plants(self) -> Plants:
        return Plants(self.system)

    def minimise(self, x: Vector, accuracy: float) -> tuple[Matrix | None, Vector, float, float]:
        system, plants, layout = self.system, self._plants, Multipliers(self.system)
        weight = system.tree.weight
        centre, r = x[:-1] / weight, float(x[-1])

        def settle(prices: Vector, step: float) -> Vector:
            if self.sharp:
                return np.clip(prices, centre - r, centre + r)
            return centre + (prices - centre) * r / (r + step)

        prices = replace(layout.to_prices(self.classical), energy=centre)
        split = Splitting(plants, prices, *plants.outputs_at(layout.from_prices(prices)))
        for penalty in _SPLIT_PENALTIES * system.typical_price:
            split.sweep(penalty, settle)
        shortage, cost = split.shortage, float(split.costs.sum())
        cost += (prices.reserve * split.reserve_shortage).sum(axis=0) @ weight
        cost += prices.emission * split.excess_emission
        # The valleys' QPs stop a little short of feasible, which may make them look cheaper.
        cost += split.violation * np.abs(split.prices.energy).max() * weight.sum()
        if system.deficit_cost < math.inf and r > 0:
            margin = system.deficit_cost - centre
            unserved = shortage * (r > margin) if self.sharp else shortage - margin / r
            unserved = np.clip(unserved, 0.0, system.demand)
            shortage, cost = (
                shortage - unserved,
                cost + system.deficit_cost * float(weight @ unserved),
            )
        bound = plants.dual_value(layout.from_prices(split.prices))
        if not self.sharp and r > 0:
            bound -= float(weight @ (split.prices.energy - centre) ** 2) / (2 * r)
        return split.on.astype(float), shortage, cost, bound
