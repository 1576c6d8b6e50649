"""Compiled loops over the pairs of a site and a customer that lie within the customer's radius.

Distances are computed as they are needed, so memory is linear in the number of points.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.stop import current_stop

# Rows of (start, stop). Unsigned indices need no test for wrapping, so loops on them vectorise.
Runs = NDArray[np.uint64]
# Pairs in one compiled call: a few hundredths of a second between looks at the stop.
PAIRS_A_CALL = 20_000_000


class Pairs(NamedTuple):
    sites: Indices
    customers: Indices
    distances: Vector


def slices(count: int, pairs_each: int) -> Iterator[slice]:
    """Parts of `range(count)` for one compiled call each. Between them `Stopped` may be raised."""
    step = 1 + PAIRS_A_CALL // max(pairs_each, 1)
    for start in range(0, max(count, 1), step):
        if start:
            current_stop().check()
        yield slice(start, min(start + step, count))


def gains(space: Space, radii: Vector, sites: Indices) -> Vector:
    """For each site, the sum over customers of `weight * max(0, radius - distance)`."""
    out, reach, (runs, row) = np.empty(len(sites)), block_reach(space, radii), scratch(space)
    for part in slices(len(sites), space.size):
        _gains(space, radii, reach, sites[part], runs, row, out[part])
    return out


def all_gains(space: Space, radii: Vector) -> Vector:
    """The gain at every point; `-inf` at those that are no candidates."""
    gain = np.full(space.size, -np.inf)
    gain[space.sites] = gains(space, radii, space.sites)
    return gain


def pairs_within(space: Space, radii: Vector, sites: Indices) -> Pairs:
    """The pairs whose distance is less than the customer's radius, in the order of `sites`."""
    reach, (runs, row) = block_reach(space, radii), scratch(space)
    room, parts = 8 * space.size, []
    for part in slices(len(sites), space.size):
        while True:
            found = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
            if (count := _pairs(space, radii, reach, sites[part], runs, row, *found)) <= room:
                break
            room = count
        parts.append([column[:count].copy() for column in found])
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def block_reach(space: Space, radii: Vector) -> Vector:
    return np.maximum.reduceat(radii, space.block_starts)


def scratch(space: Space) -> tuple[Runs, Vector]:
    """Room for `measure` to write in."""
    return np.empty((len(space.separation), 2), np.uint64), np.empty(space.size)


@njit(cache=True, nogil=True, fastmath=False)
def near_runs(space: Space, site: int, reach: Vector, runs: Runs) -> int:
    """Write the runs of customers whose blocks can reach the site's, and return their number."""
    separation, size = space.separation[site // space.block_size], space.block_size
    count, previous = 0, -2
    for block in range(len(reach)):
        if separation[block] < reach[block]:
            if block != previous + 1:
                runs[count, 0] = block * size
                count += 1
            runs[count - 1, 1] = min((block + 1) * size, len(space.weights))
            previous = block
    return count


# Exact arithmetic: a fused or reordered sum could round a distance the other way.
@njit(cache=True, nogil=True, fastmath=False)
def measure(space: Space, site: int, runs: Runs, count: int, out: Vector) -> None:
    """Write the distance to the site from each customer in the first `count` runs."""
    at, matrix, sign, shift = space.positions, space.matrix, space.sign, space.shift
    for run in range(count):
        start, stop = runs[run, 0], runs[run, 1]
        if len(matrix):
            for j in range(start, stop):
                out[j] = matrix[site, j]
        else:
            x, y, z = at[0, site], at[1, site], at[2, site]
            for j in range(start, stop):
                dx, dy, dz = at[0, j] - x, at[1, j] - y, at[2, j] - z
                out[j] = math.sqrt((dx * dx + dy * dy + dz * dz) * space.square_factor)
            if space.sphere_radius:
                for j in range(start, stop):
                    out[j] = 2 * space.sphere_radius * math.asin(min(1.0, out[j] / 2))
        if sign:
            for j in range(start, stop):
                out[j] = abs(np.floor(sign * out[j] + shift))
    out[site] = 0.0


@njit(cache=True, nogil=True, fastmath={"reassoc", "nsz"})
def _gains(
    space: Space, radii: Vector, reach: Vector, sites: Indices, runs: Runs, row: Vector, out: Vector
) -> None:
    weights, block, count = space.weights, -1, 0
    for k in range(len(sites)):
        if sites[k] // space.block_size != block:
            block, count = sites[k] // space.block_size, near_runs(space, sites[k], reach, runs)
        measure(space, sites[k], runs, count, row)
        gain = 0.0
        for run in range(count):
            for j in range(runs[run, 0], runs[run, 1]):
                saved = radii[j] - row[j]
                gain += weights[j] * (saved if saved > 0.0 else 0.0)
        out[k] = gain


@njit(cache=True, nogil=True)
def _pairs(
    space: Space,
    radii: Vector,
    reach: Vector,
    sites: Indices,
    runs: Runs,
    row: Vector,
    out_sites: Indices,
    customers: Indices,
    distances: Vector,
) -> int:
    """Counts all the pairs, and writes those for which there is room."""
    found = 0
    for site in sites:
        count = near_runs(space, site, reach, runs)
        measure(space, site, runs, count, row)
        for run in range(count):
            for j in range(runs[run, 0], runs[run, 1]):
                if row[j] < radii[j]:
                    if found < len(customers):
                        out_sites[found], customers[found], distances[found] = site, j, row[j]
                    found += 1
    return found
