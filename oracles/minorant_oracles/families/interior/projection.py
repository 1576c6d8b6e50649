"""Moves x onto the rows, or y onto feasible reduced costs, by weighted least squares.

The two are mirror images. One side's nodes *move* within their limits, and the matrix gives each
node of the other side a sum that must lie within limits of its own. The less *room* a value or a
sum has to its limit, the less it changes, so the objective all but stays and little is clipped.
"""

import os

import numpy as np

from minorant_oracles.arrays import Mask, Vector

# The room that a value has at its limit, so that it leaves it where nothing else can mend a sum.
_LEAST_ROOM = float(os.environ.get("LR", 1e-13))
# The room that a sum has at its limit, as a share of its values' room. Less would drown the rest
# of the factor in rounding. The error that this leaves is taken up by solving again.
_LEAST_SHARE = float(os.environ.get("LS", 1e-12))


class Projection:
    """`values` and `rooms` cover the border too, and are 0 wherever `moves` is false.

    Room is a share of `usual`, and at most 1.
    """

    def __init__(self, values: Vector, moves: Mask, lower: Vector, upper: Vector, usual: float):
        self.values, self._moves, self._usual = values, moves, usual
        self._lower, self._upper = lower, upper
        self.rooms = np.zeros(len(values))

    def survey(self, least_room: float) -> None:
        own = len(self._moves)
        self._least_room = least_room
        self.rooms[:own] = self._moves * (self._room(self.values[:own]) + _LEAST_ROOM)

    def diagonal(self, sums: Vector, room_of_terms: Vector) -> Vector:
        """The sizes of the diagonal entries of the least-squares system."""
        share = 1e-8 if self._least_room else _LEAST_SHARE
        diagonal = self._room(sums) + share * (room_of_terms + _LEAST_ROOM)
        return np.divide(1.0, self.rooms[: len(sums)], out=diagonal, where=self._moves)

    def misses(self, sums: Vector) -> Vector:
        return np.where(self._moves, 0.0, np.clip(sums, self._lower, self._upper) - sums)

    def move(self, changes: Vector) -> None:
        own = self.values[: len(self._moves)]
        moved = np.clip(own + changes[: len(own)], self._lower, self._upper)
        np.copyto(own, moved, where=self._moves)

    def _room(self, numbers: Vector) -> Vector:
        room = np.minimum(numbers - self._lower, self._upper - numbers) / self._usual
        return np.clip(room, self._least_room * (self._lower < self._upper), 1.0)
