"""The nonlinear limits on water pollution, as a family of constraints."""

from typing import Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.program import pack_matrix, unpack_matrix


class WaterLimits(OracleFamily):
    """Component k is the logarithm of a concentration over its limit.

    That ratio is the sum of `exp(matrix @ x + shifts)` over the rows `starts[k]:starts[k + 1]`.
    Its logarithm is convex too, never overflows, and is so nearly linear that cuts reach far.
    """

    kind = "water-limits"

    def __init__(self, matrix: Matrix, shifts: Vector, starts: Indices) -> None:
        self._matrix, self._shifts, self._starts = matrix, shifts, starts

    @property
    def size(self) -> int:
        return len(self._starts) - 1

    def component_name(self, component: int) -> str:
        return f"water limit {component + 1}"

    def evaluate(self, batch: Batch) -> Findings:
        exponents = self._matrix @ batch.x + self._shifts
        logarithms = np.logaddexp.reduceat(exponents, self._starts[:-1])
        shares = np.exp(exponents - np.repeat(logarithms, np.diff(self._starts)))
        slopes = sparse.csr_array((shares, np.arange(len(shares)), self._starts)) @ self._matrix
        values = batch.sum_by_group(logarithms[batch.components])
        summed = batch.sum_by_group(slopes[batch.components].toarray())
        return Findings(np.arange(batch.group_count), values, summed, upper=values, solves=0)

    def to_arrays(self) -> NamedArrays:
        return {"shifts": self._shifts, "starts": self._starts} | pack_matrix(
            self._matrix, "matrix"
        )

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(unpack_matrix(arrays, "matrix"), arrays["shifts"], arrays["starts"])
