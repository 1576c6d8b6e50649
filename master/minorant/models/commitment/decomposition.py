"""A system as a market: its plants, its priced rows, and the Lagrangian dual over them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from minorant.coordinator.guide import Combination, Guide
from minorant.models.commitment.ports import Ports
from minorant.models.commitment.power_flow import PowerFlow
from minorant.models.commitment.rows import Rows
from minorant.problem import LinearRows, Problem, Term
from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.profits import ProfitFamily
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.suppliers import UNIT_PORTS, Suppliers
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.tree_fleet import fleet_of
from minorant_oracles.lp.weak_duality import sum_error

_IDLE_STEPS = 3  # in a row, as the first steps may be too short to promise much
_MANY_PLANT_ROWS = 5000
_SOLVER_PEAK, _SOLVER_PRICE = 1e4, 30.0  # what the peak and a usual price come to in HiGHS's units


@dataclass(frozen=True)
class Plan:
    outputs: Matrix  # of every port
    operation: Vector  # the columns of the linear plants, end to end


class DualGuide(Guide):
    """A bound above `ceiling`, which no schedule exceeds, shows that there is none.

    Rough prices need no proof: they are found once a few steps promise less than the share `rough`.
    """

    shows_lower_bound = False

    def __init__(self, constant: float, floor: float, ceiling: float, rough: float) -> None:
        self._constant, self._floor, self._ceiling, self._rough = constant, floor, ceiling, rough
        self._promised, self._idle_steps = -math.inf, 0

    def certify(self, combination: Combination) -> float:
        self._promised = self.search.model(combination.x) if self._rough else -math.inf
        return -math.inf

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return max(self._constant - upper, self._floor), math.inf

    def satisfied(self, lower: float, upper: float) -> bool:
        is_idle = upper - self._promised < self._rough * abs(upper)
        self._idle_steps = (self._idle_steps + 1) * is_idle
        return -upper > self._ceiling or self._idle_steps >= _IDLE_STEPS


class Market:
    """A unit's schedule has three rows: on, power and reserve."""

    def __init__(self, system: System, flow: PowerFlow | None = None) -> None:
        self.system, self.flow, self.fleet = system, flow, fleet_of(system)
        self.ports = ports = Ports(system)
        needed = (np.abs(system.demand) + sum(system.reserves)).max()
        self.peak = float(needed or self.fleet.maxima.max(initial=0.0) or 1.0)
        self.rows = Rows(ports, flow, self.peak)
        self.plants = LinearPlant.joined(ports.plants)
        names = [unit.name for unit in system.units]
        self.suppliers = Suppliers(
            self.fleet, names, ports.plants, ports.offers, self.rows.coupling
        )
        # Of each component of the latest dual: the units that it stands for.
        self.kind_of = np.arange(len(self.fleet))

    def schedules(self, outputs: Matrix) -> Matrix:
        """The units' part of the outputs, as a view."""
        return outputs[: UNIT_PORTS * len(self.fleet)].reshape(-1, UNIT_PORTS, outputs.shape[1])

    def dual(self, start: Vector) -> Problem:
        """The dual over the rows so far, without the constant, and negated to be minimised."""
        if self.system.source == "pglib":
            return self._one_bus_dual(start)
        table, count = self.rows.table, len(self.rows)
        slacks = sparse.csr_array((np.ones(count), (table["slack"], np.arange(count))))
        penalties = np.full(slacks.shape[0], math.inf)
        penalties[table["slack"]] = table["penalty"]
        shared = np.flatnonzero((slacks.sum(axis=1) > 1) & np.isfinite(penalties))
        return Problem(
            count,
            [Term(replace(self.suppliers, coupling=self.rows.coupling), name="the plants")],
            lower=np.where(table["equal"], -math.inf, 0.0),
            upper=table["penalty"],
            cost=-table["least"],
            rows=LinearRows(slacks[shared], upper=penalties[shared]) if len(shared) else None,
            start=self.rows.admissible(start),
            scale=self._preconditioner() if self.system.tree.branches else None,
        )

    def _preconditioner(self) -> Vector:
        """The square root of each row's probability, as for a study."""
        tree = self.system.tree
        shares = np.append(tree.probability, 1 / tree.periods)[self.rows.table["node"]]
        return (self.typical_price or 1.0) * np.sqrt(shares)

    def _one_bus_dual(self, start: Vector) -> Problem:
        """Identical units are one kind, and the renewables a range on the thermal supply."""
        system, numbers = self.system, dict[str, int]()
        self.kind_of = np.array([numbers.setdefault(u.rules, len(numbers)) for u in system.units])
        firsts, (reserves,) = np.unique(self.kind_of, return_index=True)[1], system.reserves
        most, least = system.demand - self.ports.offers[:2].sum(axis=1)
        reserved, windy = np.flatnonzero(reserves), np.flatnonzero(least < most)
        names = [system.units[k].name for k in firsts]
        family = ProfitFamily(self.fleet.take(firsts), names, reserved, windy)
        weights = np.append(np.bincount(self.kind_of), (most - least)[windy])
        return Problem(
            len(start),
            [Term(family, weight=weights, name="the generators")],
            lower=np.where(self.rows.table["equal"], -math.inf, 0.0),
            cost=-np.append(most, reserves[reserved]),
            start=start,
        )

    def prices(self, multipliers: Vector) -> Matrix:
        """The ports'. Rows that are younger than the multipliers count for nothing."""
        return self.rows.coupling.prices(self.rows.admissible(multipliers))

    def dual_value(self, x: Vector, floors: Vector, suppliers: Suppliers | None = None) -> float:
        """A true bound without the constant, given the floors of all but the offers."""
        suppliers, x = suppliers or self.suppliers, self.rows.admissible(x)
        offers = np.arange(len(self.fleet) + len(suppliers.plants), suppliers.size)
        offered = suppliers.respond(self.rows.coupling.prices(x), offers).floors
        terms = np.concatenate((floors, offered, x * self.rows.table["least"]))
        return float(terms.sum() - sum_error(len(terms), np.abs(terms).sum()))

    def cost(self, plan: Plan) -> tuple[float, Mask]:
        """What a plan costs, and the nodes at which it misses a hard row."""
        penalties, missed = self.rows.judge(plan.outputs)
        offers = (self.ports.offers[2] * plan.outputs[self.ports.first_offer :]).sum()
        own = self.fleet.costs(self.schedules(plan.outputs)).sum() + self.plants.cost(
            plan.operation
        )
        return float(own + offers + penalties) + self.ports.constant, missed

    @property
    def has_many_rivers(self) -> bool:
        """Then each new column of an LP that holds them may cost thousands of degenerate pivots."""
        return len(self.plants.program.row_lower) > _MANY_PLANT_ROWS

    @cached_property
    def extremes(self) -> list[tuple[Vector, Matrix]]:
        """`best_schedules` for the least energy, and for the most."""
        fleet, upward = self.fleet.without_costs(), np.outer([1, 0], np.ones(self.fleet.periods))
        return [best_schedules(fleet, sign * upward) for sign in (-1, 1)]

    def plant_ranges(self) -> Matrix:
        """The least and the most that the bounds of their columns let the linear plants put out."""
        plants, program = self.plants, self.plants.program
        rising, falling = plants.matrix.maximum(0), plants.matrix.minimum(0)
        corners = ((program.lower, program.upper), (program.upper, program.lower))
        ranges = [plants.constant + rising @ first + falling @ second for first, second in corners]
        return np.reshape(ranges, (2, -1, self.fleet.periods))

    def solver_units(self, x: Vector) -> tuple[float, float]:
        """Powers of two in which HiGHS counts power and money, as its tolerances are absolute."""
        # With much wind most prices are zero, but for rounding.
        price = max(np.median(np.abs(x[: self.fleet.periods])), self.typical_price / 100) or 1.0
        power = 2.0 ** round(math.log2(self.peak / _SOLVER_PEAK))
        return power, power * 2.0 ** round(math.log2(price / _SOLVER_PRICE))

    @cached_property
    def typical_price(self) -> float:
        fleet = self.fleet
        fixed = np.abs(fleet.units["base_cost"][:, 0]) + np.abs(fleet.start_costs).max(axis=1)
        own = fixed / np.maximum(fleet.maxima, 1e-3 * self.peak) + np.abs(fleet.slopes[:, 0, 0])
        return float(np.median(own[own > 0])) if own.any() else 0.0

    def cost_ceiling(self) -> float:
        """No less than any schedule costs under the rows so far, without the constant."""
        fleet, program, offers = self.fleet, self.plants.program, np.abs(self.ports.offers)
        units, steepest = fleet.units, np.abs(fleet.slopes).max(axis=2)
        running = np.abs(units["base_cost"]) + units["span"] * (
            steepest + units["quadratic"] * units["span"]
        )
        running += np.abs(units["stop_cost"]) + np.abs(units["trajectory_price"]) * units["minimum"]
        dearest = running.max(axis=1) + np.abs(fleet.start_costs).max(axis=1)
        plants = abs(program.offset) + np.abs(program.cost) @ np.maximum(
            -program.lower, program.upper
        )
        others = plants + (offers[2] * offers[:2].max(axis=0)).sum()
        table, coupling = self.rows.table, self.rows.coupling
        most = np.repeat(fleet.maxima, UNIT_PORTS)[:, None] * np.ones(fleet.periods)
        most = np.vstack((most, np.abs(self.plant_ranges()).max(axis=0), offers[:2].max(axis=0)))
        missed = np.abs(table["least"]) + replace(coupling, forms=abs(coupling.forms)).activities(
            most
        )
        others += np.nan_to_num(table["penalty"], posinf=0.0) @ missed
        return float(fleet.periods * dearest.sum() + others) * (1 + 1e-9)
