"""The points of a p-median problem, as a file gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from minorant_oracles.arrays import Mask, Vector

# The master keeps some hundreds of dense cuts: about 2 GB at this size.
MAX_POINTS = 200_000
# A matrix of this order takes 800 MB.
MAX_MATRIX_POINTS = 10_000
# Coordinates, distances and weights up to this keep every square and sum far from overflow.
MAX_MAGNITUDE = 1e15

Rounding: TypeAlias = Literal["none", "down", "nearest", "up", "above"]


@dataclass(frozen=True)
class Points:
    """Customers and sites. Unless the masks say otherwise, every point is a candidate site.

    The distance is the entry of `matrix` (row: customer, column: median) if there is one; its
    columns may end with the last candidate. Else it is
    the great circle on a sphere of `sphere_radius`, with `coordinates` as longitude and
    latitude in degrees, or else `sqrt(square_factor * squared Euclidean distance)`. It is then
    rounded; "above" is the next whole number, even from a whole one.
    """

    labels: Sequence[int | str]
    weights: Vector
    coordinates: Vector | None = None  # one row a point; with a matrix, only for drawing
    matrix: Vector | None = None
    sphere_radius: float = 0.0
    square_factor: float = 1.0
    rounding: Rounding = "none"
    is_candidate: Mask | None = None
    is_fixed: Mask | None = None  # sites that must be open
    first_customer: int = 0  # the points before it are only sites

    def __len__(self) -> int:
        return len(self.labels)

    def roles(self) -> tuple[Mask, Mask]:
        """The sites that may be opened, and those that are open already."""
        fixed = np.zeros(len(self), dtype=bool) if self.is_fixed is None else self.is_fixed
        return ~fixed if self.is_candidate is None else self.is_candidate & ~fixed, fixed

    def positions(self) -> Vector:
        """Three rows of Cartesian coordinates, on the unit sphere if distances are arcs."""
        assert self.coordinates is not None
        if not self.sphere_radius:
            return np.pad(self.coordinates.T, ((0, 3 - self.coordinates.shape[1]), (0, 0)))
        east, north = np.radians(self.coordinates.T)
        return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
