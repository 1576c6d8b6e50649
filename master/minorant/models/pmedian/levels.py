"""The cost of service as a sum of penalties, one for each set of sites that may be all closed.

A customer pays the distance to its nearest site, and then each step up to the next distance for as
long as no nearer site is open. Neighbouring customers share most of these sets, and their steps
are added up, so the programs built on this are far smaller than the assignment form.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.pmedian.kernels import Pairs
from minorant_oracles.stop import current_stop

# Sorting this many pairs takes a tenth of a second, in which the stop cannot be looked at.
_LONG_SORT = 300_000


@dataclass(frozen=True)
class Levels:
    """Up to its radius, customer j travels `least[j]` plus its steps for the closed sets."""

    sites: Indices
    sets: Matrix  # [set, position in `sites`], 1 for a member
    least: Vector
    steps: Matrix  # [customer, set]


def levels_of(pairs: Pairs, radii: Vector, floors: Vector | None = None) -> Levels:
    """The levels of pairs within `radii`. Any distance below a customer's floor counts as that."""
    if len(pairs.sites) < _LONG_SORT:
        return _levels_of(pairs, radii, floors)
    return current_stop().run_abandonable(lambda: _levels_of(pairs, radii, floors))


def _levels_of(pairs: Pairs, radii: Vector, floors: Vector | None) -> Levels:
    order = np.lexsort((pairs.distances, pairs.customers))
    customers, distances = pairs.customers[order], pairs.distances[order]
    sites, members = np.unique(pairs.sites[order], return_inverse=True)
    if floors is not None:
        distances = np.maximum(distances, floors[customers])
    first = np.searchsorted(customers, customers)
    is_last = np.diff(customers, append=-1) != 0
    rises = np.where(is_last, radii[customers], np.roll(distances, -1)) - distances
    least = radii.copy()
    least[customers] = distances[first]

    # A set is known by the sum of its members' random 128-bit marks, which no two will share.
    marks = np.random.default_rng(0).integers(0, 2**64, (len(sites), 2), dtype=np.uint64)[members]
    sums = np.cumsum(marks, axis=0)
    ends = np.flatnonzero(rises > 0)
    keys = (sums[ends] - (sums - marks)[first[ends]]).view("V16").ravel()
    _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)

    starts = first[ends[examples]]
    sizes = ends[examples] + 1 - starts
    pointers = np.append(0, np.cumsum(sizes))
    entries = members[np.repeat(starts - pointers[:-1], sizes) + np.arange(pointers[-1])]
    sets = sparse.csr_array((np.ones(len(entries)), entries, pointers), (len(sizes), len(sites)))
    steps = sparse.csr_array((rises[ends], (customers[ends], numbers)), (len(radii), len(sizes)))
    return Levels(sites, sets, least, steps)
