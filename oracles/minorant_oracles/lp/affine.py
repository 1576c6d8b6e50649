"""Vectors of affine functions of a program's columns, so that rows read as their formulas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Affine:
    """Entry n is `constant[n] + factors[:, n] @ x[columns[:, n]]`. Numbers go on its right."""

    columns: Matrix
    factors: Matrix
    constant: Vector
    sizes: Vector  # of the terms that were added up in each constant, to judge its rounding by

    @staticmethod
    def of(constant: ArrayLike) -> "Affine":
        values = np.asarray(constant, dtype=float)
        none = np.empty((0, len(values)))
        return Affine(none.astype(np.int64), none, values, np.abs(values))

    @staticmethod
    def sum(parts: Sequence["Affine"], size: int) -> "Affine":
        parts = [Affine.of(np.zeros(size)), *parts]
        return Affine(
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.factors for part in parts]),
            np.add.reduce([part.constant for part in parts]),
            np.add.reduce([part.sizes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Vector | float") -> "Affine":
        if isinstance(other, Affine):
            return Affine.sum([self, other], len(self))
        return Affine(self.columns, self.factors, self.constant + other, self.sizes + np.abs(other))

    def __sub__(self, other: "Affine | Vector | float") -> "Affine":
        return self + other * -1.0

    def __mul__(self, factor: Vector | float) -> "Affine":
        sizes = self.sizes * np.abs(factor)
        return Affine(self.columns, self.factors * factor, self.constant * factor, sizes)

    def at(self, entries: Indices, before: ArrayLike = 0.0) -> "Affine":
        """The chosen entries; where one is -1, the number `before`."""
        real = entries >= 0
        constant = np.where(real, self.constant[entries], before)
        sizes = np.where(real, self.sizes[entries], np.abs(constant))
        return Affine(self.columns[:, entries], self.factors[:, entries] * real, constant, sizes)

    def total(self) -> "Affine":
        constant, sizes = self.constant.sum(keepdims=True), self.sizes.sum(keepdims=True)
        return Affine(self.columns.reshape(-1, 1), self.factors.reshape(-1, 1), constant, sizes)

    def value(self, x: Vector) -> Vector:
        return self.constant + (self.factors * x[self.columns]).sum(axis=0)


def stacked(parts: Sequence[Affine], width: int) -> tuple[Matrix, Vector]:
    """The matrix and the constants of the parts' entries, one part after another."""
    parts = [Affine.of([]), *parts]
    starts = np.cumsum([len(part) for part in parts])
    places = [np.nonzero(part.factors) for part in parts]
    each = list(zip(parts, places, starts, strict=True))
    factors = np.concatenate([part.factors[place] for part, place, _ in each])
    rows = np.concatenate([place[1] + end - len(part) for part, place, end in each])
    columns = np.concatenate([part.columns[place] for part, place, _ in each])
    matrix = sparse.csr_array((factors, (rows, columns)), shape=(starts[-1], width))
    return matrix, np.concatenate([part.constant for part in parts])
