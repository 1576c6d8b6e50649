"""A thermal unit as columns and rows, with its commitment free, partly fixed or given."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.families.power.equipment import Tree, Unit
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.lp.affine import Affine


@dataclass(frozen=True)
class UnitColumns:
    on: Affine
    power: Affine
    reserve: Affine


def add_unit(
    program: QuadraticBuilder, tree: Tree, unit: Unit, surely: Mask, maybe: Mask
) -> UnitColumns:
    """The unit is on at least where `surely` and at most where `maybe`.

    If the two are equal they must come from a schedule that keeps the minimum times.
    """
    was_surely, was_maybe = (
        np.where(tree.parent >= 0, state[tree.parent], unit.initially_on)
        for state in (surely, maybe)
    )
    on = program.columns(surely, maybe, integer=True)
    start = program.columns(surely & ~was_maybe, maybe & ~was_surely)
    stop = program.columns(was_surely & ~maybe, was_maybe & ~surely)
    if np.array_equal(surely, maybe) and unit.assumed_off is None:
        program.add_cost(start, tree.probability * start_fees(tree, unit, surely))
    else:
        _add_switching(program, tree, unit, on, start, stop)

    program.add_cost(stop, tree.probability * unit.stop_cost)

    points = _curves(tree, unit)[0]
    low, high, span = points[:, 0], points[:, -1], points[:, -1] - points[:, 0]
    above = _add_output(program, tree, unit, on, maybe)
    reserve = program.columns(0.0, span * maybe * (unit.reserve >= 0))
    room = on * span - above - reserve
    initial = (unit.initial_power - low[0]) * unit.initially_on
    if unit.reserve >= 0 or unit.start_limit < high.max():
        program.rows(room - start * np.maximum(high - unit.start_limit, 0.0), lower=0.0)
    earlier_high = np.append(high, max(high[0], unit.initial_power))[tree.parent]
    if unit.stop_limit < earlier_high.max():
        limited = room + reserve if unit.loose_limits else room
        before = limited.at(tree.parent, earlier_high[0] - low[0] - initial)
        program.rows(before - stop * np.maximum(earlier_high - unit.stop_limit, 0.0), lower=0.0)
    up, down = span.max() - min(initial, 0.0), max(span.max(), initial)
    if unit.ramp_up < up or unit.ramp_down < down:
        free = unit.loose_limits & (not unit.initially_on) & (tree.parent < 0)
        rise = above - above.at(tree.parent, initial)
        program.rows(rise + reserve - on * np.where(free, up, min(unit.ramp_up, up)), upper=0.0)
        program.rows(rise + (on - start + stop) * min(unit.ramp_down, down), lower=0.0)
    return UnitColumns(
        on, on * low + above + _add_trajectories(program, tree, unit, start, stop), reserve
    )


def _curves(tree: Tree, unit: Unit) -> Matrix:
    return unit.curves.take(tree.period, axis=1, mode="clip")


def _add_trajectories(
    program: QuadraticBuilder, tree: Tree, unit: Unit, start: Affine, stop: Affine
) -> Affine:
    """The output while off. A start must be foreseen, so `rising` needs a tree of one branch."""
    parts = [stop.at(tree.ancestors(lag)) * output for lag, output in enumerate(unit.falling)]
    for lead, output in enumerate(reversed(unit.rising), 1):
        parts.append(
            start.at(np.where(tree.period + lead < tree.size, tree.period + lead, -1)) * output
        )
    power = Affine.sum(parts, tree.size)
    program.add_cost(power, tree.weight * unit.trajectory_price)
    return power


def add_fraction(program: QuadraticBuilder, tree: Tree, unit: Unit, share: Vector) -> UnitColumns:
    """A `flexible` unit that is on in this share of a mixture of its schedules; starts are free."""
    on = Affine.of(share)
    power = on * unit.minimum + _add_output(program, tree, unit, on, share)
    return UnitColumns(on, power, on * unit.maximum - power)


def _add_output(
    program: QuadraticBuilder, tree: Tree, unit: Unit, on: Affine, most_on: Mask | Vector
) -> Affine:
    """The output above the minimum, with the cost of running."""
    # A square is its tangent at full output plus the square of what is left unused. Most units
    # that run do so at full output, and then need no further tangent.
    points, costs = _curves(tree, unit)
    span, pieces = unit.maximum - unit.minimum, []
    for width, rise in zip(np.diff(points).T, np.diff(costs).T, strict=True):
        slope = np.divide(rise, width, out=np.zeros(tree.size), where=width > 0)
        pieces.append(program.columns(0.0, width * most_on))
        program.add_cost(pieces[-1], tree.weight * (slope + 2 * unit.quadratic * unit.maximum))
        if len(on.columns):
            program.rows(pieces[-1] - on * width, upper=0.0)
    above = Affine.sum(pieces, tree.size)
    program.add_cost(on, tree.weight * (costs[:, 0] + unit.quadratic * (unit.minimum**2 - span**2)))
    if unit.quadratic and pieces:
        program.add_squares(on * span - above, tree.weight * unit.quadratic, span, on, span)
    return above


def _add_switching(
    program: QuadraticBuilder, tree: Tree, unit: Unit, on: Affine, start: Affine, stop: Affine
) -> None:
    def recent(switch: Affine, led_to_initial_state: bool, periods: int) -> Affine:
        """How many switches there were in the last `periods`, each node's own included."""
        parts, ancestors = [], np.arange(tree.size)
        for _ in range(min(periods, tree.periods)):
            parts.append(switch.at(ancestors))
            ancestors = np.where(ancestors >= 0, tree.parent[ancestors], -1)
        initial = led_to_initial_state & (tree.period + unit.initial_periods < periods)
        return Affine.sum(parts, tree.size) + initial.astype(float)

    program.rows(on - on.at(tree.parent, unit.initially_on) - start + stop, 0.0, 0.0)
    program.rows(recent(start, unit.initially_on, unit.min_up) - on, upper=0.0)
    program.rows(recent(stop, not unit.initially_on, unit.min_down) + on, upper=1.0)
    # Every start pays for the coldest category, and may take one discount for a hotter one.
    program.add_cost(start, tree.probability * unit.start_costs[-1])
    hotter = []
    for (lag, next_lag), cost in zip(pairwise(unit.start_lags), unit.start_costs, strict=False):
        was_off = not unit.initially_on and unit.assumed_off is None
        opened = recent(stop, was_off, next_lag) - recent(stop, was_off, lag)
        if unit.assumed_off is not None:
            early = tree.period + 1 < next_lag
            opened = opened * (1.0 - early) + 1.0 * (
                early & (tree.period + unit.assumed_off < next_lag)
            )
        hotter.append(program.columns(0.0, np.ones(tree.size)))
        program.add_cost(hotter[-1], tree.probability * (cost - unit.start_costs[-1]))
        program.rows(hotter[-1] - opened, upper=0.0)
    program.rows(Affine.sum(hotter, tree.size) - start, upper=0.0)


def start_fees(tree: Tree, unit: Unit, on: Mask) -> Vector:
    """What a start would cost at each node, given for how long the unit has been off."""
    if len(unit.start_costs) == 1:
        return np.full(tree.size, unit.start_costs[0])
    idle = [0 if unit.initially_on else unit.initial_periods]
    for parent in tree.parent[1:].tolist():
        idle.append(0 if on[parent] else idle[parent] + 1)
    return unit.start_costs[np.searchsorted(unit.start_lags, idle, side="right") - 1]
