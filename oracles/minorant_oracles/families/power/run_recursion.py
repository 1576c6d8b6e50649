"""A unit's most profitable schedule at given prices, exactly.

A schedule is a path of runs, each from a start to a stop. Without ramps, a run's cost is a sum over
its periods. With ramps, that sum is a lower bound, and the true cost comes from a recursion on
convex piecewise-quadratic functions of the output. The recursion is run only from those starts of
the cheapest path whose runs break a ramp, until that path consists of true costs.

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

# Inlined, with no early exit and nothing that raises, helpers need no reference counts, which would
# take more time than their work.
_helper: Any = njit(nogil=True, forceinline=True, error_model="numpy")
# Units times periods squared between two looks at the stop: a tenth of a second at worst.
_SLICE = 500_000
# Three rows of `pieces` hold a function: its breakpoints, and each piece's first and second
# derivative at its left end. Rows 0 and 3 take turns; these hold one between two periods.
_RIGHTS, _RATES, _BENDS = 6, 7, 8
# The rows of `sums`. Ramps aside, the cost of period t within a run, at its end, and as a whole
# run; and that of the shortest run from t without its last period. Then the path's cost up to a
# start in t, and with t the last period on.
_MIDDLE, _CLOSING, _SINGLE, _OPENING, _STARTED, _STOPPED = range(6)
# The rows of `links`: each stop's start, each start's previous stop, whether the runs from a start
# have their true costs, and a list of those starts.
_START_OF, _STOP_BEFORE, _IS_EXACT, _EXACT = range(4)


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
        np.empty((6, periods + 1)),
        np.empty((4, periods + 1), dtype=np.int64),
        np.empty(periods + 1),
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
    aims: Vector,
    values: Vector,
    schedules: Matrix,
) -> None:
    """`runs[a, b]` is the true cost of a run from a to b; a = periods is the initial run."""
    periods = all_prices.shape[2]
    for k in range(len(members)):
        g, prices, fee, schedule = members[k], all_prices[k], fees[k], schedules[k]
        own, end, slope, on, off = units[g], ends[g], slopes[g], must_be_on[g], must_be_off[g]
        starts = (lags[g], start_costs[g], first_start_costs[g], fee)
        _bound_runs(own, end, slope, prices, off, sums)
        for a in range(periods + 1):
            links[_IS_EXACT, a] = 0
        count, known = np.int64(0), np.int64(-1)
        traced, latest, output = known, known, 0.0  # the run that `aims` holds; its last output
        while known < count:
            known = count
            values[k], last = _cheapest_path(own[0], *starts, on, runs, sums, links, count)
            b = last
            while b >= 0:
                a = links[_START_OF, b]
                is_exact = links[_IS_EXACT, a]
                if not is_exact:
                    traced, latest = a, b
                    output = _unramped(own, end, slope, prices, a, b, aims)
                if not is_exact and output < 0:
                    latest = _mark_stops(own[0], on, off, a, runs)
                    output = _dispatch(own, end, slope, prices, a, latest, runs[a], pieces, aims)
                    links[_IS_EXACT, a], links[_EXACT, count], count = 1, a, count + 1
                b = links[_STOP_BEFORE, a]
        while last >= 0:
            a = links[_START_OF, last]
            is_stale = a != traced or last != latest
            if is_stale and links[_IS_EXACT, a]:
                for t in range(last):
                    runs[a, t] = np.inf  # no other stop is of interest now
                output = _dispatch(own, end, slope, prices, a, last, runs[a], pieces, aims)
            elif is_stale:
                output = _unramped(own, end, slope, prices, a, last, aims)
            _trace(own, a, last, output, aims, schedule)
            traced, last = np.int64(-1), links[_STOP_BEFORE, a]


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
    own: Vector, ends: Matrix, slopes: Matrix, prices: Matrix, must_be_off: Matrix, sums: Matrix
) -> None:
    """The costs that runs are made of if ramps do not bind; infinite for what is not allowed."""
    periods, shortest = prices.shape[1], own[0].minimum_up
    never = periods < 0  # given a literal, numba compiles `_period` once more
    for t in range(periods):
        middle = closing = opening = single = np.inf
        if not must_be_off[t]:
            middle = _period(own, ends, slopes, prices, t, never, never)[0]
            closing = _period(own, ends, slopes, prices, t, never, t < periods - 1)[0]
            opening = _period(own, ends, slopes, prices, t, not never, never)[0]
            if shortest <= 1 or t == periods - 1:
                single = _period(own, ends, slopes, prices, t, not never, t < periods - 1)[0]
        sums[_MIDDLE, t], sums[_CLOSING, t] = middle, closing
        sums[_OPENING, t], sums[_SINGLE, t] = opening, single
    for a in range(periods):
        total = sums[_OPENING, a]
        for t in range(a + 1, min(a + shortest, periods) - 1):
            total += sums[_MIDDLE, t]
        sums[_OPENING, a] = total


@_helper
def _period(
    own: Vector, ends: Matrix, slopes: Matrix, prices: Matrix, t: int, starts: bool, stops: bool
) -> tuple[float, float]:
    """The least cost of period t on its own, and the output then."""
    row = min(t, len(own) - 1)
    unit = own[row]
    cap, top = _limits(unit, starts, stops)
    margin, bend = prices[0, t] - prices[1, t], 2 * unit.quadratic
    cost = unit.base_cost - prices[0, t] * unit.minimum - prices[1, t] * cap
    left = output = 0.0
    for segment in range(unit.segments):
        right = min(ends[row, segment], top)
        rate = slopes[row, segment] + bend * left - margin
        step = _descent(rate, bend, right - left)
        cost += _rise(rate, bend, step)
        if rate < 0:
            output = left + step if step < right - left else right
        left = right
    return cost if top >= 0 else np.inf, output


@_helper
def _unramped(
    own: Vector, ends: Matrix, slopes: Matrix, prices: Matrix, a: int, last: int, aims: Vector
) -> float:
    """As `_dispatch` if each period's own best output and reserve keep the ramps, and else -1."""
    periods, output, breaks = prices.shape[1], own[0].initial, False
    for t in range(a % periods, last + 1):
        unit, stops, aims[t] = own[min(t, len(own) - 1)], t == last and t < periods - 1, output
        output = _period(own, ends, slopes, prices, t, t == a, stops)[1]
        wanted = _limits(unit, t == a, stops)[0] if prices[1, t] > 0 else output
        steep = (wanted > aims[t] + unit.ramp_up) | (output < aims[t] - unit.ramp_down)
        breaks |= steep & (t != a)
    return -1.0 if breaks else output


@_helper
def _mark_stops(unit: Unit, must_be_on: Matrix, must_be_off: Matrix, a: int, runs: Matrix) -> int:
    """Make the runs from a infinite where they may not end. Returns the latest end."""
    periods, latest, is_blocked = len(must_be_on), a, False
    for t in range(periods):
        is_blocked |= t >= a % periods and must_be_off[t]
        is_long = t + 1 >= a + unit.minimum_up or a == periods
        may_end = not is_blocked and (t == periods - 1 or (is_long and not must_be_on[t + 1]))
        runs[a, t], latest = (0.0, t) if may_end else (np.inf, latest)
    return min(latest, periods - 1)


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
    exact_starts: np.int64,
) -> tuple[float, int]:
    """The path's cost and its last period on, or -1; `links` then leads back through its runs."""
    periods = len(must_be_on)
    started, stopped = sums[_STARTED], sums[_STOPPED]
    start_of, stop_before = links[_START_OF], links[_STOP_BEFORE]
    started[periods], stop_before[periods] = 0.0, -1
    rounding = ROUNDING * (unit.minimum + abs(unit.initial))
    stops_at_once = unit.initial <= min(unit.stop_cap, unit.ramp_down) + rounding
    never_on = (fees[1, 0] if stops_at_once else np.inf) if unit.initially_on else 0.0
    earliest = -1  # the first period that may be the last one on
    rested, rested_since = np.inf if unit.initially_on else 0.0, -1
    # The cheapest run without true costs that may end in t, up to the period before.
    running, since = 0.0 if unit.initially_on > links[_IS_EXACT, periods] else np.inf, periods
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
        ripe = t + 1 - max(unit.minimum_up, 2)
        for a in range(max(ripe, 0), ripe + 1 if t < periods - 1 else t):
            if started[a] + sums[_OPENING, a] < running and not links[_IS_EXACT, a]:
                running, since = started[a] + sums[_OPENING, a], a
        best, first = running + sums[_CLOSING, t], since
        running += sums[_MIDDLE, t]
        if started[t] + sums[_SINGLE, t] < best and not links[_IS_EXACT, t]:
            best, first = started[t] + sums[_SINGLE, t], t
        for k in range(exact_starts):
            a = links[_EXACT, k]
            if a % periods <= t and started[a] + runs[a, t] < best:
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
    i, value = 0, unit.base_cost - prices[0, t] * unit.minimum + _rise(-margin, bend, low)
    if low > high + ROUNDING * (unit.minimum + abs(pieces[here, 0])) or top < 0:
        low, high, value = 0.0, 0.0, np.inf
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
