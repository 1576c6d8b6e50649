"""Moves x onto the rows, or y onto feasible reduced costs, by weighted least squares.

The two are mirror images. One side's nodes *move* within their limits, and the matrix gives each
node of the other side a sum that must lie within limits of its own. The less *room* a value or a
sum has to its limit, the less it changes, so the objective all but stays and little is clipped.
"""

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Vector

# The room that a value has at its limit, so that it leaves it where nothing else can mend a sum.
_LEAST_ROOM = 1e-13
# The room that a sum has at its limit, as a share of its values' room. Less would drown the rest
# of the factor in rounding. The error that this leaves is taken up by solving again.
_LEAST_SHARE = 1e-12
_GRIP = 0.1  # a pinned value follows only a change of this share of the way that it was moved
_START_SHARE = 1e-8  # the equations may contradict each other


class Projection:
    """`values` and `rooms` cover the border too, and are 0 wherever `moves` is false."""

    def __init__(self, values: Vector, moves: Mask, lower: Vector, upper: Vector) -> None:
        self.values, self._moves = values, moves
        self._lower, self._upper = lower, upper
        self.rooms = np.zeros(len(values))
        self._pinned, self._grip = np.empty(0, np.int64), np.empty(0)

    def pin(self, nodes: Indices, limits: Vector) -> None:
        """Puts values at limits. They stay there unless they are needed back."""
        self._pinned, self._grip = nodes, _GRIP * np.abs(self.values[nodes] - limits)
        self.values[nodes] = limits

    def survey(self, ample: float) -> None:
        """Room is a share of `ample`, up to 1. If `ample` is 0, all but equations have 1."""
        own, self._ample = len(self._moves), ample
        self.rooms[:own] = self._moves * (self._room(self.values[:own]) + _LEAST_ROOM)

    def diagonal(self, sums: Vector, room_of_terms: Vector) -> Vector:
        """The sizes of the diagonal entries of the least-squares system."""
        share = _LEAST_SHARE if self._ample else _START_SHARE
        diagonal = self._room(sums) + share * (room_of_terms + _LEAST_ROOM)
        return np.divide(1.0, self.rooms[: len(sums)], out=diagonal, where=self._moves)

    def misses(self, sums: Vector) -> Vector:
        return np.where(self._moves, 0.0, np.clip(sums, self._lower, self._upper) - sums)

    def move(self, changes: Vector) -> None:
        own, stays = self.values[: len(self._moves)], np.abs(changes[self._pinned]) < self._grip
        self._pinned, self._grip = self._pinned[stays], self._grip[stays]
        moved = np.clip(own + changes[: len(own)], self._lower, self._upper)
        moved[self._pinned] = own[self._pinned]
        np.copyto(own, moved, where=self._moves)

    def _room(self, numbers: Vector) -> Vector:
        if not self._ample:
            return (self._lower < self._upper).astype(float)
        return np.clip(np.minimum(numbers - self._lower, self._upper - numbers) / self._ample, 0, 1)
