"""A thermal unit's best schedule at given prices."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.equipment import MAX_PERIODS, Tree, Unit
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.squares import QuadraticBuilder, TangentSolver
from minorant_oracles.families.power.tree_recursion import Rules, best_schedule
from minorant_oracles.families.power.unit_rows import UnitColumns, add_unit
from minorant_oracles.stop import current_stop

# With more levels, or more states than fit in 400 MB, another solver is the better way.
_MOST_LEVELS = 600
_MOST_STATES = 50_000_000
_ROUGH_LEVELS = 60  # enough for a heuristic to tell good commitments from bad
# A quadratic cost under ramps is replaced by this many chords; see `UnitSolver.chord_error`.
_CHORDS = 100
_BRIEF = 1e8  # steps of the recursion that take well under a second
_TOLERANCE = 1e-10  # of the maximum: outputs closer than this are one level

States = tuple[Mask, Mask]  # the nodes at which a unit is surely on, and those at which it may be


@dataclass(frozen=True)
class Schedule:
    on: Vector
    power: Vector
    reserve: Vector
    cost: float  # expected
    start_cost: float  # the part of it that starts cause
    shortfall: float = 0.0  # by how much another schedule may be better


class UnitSolver:
    def __init__(self, tree: Tree, unit: Unit) -> None:
        current_stop().check()
        self.tree, self.unit = tree, unit
        self._states = unit.available(tree) & unit.must_run, unit.available(tree)
        self._curve = np.array([unit.points, unit.costs, np.append(unit.slopes, 0.0)])
        levels, self._exact = _levels(tree, unit) if unit.ramped else (np.empty(0), True)
        # Levels would price a quadratic cost along chords.
        self._exact &= not (unit.ramped and unit.quadratic and self._fleet is not None)
        self._levels = np.array([levels, unit.hourly_cost(levels)])
        idle = np.arange(max(unit.min_down, unit.start_lags[-1]) + 1)
        self._start_cost = unit.start_costs[np.searchsorted(unit.start_lags, idle, "right") - 1]
        self._rules = Rules(
            *(unit.quadratic, unit.ramp_up, unit.ramp_down, unit.start_limit, unit.stop_limit),
            *(unit.initial_power, _TOLERANCE * unit.maximum, unit.min_up, unit.min_down),
            *(unit.initial_periods, unit.initially_on),
        )

    @property
    def chord_error(self) -> float:
        """By how much `respond` may overstate the unit's least priced cost, at any prices.

        Between two levels it takes the cost to be the chord, which lies above a quadratic.
        """
        if not (self._exact and self._levels.size):
            return 0.0
        widest = np.diff(self._levels[0]).max()
        return float(self.unit.quadratic * widest**2 / 4 * self.tree.weight.sum())

    def respond(self, energy: Vector, reserve: Vector | float) -> Schedule:
        """The schedule of least expected cost less `energy @ power + reserve @ reserve`."""
        if (schedule := self.best(energy, reserve)) is None:
            raise OracleError(f"the unit {self.unit.name} has no feasible schedule")
        return schedule

    def best(
        self, energy: Vector, reserve: Vector | float, states: States | None = None
    ) -> Schedule | None:
        """As `respond`, within `states` if they are given."""
        terms = np.zeros((self.tree.size, 4))
        terms[:, 0], terms[:, 2] = energy, reserve
        if self._exact:
            return self.penalised(terms, states)
        if states is not None:
            return self._by_mip(self._new_mip(states), terms)
        return self._by_runs(self._fleet, terms) if self._fleet else self._by_mip(self._mip, terms)

    def penalised(self, terms: Matrix, states: States | None = None) -> Schedule | None:
        """A schedule for the `terms` of `best_schedule`; None if none is.

        Where the recursion over runs cannot serve, it is kept to the levels.
        """
        is_plain = terms[:, 1].any() and not (np.ptp(terms[:, 1]) or terms[:, 2:].any())
        if is_plain and states is None and self.unit.ramped and self._fleet is not None:
            return self._by_runs(self._fleet, terms)
        tree, rows = self.tree, np.empty((3, self.tree.size))
        recursion = partial(
            best_schedule,
            *(tree.parent, tree.weight, *(states or self._states), self._rules),
            *(self._curve, self._levels, self._start_cost, terms, rows),
        )
        (stop := current_stop()).check()
        count = max(1, self._levels.shape[1])
        steps = tree.size * (count**2 * self.unit.min_up + len(self._start_cost))
        brief = steps < _BRIEF and best_schedule.signatures  # the first call may have to compile
        running, starting = recursion() if brief else stop.run_abandonable(recursion)
        if running == math.inf:
            return None
        return Schedule(rows[0], rows[1], rows[2], running + starting, starting)

    @cached_property
    def _fleet(self) -> Fleet | None:
        """The unit for the recursion over runs, which is exact whatever its ramps, on a chain."""
        tree = self.tree
        if tree.size > min(tree.periods, MAX_PERIODS):
            return None
        return Fleet.of([self.unit], tree.periods, tree.hours)

    def _by_runs(self, fleet: Fleet, terms: Matrix) -> Schedule | None:
        """The output's curvature must be the same at every node, and the reserve's 0."""
        bend, units, least = terms[0, 1] / 2, fleet.units.copy(), self.unit.minimum
        units["quadratic"] += bend
        units["base_cost"] += bend * least**2
        fleet = replace(fleet, units=units, slopes=fleet.slopes + 2 * bend * least)
        values, ((on, power, reserve),) = best_schedules(fleet, terms[:, ::2].T)
        cost = float(values[0] + (terms[:, 0] - bend * power) @ power + terms[:, 2] @ reserve)
        return self._schedule(on, power, reserve, cost) if cost < math.inf else None

    def _schedule(self, on: Vector, power: Vector, reserve: Vector, cost: float) -> Schedule:
        running = self.tree.weight @ (on * self.unit.hourly_cost(power))
        return Schedule(on, power, reserve, cost, float(cost - running))

    @cached_property
    def _mip(self) -> tuple[TangentSolver, UnitColumns]:
        return self._new_mip(self._states)

    def _new_mip(self, states: States) -> tuple[TangentSolver, UnitColumns]:
        program = QuadraticBuilder()
        columns = add_unit(program, self.tree, self.unit, *states)
        return TangentSolver(program), columns

    def _by_mip(self, mip: tuple[TangentSolver, UnitColumns], terms: Matrix) -> Schedule | None:
        solver, columns = mip
        solver.set_prices([(columns.power, -terms[:, 0]), (columns.reserve, -terms[:, 2])])
        solution = solver.solve(gap=1e-9).finished()
        if solution.x is None:
            return None
        on, power, reserve = (
            part.value(solution.x) for part in (columns.on, columns.power, columns.reserve)
        )
        found = self._schedule(on.round(), power, reserve, solution.cost)
        return replace(found, shortfall=solution.shortfall)


def _levels(tree: Tree, unit: Unit) -> tuple[Vector, bool]:
    """Outputs among which some best schedule stays, or else a few of them and False.

    For a given commitment the ramps are difference constraints, so at a vertex every output is
    some whole ramps away from a limit, from a kink of the cost or from the initial output.
    """
    low, high, tolerance = unit.minimum, unit.maximum, _TOLERANCE * unit.maximum
    anchors = [*unit.points, unit.start_limit, unit.stop_limit]
    if unit.initially_on:
        descent = unit.initial_power - min(unit.ramp_down, high) * np.arange(tree.periods + 1)
        anchors += [max(low, level) for level in descent]
    essential = len(set(anchors))
    if unit.quadratic:
        # A step that divides the ramp keeps the grid closed under it.
        ramp = min(r for r in (unit.ramp_up, unit.ramp_down, high - low) if r > 0)
        step = ramp / math.ceil(ramp * _CHORDS / (high - low))
        anchors += list(low + step * np.arange(min(_MOST_LEVELS + 1, (high - low) / step)))
    most = min(_MOST_LEVELS, _MOST_STATES // (tree.size * unit.min_up))
    found: dict[int, float] = {}
    waiting = deque(anchors)
    while waiting and len(found) <= max(most, essential):
        level = waiting.popleft()
        if low - tolerance <= level <= high + tolerance:
            key = round(level / tolerance)
            if not any(key + near in found for near in (-1, 0, 1)):
                found[key] = min(high, max(low, level))
                waiting += [level + s * r for r in (unit.ramp_up, unit.ramp_down) for s in (1, -1)]
    levels = list(found.values())
    if waiting:
        return np.sort(levels[: essential + _ROUGH_LEVELS + _CHORDS * bool(unit.quadratic)]), False
    return np.sort(levels), True
