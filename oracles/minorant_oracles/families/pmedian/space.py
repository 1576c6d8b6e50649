"""Points arranged in blocks of neighbours, so that far pairs are skipped a block at a time."""

from typing import NamedTuple

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.points import Points
from minorant_oracles.lp.weak_duality import sum_error

# Two vector registers of distances; smaller blocks cost more to test than they skip.
_LEAST_BLOCK = 16
# Keeps the table of distances between blocks within 8 MB.
_MOST_BLOCKS = 1024

# rounding: (sign, shift) in sign * floor(sign * distance + shift); sign 0 does not round.
_ROUNDINGS = {
    "none": (0.0, 0.0),
    "down": (1.0, 0.0),
    "nearest": (1.0, 0.5),
    "above": (1.0, 1.0),
    "up": (-1.0, 0.0),
}


class Space(NamedTuple):
    """What the compiled kernels need. Block k holds the next `block_size` points."""

    positions: Vector  # 3 x n; empty with a matrix
    matrix: Vector  # [site, customer]; empty with positions
    weights: Vector
    separation: Vector  # [block of sites, block of customers]: no pair is nearer than this
    block_size: int
    sphere_radius: float
    square_factor: float
    sign: float
    shift: float
    diameter: float  # more than any distance
    sites: Indices  # the candidates
    # Each customer's distance to the nearest site that must be open, or infinity. Those sites count
    # in no other way: no customer travels farther than this, and no radius is larger.
    limits: Vector

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def block_starts(self) -> Indices:
        return np.arange(0, self.size, self.block_size)

    def rounding(self, radii: Vector, value: float) -> float:
        """The worst error in the Lagrangian's `value`: the customers' prices less some gains."""
        return sum_error(2 * self.size, float(2 * (self.weights @ np.abs(radii)) + abs(value)))

    def has_whole_costs(self) -> bool:
        """Whether the cost of every solution is a whole number."""
        whole = self.sign != 0 or (self.matrix.size > 0 and not (self.matrix % 1).any())
        return whole and not (self.weights % 1).any()


def arrange(points: Points) -> tuple[Space, Indices]:
    """The space, and for each of its points the position in `points`."""
    n = len(points)
    block = max(_LEAST_BLOCK, -(-n // _MOST_BLOCKS))
    starts = np.arange(0, n, block)
    positions = matrix = np.empty((0, 0))
    if points.matrix is not None:
        order, matrix = np.arange(n), np.ascontiguousarray(points.matrix.T)
        nearest = np.minimum.reduceat(matrix, starts[starts < len(matrix)])
        separation = np.full((len(starts), len(starts)), np.inf)
        separation[: len(nearest)] = np.minimum.reduceat(nearest, starts, axis=1)
        diameter = matrix.max()
    else:
        positions = points.positions()
        order = _neighbours_together(positions, np.arange(n), block)
        positions = np.ascontiguousarray(positions[:, order])
        low, high = (
            bound.reduceat(positions, starts, axis=1) for bound in (np.minimum, np.maximum)
        )
        apart = np.maximum(low[:, :, None] - high[:, None, :], 0.0)
        unit = points.sphere_radius or np.sqrt(points.square_factor)
        # A chord is shorter than its arc, by a factor of at most pi / 2.
        separation = unit * np.linalg.norm(apart + apart.swapaxes(1, 2), axis=0) * (1 - 1e-12)
        diameter = unit * np.linalg.norm(np.ptp(positions, axis=1))
    sign, shift = _ROUNDINGS[points.rounding]
    space = Space(
        positions,
        matrix,
        points.weights[order],
        np.floor(separation) if sign else separation,
        block,
        float(points.sphere_radius),
        float(points.square_factor),
        sign,
        shift,
        float(2 * (diameter + abs(sign))) or 1.0,
        np.flatnonzero(points.roles()[0][order]),
        np.full(n, np.inf),
    )
    return space, order


def _neighbours_together(positions: Vector, members: Indices, block: int) -> Indices:
    """The order of a k-d tree whose leaves are whole blocks."""
    if len(members) <= block:
        return members
    own = positions[:, members]
    members = members[np.argsort(own[np.ptp(own, axis=1).argmax()], kind="stable")]
    half = block * (-(-len(members) // block) // 2)
    halves = members[:half], members[half:]
    return np.concatenate([_neighbours_together(positions, part, block) for part in halves])
