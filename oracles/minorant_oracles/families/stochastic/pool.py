"""Dual solutions that any scenario may use, because costs and recourse matrix are fixed."""

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.stochastic.duality import DualCuts, Duality

_SCORES_AT_ONCE = 1 << 17  # half a megabyte, which stays in a core's cache


class DualPool:
    """At most `capacity` distinct cuts; those longest out of use make way for new ones."""

    def __init__(self, duality: Duality, capacity: int) -> None:
        self._duality, self.size, self._clock = duality, 0, 0
        variables, entries = len(duality.program.first.cost), duality.values.shape[1]
        shapes = ((), (), (variables,), (entries,))
        self.cuts = DualCuts(*(np.zeros((capacity, *shape)) for shape in shapes))
        self._used_at = np.zeros(capacity, dtype=np.int64)
        self._keys = np.full(capacity, np.nan, dtype=np.float32)
        self._mixers = np.sin(1.0 + np.arange(variables)), np.cos(1.0 + np.arange(entries))

        # Scores only choose a cut, so single precision will do once the values are centred.
        # An equality's two bounds vary alike, and share a column.
        self._mean = duality.values.mean(axis=0)
        seen: dict[bytes, int] = {}
        twins = [seen.setdefault(column.tobytes(), k) for k, column in enumerate(duality.values.T)]
        self._order = np.argsort(twins, kind="stable")
        distinct, self._starts = np.unique(np.array(twins, int)[self._order], return_index=True)
        self._deviations = np.ones((len(duality.values), len(distinct) + 1), dtype=np.float32)
        self._deviations[:, 1:] = duality.values[:, distinct] - self._mean[distinct]

    def add(self, cuts: DualCuts) -> tuple[Indices, Indices]:
        """Keep cuts that are new. Returns which they are, and their slots."""
        mixed = cuts.constants + cuts.slopes @ self._mixers[0] + cuts.loadings @ self._mixers[1]
        keys, firsts = np.unique(mixed.astype(np.float32), return_index=True)
        is_new = np.flatnonzero(~np.isin(keys, self._keys, assume_unique=True))[: len(self._keys)]
        new, slots = firsts[is_new], np.argsort(self._used_at, kind="stable")[: len(is_new)]
        self._clock += 1
        self._keys[slots], self._used_at[slots] = keys[is_new], self._clock
        for name, part in vars(self.cuts).items():
            part[slots] = getattr(cuts, name)[new]
        self.size = min(self.size + len(new), len(self._keys))
        return new, slots

    def best(self, scenarios: Indices, x: Vector, among: Indices) -> tuple[Indices, Vector]:
        """For each scenario, which of these slots has the highest cut at x, and its height."""
        constants, loadings = self._duality.at_point(self.cuts[among], x)
        at_mean = constants + loadings @ self._mean
        weights: Matrix = np.empty((self._deviations.shape[1], len(among)), dtype=np.float32)
        weights[0] = at_mean - at_mean.max()
        weights[1:] = np.add.reduceat(loadings.T[self._order], self._starts)
        slots = np.empty(len(scenarios), dtype=np.int64)
        step = max(_SCORES_AT_ONCE // len(among), 16)
        for first in range(0, len(scenarios), step):
            scores = self._deviations[scenarios[first : first + step]] @ weights
            slots[first : first + step] = scores.argmax(axis=1)
        self._clock += 1
        self._used_at[among[slots]] = self._clock
        varying = np.einsum("ij,ij->i", loadings[slots], self._duality.values[scenarios])
        return among[slots], constants[slots] + varying
