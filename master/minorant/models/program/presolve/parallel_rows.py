"""Merges rows that are multiples of each other, such as a limit that is stated for every hour."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.program import LinearProgram

_ROUNDING = 4e-16  # by which the entries of a multiple may differ, as a share of them


class ParallelRows:
    """The first row of each kind is kept, with the tightest limits of them all."""

    def __init__(self, program: LinearProgram) -> None:
        height = len(program.row_lower)
        copies, originals, factors = _multiples(program)
        limits = np.array([program.row_lower[copies], program.row_upper[copies]]) / factors
        least, most = np.where(factors > 0, limits, limits[::-1])
        self._lower, self._upper = program.row_lower.copy(), program.row_upper.copy()
        np.maximum.at(self._lower, originals, least)
        np.minimum.at(self._upper, originals, most)
        # Rows that contradict each other are left as they are, for the solver to judge.
        is_crossed = self._lower > self._upper
        np.copyto(self._lower, program.row_lower, where=is_crossed)
        np.copyto(self._upper, program.row_upper, where=is_crossed)
        is_merged = ~is_crossed[originals]
        self.kept_rows = np.ones(height, dtype=bool)
        self.kept_rows[copies[is_merged]] = False
        self.is_empty = not is_merged.any()

        # For each side: the rows whose limit is that of a copy, those copies, and their factors.
        self._sources = []
        for merged, own in ((self._lower, least), (self._upper, most)):
            binds = np.flatnonzero(is_merged & (own == merged[originals]) & np.isfinite(own))
            binds = binds[np.unique(originals[binds], return_index=True)[1]]
            self._sources.append((originals[binds], copies[binds], factors[binds]))

    def apply(self, program: LinearProgram) -> LinearProgram:
        kept = self.kept_rows
        lower, upper = self._lower[kept], self._upper[kept]
        return replace(program, matrix=program.matrix[kept], row_lower=lower, row_upper=upper)

    def values(self, values: Vector) -> Vector:
        return values

    def duals(self, duals: Vector, cost_weight: float) -> Vector:
        every = np.zeros(len(self.kept_rows))
        every[self.kept_rows] = duals
        for sign, (originals, copies, factors) in zip((1, -1), self._sources, strict=True):
            moved = np.where(sign * every[originals] > 0, every[originals], 0.0)
            every[originals] -= moved
            every[copies] += moved / factors
        return every


def _multiples(program: LinearProgram) -> tuple[Indices, Indices, Vector]:
    """Rows that are multiples of others, those others, and the factors."""
    matrix = program.matrix
    weights = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    sums = matrix @ weights
    # Equal for multiples, whatever the order of their entries. Single precision hides rounding.
    with np.errstate(invalid="ignore", divide="ignore"):
        keys = (matrix @ weights**2 / sums).astype(np.float32).view(np.uint32).astype(np.int64)
    columns = sparse.csr_array((matrix.indices + 0, matrix.indices, matrix.indptr), matrix.shape)
    keys += columns.sum(axis=1, dtype=np.int64) << 32
    order = np.argsort(keys)
    is_first = np.append(True, np.diff(keys[order]) != 0)[: len(order)]
    starts = np.flatnonzero(is_first)
    if len(starts) == len(order):
        return starts[:0], starts[:0], np.empty(0)
    originals = np.minimum.reduceat(order, starts)[np.cumsum(is_first) - 1]
    is_copy = (order != originals) & (sums[order] != 0) & (sums[originals] != 0)
    copies, originals = order[is_copy], originals[is_copy]

    own, others = matrix[copies].sorted_indices(), matrix[originals].sorted_indices()
    factors = own.data[own.indptr[:-1]] / others.data[others.indptr[:-1]]
    differences = abs(own - sparse.diags_array(factors) @ others) > _ROUNDING * abs(own)
    is_multiple = differences.sum(axis=1) == 0
    return copies[is_multiple], originals[is_multiple], factors[is_multiple]
