"""A unit's most profitable schedule at given prices, exactly.

A schedule is a path of runs, each from a start to a stop. Without ramps, a run's cost is a sum over
its periods. With ramps, that sum is a lower bound, and the true cost comes from a recursion on
convex piecewise-linear functions of the output. The recursion is run only from those starts that
the cheapest path uses, until that path consists of true costs.

Costs here are net of revenue, and outputs are measured from the unit's minimum. Everything is in
one module because numba's cache does not notice changes to functions in other files.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import njit

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.power.fleet import ROUNDING, Fleet
from minorant_oracles.stop import current_stop

Unit = Any  # a record of type fleet.UNIT

# Inlined, and with no views and nothing that raises, helpers need no reference counts.
_helper: Any = njit(nogil=True, forceinline=True, error_model="numpy")
# Units times periods squared between two looks at the stop: a tenth of a second at worst.
_SLICE = 500_000
_RIGHTS, _SPREAD = 4, 5  # the rows of `pieces` for a function between two periods


def best_schedules(
    fleet: Fleet, prices: Matrix, members: Indices | None = None
) -> tuple[Vector, Matrix]:
    """For each member, its least cost net of revenue, and its (on, power, reserve) by period.

    `prices` has a row for energy and one for reserve, which must not be negative. The cost is
    infinite for a unit that has no schedule.
    """
    periods = fleet.periods
    members = np.arange(len(fleet)) if members is None else members
    values = np.empty(len(members))
    schedules = np.zeros((len(members), 3, periods))
    # Each period adds at most the curve's breakpoints and three more to a function.
    breakpoints = (periods + 1) * (fleet.ends.shape[1] + 3)
    curves = (fleet.units, fleet.ends, fleet.slopes)
    starts = (fleet.lags, fleet.start_costs, fleet.first_start_costs)
    scratch = (
        np.empty((periods + 1, periods)),
        np.empty((6, breakpoints)),
        np.empty((4, periods + 1)),
        np.empty((3, periods + 1), dtype=np.int64),
    )
    members, prices = np.array(members, dtype=np.int64), np.array(prices, dtype=float, order="C")
    step = 1 + _SLICE // periods**2
    for part in (slice(first, first + step) for first in range(0, len(members), step)):
        current_stop().check()
        work = partial(
            _solve_units,
            *(*curves, *starts, fleet.must_be_on, fleet.must_be_off, members[part], prices),
            *(*scratch, values[part], schedules[part]),
        )
        # The first call may have to compile.
        work() if _solve_units.signatures else current_stop().run_abandonable(work)
    return values, schedules


@njit(cache=True, nogil=True, error_model="numpy")
def _solve_units(
    units: Matrix,
    ends: Matrix,
    slopes: Matrix,
    lags: Matrix,
    start_costs: Matrix,
    first_start_costs: Matrix,
    must_be_on: Matrix,
    must_be_off: Matrix,
    members: Indices,
    prices: Matrix,
    runs: Matrix,
    pieces: Matrix,
    sums: Matrix,
    links: Matrix,
    values: Vector,
    schedules: Matrix,
) -> None:
    """`runs[a, b]` is the cost of running from a to b; a = periods stands for the initial run."""
    periods = prices.shape[1]
    start_of, stop_before, exact = links[0], links[1], links[2]
    for k in range(len(members)):
        g = members[k]
        unit, end, slope, schedule = units[g], ends[g], slopes[g], schedules[k]
        _bound_runs(unit, end, slope, prices, must_be_off[g], sums, runs)
        for a in range(periods + 1):
            exact[a] = 1 - unit.ramp_limited
        settled = False
        while not settled:
            values[k], last = _cheapest_path(
                unit,
                lags[g],
                start_costs[g],
                first_start_costs[g],
                must_be_on[g],
                runs,
                sums,
                links,
            )
            settled, b = True, last
            while b >= 0:
                a = start_of[b]
                if not exact[a]:
                    _dispatch(unit, end, slope, prices, a, periods - 1, runs[a], pieces, sums[0])
                    settled, exact[a] = False, 1
                b = stop_before[a]
        while last >= 0:
            a = start_of[last]
            for t in range(last):
                runs[a, t] = np.inf  # no other stop is of interest now
            output = _dispatch(unit, end, slope, prices, a, last, runs[a], pieces, sums[0])
            _trace(unit, a, last, output, sums[0], schedule)
            last = stop_before[a]


@_helper
def _bound_runs(
    unit: Unit,
    ends: Vector,
    slopes: Vector,
    prices: Matrix,
    must_be_off: Matrix,
    sums: Matrix,
    runs: Matrix,
) -> None:
    """Every run's cost if ramps did not bind between its periods; infinite if it is not allowed."""
    periods = prices.shape[1]
    middle, closing = sums[0], sums[1]
    for t in range(periods):
        middle[t] = _period_cost(unit, ends, slopes, prices, t, unit.span)
        closing[t] = _period_cost(unit, ends, slopes, prices, t, unit.stop_cap)
        if must_be_off[t]:
            middle[t] = closing[t] = np.inf
    closing[periods - 1] = middle[periods - 1]
    for a in range(periods + 1):
        first = a % periods
        cap = unit.start_cap if a < periods else unit.span if unit.initially_on else -1.0
        cap = -1.0 if must_be_off[first] else cap
        total = _period_cost(unit, ends, slopes, prices, first, cap)
        if first < periods - 1:
            cap = min(cap, unit.stop_cap)
        runs[a, first] = _period_cost(unit, ends, slopes, prices, first, cap)
        for b in range(first + 1, periods):
            runs[a, b] = total + closing[b]
            total += middle[b]
        if a < periods:
            for b in range(a, min(a + unit.minimum_up, periods) - 1):
                runs[a, b] = np.inf


@_helper
def _period_cost(
    unit: Unit, ends: Vector, slopes: Vector, prices: Matrix, t: int, cap: float
) -> float:
    """The least cost of period t on its own, with output plus reserve at `cap`."""
    margin = prices[0, t] - prices[1, t]
    cost, left = unit.base_cost - prices[0, t] * unit.minimum - prices[1, t] * cap, 0.0
    for segment in range(unit.segments):
        right = min(ends[segment], cap)
        cost += min(slopes[segment] - margin, 0.0) * (right - left)
        left = right
    return cost if cap >= 0 else np.inf


@_helper
def _cheapest_path(
    unit: Unit,
    lags: Indices,
    start_costs: Vector,
    first_start_costs: Vector,
    must_be_on: Matrix,
    runs: Matrix,
    sums: Matrix,
    links: Matrix,
) -> tuple[float, int]:
    """The path's cost and its last period on, or -1; `links` then leads back through its runs."""
    periods = len(must_be_on)
    started, stopped = sums[2], sums[3]  # the cost up to a start in t, and with t the last on
    start_of, stop_before = links[0], links[1]
    stop_before[periods] = -1
    rounding = ROUNDING * (unit.minimum + unit.initial)
    stops_at_once = unit.initial <= min(unit.stop_cap, unit.ramp_down) + rounding
    never_on = 0.0 if stops_at_once or not unit.initially_on else np.inf
    earliest = -1  # the first period that may be the last one on
    rested, rested_since = np.inf if unit.initially_on else 0.0, -1
    for t in range(periods):
        b = t - unit.minimum_down - 1
        if b >= earliest and (cost := stopped[b] if b >= 0 else never_on) < rested:
            rested, rested_since = cost, b
        best, stop_before[t] = rested + first_start_costs[t], rested_since
        for category in range(unit.categories - 1):
            if t + 1 < lags[category + 1]:
                break
            for off in range(unit.minimum_down, min(lags[category + 1], t - earliest)):
                # An earlier stop also opens a category. Assuming one keeps the bound true.
                earlier = off + unit.minimum_up + unit.minimum_down < lags[category + 1]
                b = t - off - 1
                if (off >= lags[category] or earlier) and (b >= 0 or unit.initially_on):
                    cost = (stopped[b] if b >= 0 else never_on) + start_costs[category]
                    if cost < best:
                        best, stop_before[t] = cost, b
        started[t] = best
        best, first = runs[periods, t], periods
        for a in range(t + 1):
            if started[a] + runs[a, t] < best:
                best, first = started[a] + runs[a, t], a
        stopped[t], start_of[t] = best, first
        if must_be_on[t]:
            earliest, rested, never_on = t, np.inf, np.inf
    best, last = never_on, -1
    for b in range(max(earliest, 0), periods):
        if stopped[b] < best:
            best, last = stopped[b], b
    return best, last


@_helper
def _dispatch(
    unit: Unit,
    ends: Vector,
    slopes: Vector,
    prices: Matrix,
    a: int,
    last: int,
    costs: Vector,
    pieces: Matrix,
    aims: Vector,
) -> float:
    """Make the finite `costs` of runs from a exact, up to `last`, and return the output there.

    `aims[t]` becomes the best output in the period before t, were there no ramp to t.
    """
    periods = prices.shape[1]
    under_way = a == periods
    pieces[0, 0] = unit.initial if under_way else 0.0
    value, output = 0.0, 0.0
    count, here = np.int64(0), np.int64(0)  # given a literal, numba compiles `_advance` twice
    for t in range(a % periods, last + 1):
        cap = unit.start_cap if t == a else unit.span
        if costs[t] < np.inf:
            stops = t < periods - 1
            end_cap = min(cap, unit.stop_cap) if stops else cap
            top = min(end_cap, unit.ramp_down) if stops else cap
            size, cost, aims[t] = _advance(
                unit, ends, slopes, prices, t, end_cap, top, pieces, here, count, value
            )
            output = pieces[2 - here, 0]
            for i in range(size):
                if pieces[3 - here, i] >= 0:
                    break
                cost += pieces[3 - here, i] * (pieces[2 - here, i + 1] - output)
                output = pieces[2 - here, i + 1]
            costs[t] = cost
        if t < last:
            count, value, aims[t] = _advance(
                unit, ends, slopes, prices, t, cap, cap, pieces, here, count, value
            )
            here = 2 - here
    return output


@_helper
def _advance(
    unit: Unit,
    ends: Vector,
    slopes: Vector,
    prices: Matrix,
    t: int,
    cap: float,
    top: float,
    pieces: Matrix,
    here: int,
    count: int,
    value: float,
) -> tuple[int, float, float]:
    """From the cost so far as a function of the output before t, to that of the output in t.

    A function is `count` pieces, with breakpoints in row `here` and slopes in the next, and its
    `value` at the first breakpoint. The new one, for outputs up to `top`, goes in row `2 - here`.
    Returns its count and value, and the earlier output that is best.
    """
    reward, margin = prices[1, t], prices[0, t] - prices[1, t]

    # Reserve is min(cap, earlier output + ramp) - output. Add the first term's reward, and spread
    # the function by the ramps: falling pieces move down, rising ones up; a flat one joins them.
    value -= reward * min(cap, pieces[here, 0] + unit.ramp_up)
    kink, aim, left = cap - unit.ramp_up, pieces[here, 0], pieces[here, 0]
    size, falling, i = 0, True, 0
    while i < count or falling:
        right, rate = left, 0.0
        if i < count:
            right, rate = pieces[here, i + 1], pieces[here + 1, i]
            if left < kink and reward > 0:
                right, rate = min(right, kink), rate - reward
        if falling and rate >= 0:
            falling, aim = False, left
            pieces[_RIGHTS, size], pieces[_SPREAD, size] = left + unit.ramp_up, 0.0
        else:
            pieces[_RIGHTS, size] = right - unit.ramp_down if falling else right + unit.ramp_up
            pieces[_SPREAD, size], left = rate, right
            if right >= pieces[here, i + 1]:
                i += 1
        size += 1

    # Keep the part from 0 to `top`, and add the period's own cost.
    left = pieces[here, 0] - unit.ramp_down
    low, high = max(left, 0.0), min(top, pieces[_RIGHTS, size - 1])
    if low > high + ROUNDING * (unit.minimum + pieces[here, 0]):
        pieces[2 - here, 0] = 0.0
        return 0, np.inf, aim
    i = 0
    while i < size - 1 and pieces[_RIGHTS, i] <= low:
        value += pieces[_SPREAD, i] * (pieces[_RIGHTS, i] - left)
        left = pieces[_RIGHTS, i]
        i += 1
    value += (
        pieces[_SPREAD, i] * (low - left)
        + unit.base_cost
        - prices[0, t] * unit.minimum
        - margin * low
    )
    segment, left = 0, 0.0
    while segment < unit.segments - 1 and ends[segment] <= low:
        value += slopes[segment] * (ends[segment] - left)
        left = ends[segment]
        segment += 1
    value += slopes[segment] * (low - left)
    count, pieces[2 - here, 0] = 0, low
    while pieces[2 - here, count] < high:
        right = min(pieces[_RIGHTS, i], ends[segment], high)
        if right > pieces[2 - here, count]:
            pieces[3 - here, count] = pieces[_SPREAD, i] + slopes[segment] - margin
            count += 1
            pieces[2 - here, count] = right
        i += pieces[_RIGHTS, i] <= right
        segment += ends[segment] <= right
    return count, value, aim


@_helper
def _trace(unit: Unit, a: int, last: int, output: float, aims: Vector, schedule: Matrix) -> None:
    """Write a run into the schedule, backwards from its last output."""
    periods = schedule.shape[1]
    for t in range(last, a % periods - 1, -1):
        before = min(max(aims[t], output - unit.ramp_up), output + unit.ramp_down)
        cap = min(unit.start_cap if t == a else unit.span, before + unit.ramp_up)
        if t == last and t < periods - 1:
            cap = min(cap, unit.stop_cap)
        schedule[0, t] = 1.0
        schedule[1, t] = unit.minimum + output
        schedule[2, t] = max(cap - output, 0.0)
        output = before
