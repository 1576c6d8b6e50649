"""A mixed-integer program with linear rows and separable squares, built a vector at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.hydrothermal.affine import Affine, stacked
from minorant_oracles.stop import current_stop

_ROUNDING = 1e-13  # of a row's terms

Priced = Sequence[tuple[Affine, Vector]]  # the sum of `prices @ entries` over the pairs


@dataclass(frozen=True)
class Arrays:
    """A program without its squares. `kept` lists the rows that the bounds do not imply."""

    cost: Vector
    offset: float
    lower: Vector
    upper: Vector
    integer: Mask
    matrix: Matrix
    row_lower: Vector
    row_upper: Vector
    kept: Indices


@dataclass(frozen=True)
class Squares:
    """The cost `weights @ (base**2 / on)`, with 0 for 0 / 0; `bound` stands for each quotient."""

    base: Affine
    on: Affine
    bound: Affine
    weights: Vector


class Program:
    def __init__(self) -> None:
        self.width = self.height = 0
        self.squares: list[Squares] = []
        self._columns: list[Matrix] = [np.empty((3, 0))]
        self._rows: list[Affine] = []
        self._limits: list[Matrix] = [np.empty((2, 0))]
        self._costs: list[tuple[Affine, Vector]] = []
        # HiGHS solves no program without columns, and every choice here may be fixed.
        self.columns(0.0, np.ones(1))

    def columns(self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False) -> Affine:
        """New variables. One whose bounds are equal becomes a constant, and takes no column."""
        current_stop().check()
        bounds = np.array(np.broadcast_arrays(lower, upper, integer), dtype=float)
        free = bounds[0] != bounds[1]
        if not free.any():
            return Affine.of(bounds[0])
        positions = (self.width + np.cumsum(free) - 1) * free
        self._columns.append(bounds[:, free])
        self.width += int(free.sum())
        constant = np.where(free, 0.0, bounds[0])
        return Affine(positions[None], free[None].astype(float), constant, np.abs(constant))

    def rows(
        self, entries: Affine, lower: Vector | float = -math.inf, upper: Vector | float = math.inf
    ) -> slice:
        """Limit the entries, and return their place among the rows."""
        self._rows.append(entries)
        self._limits.append(np.array([lower - entries.constant, upper - entries.constant]))
        self.height += len(entries)
        return slice(self.height - len(entries), self.height)

    def add_cost(self, entries: Affine, prices: Vector) -> None:
        self._costs.append((entries, prices))

    def add_squares(self, entries: Affine, weights: Vector, size: float, on: Affine) -> None:
        """Add `weights @ (entries**2 / on)` for entries of about this size, 0 where `on` is."""
        varies = entries.factors.any(axis=0) | (entries.constant != 0)
        bound = self.columns(0.0, np.where(varies, math.inf, 0.0))
        self.squares.append(Squares(entries * (1 / size), on, bound, weights * size**2))
        self.add_cost(bound, weights * size**2)

    def linear(self, priced: Priced) -> tuple[Vector, float]:
        """The coefficients and the constant of a priced sum."""
        coefficients, constant = np.zeros(self.width), 0.0
        for entries, prices in priced:
            np.add.at(coefficients, entries.columns.ravel(), (entries.factors * prices).ravel())
            constant += float(entries.constant @ prices)
        return coefficients, constant

    def arrays(self) -> Arrays:
        lower, upper, integer = np.concatenate(self._columns, axis=1)
        row_lower, row_upper = np.concatenate(self._limits, axis=1)
        matrix = stacked(self._rows, self.width)[0]
        matrix.eliminate_zeros()
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        # Warm solves skip HiGHS's presolve, and a given commitment leaves most rows idle.
        limits = np.maximum(*(np.abs(np.nan_to_num(b, posinf=0, neginf=0)) for b in (lower, upper)))
        constants = np.concatenate([[], *(rows.sizes for rows in self._rows)])
        rounding = _ROUNDING * (abs(matrix) @ limits + constants)
        kept = np.flatnonzero((least < row_lower - rounding) | (most > row_upper + rounding))
        cost, offset = self.linear(self._costs)
        rows = (matrix[kept], row_lower[kept], row_upper[kept])
        return Arrays(cost, offset, lower, upper, integer > 0, *rows, kept)
