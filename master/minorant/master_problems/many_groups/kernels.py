"""The compiled loops. A matrix comes as the three arrays of its compressed rows."""

from typing import TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Matrix, Vector

Positions: TypeAlias = NDArray[np.int32 | np.uint32]

# A pair that cannot move sits out until the next sweep whose number is a multiple of this.
_RECALL = 8
# A step may pass the best one, but only until the advantage is this share of what it was.
_OVERSHOOT = 0.01
_SHORTENINGS = 8

# Leaving out checks for division by 0, and all allocation, shortens the first run.
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def subtract_rows(
    starts: Positions,
    columns: Positions,
    entries: Vector,
    rows: Indices,
    others: Indices,
    work: Vector,
    out_starts: Positions,
    out_columns: Positions,
    out_entries: Vector,
) -> None:
    """Write each of `rows` less its own of `others`, without zeros. `work` starts and ends at 0."""
    filled = 0
    for k in range(len(rows)):
        if rows[k] != others[k]:
            for entry in range(starts[rows[k]], starts[rows[k] + 1]):
                work[columns[entry]] += entries[entry]
            for entry in range(starts[others[k]], starts[others[k] + 1]):
                work[columns[entry]] -= entries[entry]
            for row in (rows[k], others[k]):
                for entry in range(starts[row], starts[row + 1]):
                    column = columns[entry]
                    out_columns[filled], out_entries[filled] = column, work[column]
                    filled += work[column] != 0
                    work[column] = 0.0
        out_starts[k + 1] = filled


@_compiled
def exchange_weights(
    starts: Positions,
    columns: Positions,
    entries: Vector,
    rises: Vector,
    pivots: Indices,
    order: Indices,
    weights: Vector,
    aim: Vector,
    compliance: Vector,
    least: Vector,
    most: Vector,
    goal: float,
    sweeps: int,
) -> None:
    """Shift weight between each cut in `order` and its pivot until the two are level.

    The step is `aim` clipped to its bounds, and `aim` gives way by `compliance` to a change in the
    gradient. Ends once a sweep finds at most `goal` to gain.
    """
    live, seed = len(order), 1
    for sweep in range(sweeps):
        live = live if sweep % _RECALL else len(order)
        gain, place = 0.0, 0
        while place < live:
            # A fresh random order each sweep converges far faster than a fixed one.
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            drawn = place + ((seed * (live - place)) >> 31)
            cut, order[drawn] = order[drawn], order[place]
            shift = first = 0.0
            for attempt in range(_SHORTENINGS):
                advantage, curvature = rises[cut], 0.0
                for entry in range(starts[cut], starts[cut + 1]):
                    column, slope = columns[entry], entries[entry]
                    free = aim[column] - shift * compliance[column] * slope
                    step = min(max(free, least[column]), most[column])
                    advantage += slope * step
                    curvature += (step == free) * compliance[column] * slope * slope
                if attempt == 0:
                    first = advantage
                    shift = weights[pivots[cut]] if advantage > 0 else -weights[cut]
                    gain += advantage * shift
                    if abs(advantage) < curvature * abs(shift):
                        shift = advantage / curvature
                    if shift == 0 or advantage == 0:
                        shift = 0.0
                        break
                elif advantage * first >= -_OVERSHOOT * first * first:
                    break
                elif curvature * abs(shift) > abs(advantage):  # a bound bent the line: go back
                    shift += advantage / curvature
                else:
                    shift *= first / (first - advantage)
            if shift == 0:
                live -= 1
                order[place], order[live] = order[live], cut
                continue
            for entry in range(starts[cut], starts[cut + 1]):
                aim[columns[entry]] -= shift * compliance[columns[entry]] * entries[entry]
            weights[cut] += shift
            weights[pivots[cut]] -= shift
            order[place] = cut
            place += 1
        if gain <= goal:
            return


@_compiled
def add_covariances(
    starts: Positions,
    columns: Positions,
    entries: Vector,
    firsts: Indices,
    weights: Vector,
    totals: Vector,
    half: Matrix,
    mean: Vector,
    support: Positions,
    seen: Indices,
) -> None:
    """Add to `half + half.T` each group's weighted scatter of rows about their weighted mean.

    Group g is the rows from `firsts[g]`, of which the first is empty, and weighs `totals[g]`.
    The last three arrays are scratch, an entry a column; `seen` starts at -1.
    """
    for group in range(len(totals)):
        pair, count = firsts[group + 1] - firsts[group] == 2, 0
        for row in range(firsts[group] + 1, firsts[group + 1]):
            weight = weights[row] * (weights[firsts[group]] / totals[group] if pair else 1.0)
            for entry in range(starts[row], starts[row + 1]):
                column, scaled = columns[entry], weight * entries[entry]
                half[column, column] += 0.5 * scaled * entries[entry]
                for other in range(starts[row], entry):
                    half[column, columns[other]] += scaled * entries[other]
                if not pair:
                    if seen[column] != group:
                        seen[column], mean[column], support[count] = group, 0.0, column
                        count += 1
                    mean[column] += scaled
        for place in range(count):
            column = support[place]
            scaled = mean[column] / totals[group]
            half[column, column] -= 0.5 * scaled * mean[column]
            for other in range(place):
                half[column, support[other]] -= scaled * mean[support[other]]
