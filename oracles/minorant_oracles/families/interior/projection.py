"""Moves x onto the rows, or y onto feasible reduced costs, by weighted least squares.

The two are mirror images. One side's nodes *move* within their limits, and the matrix gives each
node of the other side a sum that must lie within limits of its own. The nearer a value or a sum
is to its limit, the less it changes, so the objective all but stays and little is clipped.
"""

import numpy as np

from minorant_oracles.arrays import Mask, Vector

# As shares of a usual value: the room that is assumed at a limit, and the diagonal of a sum that
# has none. Their ratio lets values leave a limit where nothing else can mend a sum.
_LEAST_ROOM, _LEAST_DIAGONAL = 1e-13, 1e-16


class Projection:
    """`values` covers the border too, and is 0 wherever `moves` is false."""

    def __init__(
        self, values: Vector, moves: Mask, lower: Vector, upper: Vector, usual_value: float
    ) -> None:
        self.values, self._moves, self._usual = values, moves, usual_value
        self._lower, self._upper = lower, upper

    def diagonal(self, sums: Vector, least_room: float) -> Vector:
        """The sizes of the diagonal entries of the least-squares system."""
        own = np.where(self._moves, self.values[: len(sums)], sums)
        room = np.minimum(own - self._lower, self._upper - own) / self._usual
        room = np.clip(room, least_room * (self._lower < self._upper), 1.0)
        return np.where(self._moves, 1 / (room + _LEAST_ROOM), room + _LEAST_DIAGONAL + 1e-8 * least_room)

    def misses(self, sums: Vector) -> Vector:
        return np.where(self._moves, 0.0, np.clip(sums, self._lower, self._upper) - sums)

    def move(self, changes: Vector) -> None:
        own = self.values[: len(self._moves)]
        moved = np.clip(own + changes[: len(own)], self._lower, self._upper)
        np.copyto(own, moved, where=self._moves)
