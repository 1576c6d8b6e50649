"""Dynamic programming for one thermal unit over a scenario tree.

A state is how long the unit has been off, or how long it has been on and at which level. A unit
whose ramps cannot bind has one level, and its best output at a node has a closed form. The limit
before a shut-down binds at a node if any child is off, so each node also decides whether its
children may stop.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector


class Rules(NamedTuple):
    quadratic: float
    ramp_up: float
    ramp_down: float
    start_limit: float
    stop_limit: float
    initial_power: float
    tolerance: float  # MW
    min_up: int
    min_down: int
    initial_periods: int
    initially_on: bool


@njit(cache=True, nogil=True)
def _stop(gain: float, bend: float, first: float, last: float) -> float:
    """Where `bend p²/2 - gain p` is least from `first` to `last`."""
    if gain <= bend * first or last <= first:
        return first
    return last if gain >= bend * last else gain / bend


@njit(cache=True, nogil=True)
def best_schedule(
    parent: Indices,
    weight: Vector,
    needed: Mask,
    available: Mask,
    rules: Rules,
    curve: Matrix,
    levels: Matrix,
    start_cost: Vector,
    terms: Matrix,
    schedule: Matrix,
) -> tuple[float, float]:
    """Fill the rows of `schedule` (on, power, reserve); return its running and start costs.

    Both are infinite if the unit has no schedule. It is on where `needed`, and only where
    `available`.
    The rows of `curve` are outputs, costs and the slopes that follow; those of `levels` are
    outputs and costs, with no columns if ramps cannot bind. `start_cost[k]` is due after k periods
    off. With `a, b, c, d = terms[n]`, node n adds `b p²/2 - a p + d r²/2 - c r` to the objective,
    for its output p and the best r up to its reserve.
    """
    nodes, count = len(parent), max(1, levels.shape[1])
    oldest, coldest = rules.min_up - 1, len(start_cost) - 1
    minimum, maximum = curve[0, 0], curve[0, -1]
    start_top = min(rules.start_limit, minimum + rules.ramp_up)
    last_before_stop = minimum + rules.ramp_down + rules.tolerance
    # What follows a node, summed over its children: if it is off; on, and they stay on; on, and
    # they are free to stop.
    after_off = np.zeros((nodes, coldest + 1))
    after_on = np.zeros((nodes, count, oldest + 1))
    after_free = np.zeros((nodes, count))

    def dispatch(n: int, level: int, top: float) -> tuple[float, float, float]:
        """The objective, the power and the hourly cost at a node, with `top` as power + reserve."""
        if levels.shape[1]:
            power, cost = levels[0, level], levels[1, level]
        else:
            bend = 2 * weight[n] * rules.quadratic + terms[n, 1]
            power, cost = minimum, curve[1, 0]
            for k in range(curve.shape[1] - 1):
                net, end = terms[n, 0] - weight[n] * curve[2, k], min(curve[0, k + 1], top)
                # The reserve's terms can only hold the output down.
                held = net - terms[n, 2] + terms[n, 3] * top
                reached = _stop(held, bend + terms[n, 3], power, _stop(net, bend, power, end))
                power, cost = reached, cost + curve[2, k] * (reached - power)
                if reached < curve[0, k + 1]:
                    break
            cost += rules.quadratic * power * power
        reserve = top - power
        if terms[n, 3]:
            reserve = _stop(terms[n, 2], terms[n, 3], 0.0, reserve)
        value = weight[n] * cost + power * (0.5 * terms[n, 1] * power - terms[n, 0])
        return value + reserve * (0.5 * terms[n, 3] * reserve - terms[n, 2]), power, cost

    def open_levels(low: float, top: float) -> tuple[int, int]:
        if not levels.shape[1]:
            return 0, 1 if top >= minimum - rules.tolerance else 0
        first = np.searchsorted(levels[0], low - rules.tolerance)
        return int(first), int(np.searchsorted(levels[0], top + rules.tolerance))

    def best_on(n: int, age: int, low: float, high: float) -> tuple[float, int, float, bool]:
        """The best way to be on: its value from here on, level, top, and whether it may stop."""
        best, best_level, best_top, best_free = np.inf, 0, 0.0, False
        for free in range(2 if age == oldest else 1):
            top = min(high, rules.stop_limit if free else maximum)
            first, last = open_levels(low, top)
            for level in range(first, last):
                value = dispatch(n, level, top)[0]
                value += after_free[n, level] if free else after_on[n, level, age]
                if value < best:
                    best, best_level, best_top, best_free = value, level, top, free == 1
        return best, best_level, best_top, best_free

    staying = np.empty(oldest + 1)
    for n in range(nodes - 1, 0, -1):
        up, probability = parent[n], weight[n] / weight[0]
        may_be_off = not needed[n]
        started = best_on(n, 0, minimum, start_top)[0] if available[n] else np.inf
        for k in range(coldest + 1):
            value = after_off[n, min(k + 1, coldest)] if may_be_off else np.inf
            if k >= rules.min_down:
                value = min(value, started + probability * start_cost[k])
            after_off[up, k] += value
        for source in range(count):
            before = levels[0, source] if levels.shape[1] else minimum
            # As `best_on`, but for all ages at once; `staying` is indexed by the age at n.
            staying[:] = np.inf
            for free in range(2 if available[n] else 0):
                top = min(before + rules.ramp_up, rules.stop_limit if free else maximum)
                first, last = open_levels(before - rules.ramp_down, top)
                for level in range(first, last):
                    value = dispatch(n, level, top)[0]
                    if free:
                        staying[oldest] = min(staying[oldest], value + after_free[n, level])
                    else:
                        for age in range(oldest + 1):
                            staying[age] = min(staying[age], value + after_on[n, level, age])
            for age in range(oldest + 1):
                after_on[up, source, age] += staying[min(age + 1, oldest)]
            stopped = after_off[n, 1] if may_be_off and before <= last_before_stop else np.inf
            after_free[up, source] += min(staying[oldest], stopped)

    lasted = np.empty(nodes, dtype=np.int64)  # periods in the node's state, the node included
    may_stop = np.zeros(nodes, dtype=np.bool_)
    running = starting = 0.0
    for n in range(nodes):
        up, probability = parent[n], weight[n] / weight[0]
        if n:
            was_on, before, since = schedule[0, up] > 0, schedule[1, up], lasted[up]
            free_now = may_stop[up]
        else:
            was_on, before, since = rules.initially_on, rules.initial_power, rules.initial_periods
            free_now = since >= rules.min_up and before <= rules.stop_limit + rules.tolerance
        if was_on:
            age, low, high = min(since, oldest), before - rules.ramp_down, before + rules.ramp_up
            fee = 0.0
            off = after_off[n, 1] if free_now and before <= last_before_stop else np.inf
        else:
            age, low, high = 0, minimum, start_top
            fee = start_cost[min(since, coldest)] if since >= rules.min_down else np.inf
            off = after_off[n, min(since + 1, coldest)]
        on, level, top, may_stop[n] = best_on(n, age, low, high)
        on = on + probability * fee if available[n] else np.inf
        if needed[n]:
            off = np.inf
        if min(on, off) == np.inf:
            return np.inf, np.inf
        lasted[n] = since + 1 if (on < off) == was_on else 1
        if on < off:
            _, power, cost = dispatch(n, level, top)
            schedule[0, n], schedule[1, n], schedule[2, n] = 1.0, power, max(0.0, top - power)
            running, starting = running + weight[n] * cost, starting + probability * fee
        else:
            schedule[0, n] = schedule[1, n] = schedule[2, n] = 0.0
    return running, starting
