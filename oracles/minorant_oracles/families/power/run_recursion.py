"""A unit's most profitable schedule at given prices, exactly.

A schedule is a path of runs, each from a start to a stop. Without ramps, a run's cost is a sum over
its periods. With ramps, that sum is a lower bound, and the true cost comes from a recursion on
convex piecewise-quadratic functions of the output. The recursion is run only from those starts that
the cheapest path uses, until that path consists of true costs.

Costs here are net of revenue, and outputs are measured from the unit's minimum. Everything is in
one module because numba's cache does not notice changes to functions in other files.
"""

from functools import partial, singledispatch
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
# Three rows of `pieces` hold a function: its breakpoints, and each piece's first and second
# derivative at its left end. Rows 0 and 3 take turns; these hold one between two periods.
_RIGHTS, _RATES, _BENDS = 6, 7, 8


@singledispatch
def best_schedules(
    fleet: Fleet, prices: Matrix, members: Indices | None = None
) -> tuple[Vector, Matrix]:
    """For each member, its least cost net of revenue, and its (on, power, reserve) by period.

    `prices` has a row for energy and one for reserve, which must not be negative; or such a pair
    for each member. The cost is infinite for a unit that has no schedule.
    """
    periods = fleet.periods
    members = np.array(range(len(fleet)) if members is None else members, dtype=np.int64)
    prices = np.array(np.broadcast_to(prices, (len(members), 2, periods)), dtype=float, order="C")
    values, schedules = np.empty(len(members)), np.zeros((len(members), 3, periods))
    fees = fleet.switching_costs(members, prices[:, 0])
    # Each period adds at most the curve's breakpoints and four more to a function.
    breakpoints = (periods + 1) * (fleet.ends.shape[2] + 4)
    curves = (fleet.units, fleet.ends, fleet.slopes)
    starts = (fleet.lags, fleet.start_costs, fleet.first_start_costs)
    scratch = (
        np.empty((periods + 1, periods)),
        np.empty((9, breakpoints)),
        np.empty((4, periods + 1)),
        np.empty((3, periods + 1), dtype=np.int64),
    )
    step = 1 + _SLICE // periods**2
    for part in (slice(first, first + step) for first in range(0, len(members), step)):
        current_stop().check()
        work = partial(
            _solve_units,
            *(*curves, *starts, fleet.must_be_on, fleet.must_be_off, members[part]),
            *(prices[part], fees[part], *scratch, values[part], schedules[part]),
        )
        # The first call may have to compile.
        work() if _solve_units.signatures else current_stop().run_abandonable(work)
    if fleet.rising.size or fleet.falling.size:
        schedules[:, 1] += fleet.trajectories(members, schedules[:, 0])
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
    all_prices: Matrix,
    fees: Matrix,
    runs: Matrix,
    pieces: Matrix,
    sums: Matrix,
    links: Matrix,
    values: Vector,
    schedules: Matrix,
) -> None:
    """`runs[a, b]` is the cost of running from a to b; a = periods stands for the initial run."""
    periods = all_prices.shape[2]
    start_of, stop_before, exact = links[0], links[1], links[2]
    for k in range(len(members)):
        g, prices = members[k], all_prices[k]
        own, end, slope, schedule = units[g], ends[g], slopes[g], schedules[k]
        _bound_runs(own, end, slope, prices, must_be_off[g], sums, runs)
        for a in range(periods + 1):
            exact[a] = 1 - own[0].ramp_limited
        settled = False
        while not settled:
            values[k], last = _cheapest_path(
                own[0],
                lags[g],
                start_costs[g],
                first_start_costs[g],
                fees[k],
                must_be_on[g],
                runs,
                sums,
                links,
            )
            settled, b = True, last
            while b >= 0:
                a = start_of[b]
                if not exact[a]:
                    _dispatch(own, end, slope, prices, a, periods - 1, runs[a], pieces, sums[0])
                    settled, exact[a] = False, 1
                b = stop_before[a]
        while last >= 0:
            a = start_of[last]
            for t in range(last):
                runs[a, t] = np.inf  # no other stop is of interest now
            output = _dispatch(own, end, slope, prices, a, last, runs[a], pieces, sums[0])
            _trace(own, a, last, output, sums[0], schedule)
            last = stop_before[a]


@_helper
def _limits(unit: Unit, starts: bool, stops: bool) -> tuple[float, float]:
    """The most output plus reserve in a period, and the most output."""
    cap = unit.start_cap if starts else unit.span
    if not stops:
        return cap, cap
    top = min(cap, unit.stop_cap)
    return cap if unit.loose_limits else top, min(top, unit.ramp_down)


@_helper
def _bound_runs(
    own: Vector,
    ends: Matrix,
    slopes: Matrix,
    prices: Matrix,
    must_be_off: Matrix,
    sums: Matrix,
    runs: Matrix,
) -> None:
    """Every run's cost if ramps did not bind between its periods; infinite if it is not allowed."""
    periods = prices.shape[1]
    middle, closing = sums[0], sums[1]
    never = periods < 0  # given a literal, numba compiles `_period_cost` once more
    for t in range(periods):
        middle[t] = _period_cost(own, ends, slopes, prices, t, never, never)
        closing[t] = _period_cost(own, ends, slopes, prices, t, never, t < periods - 1)
        if must_be_off[t]:
            middle[t] = closing[t] = np.inf
    for a in range(periods + 1):
        first, starts = a % periods, a < periods
        total = _period_cost(own, ends, slopes, prices, first, starts, never)
        runs[a, first] = _period_cost(own, ends, slopes, prices, first, starts, first < periods - 1)
        if must_be_off[first] or not (starts or own[0].initially_on):
            total = runs[a, first] = np.inf
        for b in range(first + 1, periods):
            runs[a, b] = total + closing[b]
            total += middle[b]
        if starts:
            for b in range(a, min(a + own[0].minimum_up, periods) - 1):
                runs[a, b] = np.inf


@_helper
def _period_cost(
    own: Vector, ends: Matrix, slopes: Matrix, prices: Matrix, t: int, starts: bool, stops: bool
) -> float:
    """The least cost of period t on its own."""
    row = min(t, len(own) - 1)
    unit = own[row]
    cap, top = _limits(unit, starts, stops)
    margin, bend = prices[0, t] - prices[1, t], 2 * unit.quadratic
    cost, left = unit.base_cost - prices[0, t] * unit.minimum - prices[1, t] * cap, 0.0
    for segment in range(unit.segments):
        right = min(ends[row, segment], top)
        rate = slopes[row, segment] + bend * left - margin
        cost += _rise(rate, bend, _descent(rate, bend, right - left))
        left = right
    return cost if top >= 0 else np.inf


@_helper
def _descent(rate: float, bend: float, width: float) -> float:
    """How far a piece falls from its left end."""
    if rate >= 0:
        return 0.0
    return width if rate + bend * width <= 0 else -rate / bend


@_helper
def _rise(rate: float, bend: float, width: float) -> float:
    return width * (rate + 0.5 * bend * width)


@_helper
def _cheapest_path(
    unit: Unit,
    lags: Indices,
    start_costs: Vector,
    first_start_costs: Vector,
    fees: Matrix,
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
    rounding = ROUNDING * (unit.minimum + abs(unit.initial))
    stops_at_once = unit.initial <= min(unit.stop_cap, unit.ramp_down) + rounding
    never_on = (fees[1, 0] if stops_at_once else np.inf) if unit.initially_on else 0.0
    earliest = -1  # the first period that may be the last one on
    rested, rested_since = np.inf if unit.initially_on else 0.0, -1
    for t in range(periods):
        b = t - unit.minimum_down - 1
        if b >= earliest and (cost := stopped[b] if b >= 0 else never_on) < rested:
            rested, rested_since = cost, b
        best, stop_before[t] = rested + first_start_costs[t], rested_since
        for category in range(unit.categories - 1):
            if t + 1 < lags[category + 1] and not unit.early_windows:
                break
            for off in range(unit.minimum_down, min(lags[category + 1], t - earliest)):
                # An earlier stop also opens a category. Assuming one keeps the bound true.
                earlier = off + unit.minimum_up + unit.minimum_down < lags[category + 1]
                b = t - off - 1
                if (off >= lags[category] or earlier) and (b >= 0 or unit.initially_on):
                    cost = (stopped[b] if b >= 0 else never_on) + start_costs[category]
                    if cost < best:
                        best, stop_before[t] = cost, b
        started[t] = best + fees[0, t]
        best, first = runs[periods, t], periods
        for a in range(t + 1):
            if started[a] + runs[a, t] < best:
                best, first = started[a] + runs[a, t], a
        stopped[t], start_of[t] = best + fees[1, t + 1], first
        if must_be_on[t]:
            earliest, rested, never_on = t, np.inf, np.inf
    best, last = never_on, -1
    for b in range(max(earliest, 0), periods):
        if stopped[b] < best:
            best, last = stopped[b], b
    return best, last


@_helper
def _dispatch(
    own: Vector,
    ends: Matrix,
    slopes: Matrix,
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
    pieces[0, 0] = own[0].initial if a == periods else 0.0
    value, output = 0.0, 0.0
    count, here = np.int64(0), np.int64(0)  # given a literal, numba compiles its callees twice
    for t in range(a % periods, last + 1):
        row, there = min(t, len(own) - 1), 3 - here
        unit = own[row]
        # The ramp into a start is part of its limit.
        climb = max(unit.ramp_up, unit.start_cap) if t == a else unit.ramp_up
        for goes_on in range(0 if costs[t] < np.inf else 1, 2 if t < last else 1):
            cap, top = _limits(unit, t == a, not goes_on and t < periods - 1)
            size, aims[t] = _spread(unit, climb, prices[1, t], cap, pieces, here, count)
            size, cost = _add_period(unit, ends, slopes, row, prices, t, top, pieces, here, size)
            cost += value - prices[1, t] * min(cap, pieces[here, 0] + climb)
            if goes_on:
                count, value, here = size, cost, there
                continue
            output = pieces[there, 0]
            for i in range(size):
                rate, bend = pieces[there + 1, i], pieces[there + 2, i]
                width = pieces[there, i + 1] - output
                step = _descent(rate, bend, width)
                cost += _rise(rate, bend, step)
                if step < width:
                    output += step
                    break
                output = pieces[there, i + 1]
            costs[t] = cost
    return output


@_helper
def _spread(
    unit: Unit, climb: float, reward: float, cap: float, pieces: Matrix, here: int, count: int
) -> tuple[int, float]:
    """From the cost so far as a function of the earlier output, to one of the next output.

    Reserve is min(cap, earlier output + ramp) - output, so the first term's reward is added. Then
    falling pieces move down by a ramp and rising ones up, and a flat one joins them. Returns the
    number of pieces, and the earlier output that is best.
    """
    kink, aim, left = cap - climb, pieces[here, 0], pieces[here, 0]
    size, falling, turned, i = 0, True, False, 0
    while i < count or falling:
        right, rate, bend = left, 0.0, 0.0
        if i < count:
            right, bend = pieces[here, i + 1], pieces[here + 2, i]
            rate = pieces[here + 1, i] + bend * (left - pieces[here, i])
            if left < kink and reward > 0:
                right, rate = min(right, kink), rate - reward
        if falling and (rate >= 0 or turned):
            falling, aim, rate, bend = False, left, 0.0, 0.0
            pieces[_RIGHTS, size] = left + climb
        else:
            if falling and rate + bend * (right - left) > 0:
                right, turned = min(right, left - rate / bend), True
            pieces[_RIGHTS, size] = right - unit.ramp_down if falling else right + climb
            left = right
            i += right >= pieces[here, i + 1]
        pieces[_RATES, size], pieces[_BENDS, size] = rate, bend
        size += 1
    return size, aim


@_helper
def _add_period(
    unit: Unit,
    ends: Matrix,
    slopes: Matrix,
    row: int,
    prices: Matrix,
    t: int,
    top: float,
    pieces: Matrix,
    here: int,
    size: int,
) -> tuple[int, float]:
    """Keep the spread function from 0 to `top`, add the period's cost, and store it `3 - here`.

    Returns its number of pieces, and by how much its first value exceeds the earlier function's.
    """
    there, margin, bend = 3 - here, prices[0, t] - prices[1, t], 2 * unit.quadratic
    left = pieces[here, 0] - unit.ramp_down
    low, high = max(left, 0.0), min(top, pieces[_RIGHTS, size - 1])
    if low > high + ROUNDING * (unit.minimum + abs(pieces[here, 0])) or top < 0:
        pieces[there, 0] = 0.0
        return 0, np.inf
    i, value = 0, unit.base_cost - prices[0, t] * unit.minimum + _rise(-margin, bend, low)
    while i < size - 1 and pieces[_RIGHTS, i] <= low:
        value += _rise(pieces[_RATES, i], pieces[_BENDS, i], pieces[_RIGHTS, i] - left)
        left = pieces[_RIGHTS, i]
        i += 1
    value += _rise(pieces[_RATES, i], pieces[_BENDS, i], low - left)
    segment, begin = 0, 0.0
    while segment < unit.segments - 1 and ends[row, segment] <= low:
        value += slopes[row, segment] * (ends[row, segment] - begin)
        begin = ends[row, segment]
        segment += 1
    value += slopes[row, segment] * (low - begin)
    count, pieces[there, 0] = 0, low
    while pieces[there, count] < high:
        at, right = pieces[there, count], min(pieces[_RIGHTS, i], ends[row, segment], high)
        if right > at:
            before = pieces[_RATES, i] + pieces[_BENDS, i] * (at - left)
            pieces[there + 1, count] = before + slopes[row, segment] + bend * at - margin
            pieces[there + 2, count] = pieces[_BENDS, i] + bend
            count += 1
            pieces[there, count] = right
        if pieces[_RIGHTS, i] <= right:
            left = pieces[_RIGHTS, i]
            i += 1
        segment += ends[row, segment] <= right
    return count, value


@_helper
def _trace(own: Vector, a: int, last: int, output: float, aims: Vector, schedule: Matrix) -> None:
    """Write a run into the schedule, backwards from its last output."""
    periods = schedule.shape[1]
    for t in range(last, a % periods - 1, -1):
        unit = own[min(t, len(own) - 1)]
        before = min(max(aims[t], output - unit.ramp_up), output + unit.ramp_down)
        cap = _limits(unit, t == a, t == last and t < periods - 1)[0]
        schedule[0, t] = 1.0
        schedule[1, t] = unit.minimum + output
        schedule[2, t] = max((cap if t == a else min(cap, before + unit.ramp_up)) - output, 0.0)
        output = before
