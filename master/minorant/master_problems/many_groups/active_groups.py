"""The part of a master that is in play: groups in which several cuts compete for weight."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minorant.master_problems.many_groups.kernels import Positions, subtract_rows
from minorant.master_problems.master import Master
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class ActiveGroups:
    """Cuts by group, each less its group's first, the pivot. What they share cancels."""

    cuts: Indices  # in the master
    firsts: Indices  # where each group begins, and then the number of cuts
    slopes: Matrix
    rises: Vector  # at the centre

    def sums(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self.firsts[:-1])

    def spread(self, per_group: np.ndarray) -> np.ndarray:
        return np.repeat(per_group, np.diff(self.firsts))

    def depths(self, step: Vector) -> Vector:
        """How far each cut lies below its group's highest."""
        heights = self.rises + self.slopes @ step
        return self.spread(np.maximum.reduceat(heights, self.firsts[:-1])) - heights


def active_groups(master: Master, pivots: Indices, wanted: Mask) -> ActiveGroups:
    """The wanted cuts, with the pivots that they compete with. `pivots` has one for each cut."""
    is_pivot = pivots == np.arange(len(pivots))
    chosen = wanted & ~is_pivot
    chosen[pivots[chosen]] = True
    cuts = np.flatnonzero(chosen)
    cuts = cuts[np.argsort(2 * master.groups[cuts] - is_pivot[cuts], kind="stable")]
    slopes, others = master.slopes, pivots[cuts]
    sizes = np.diff(slopes.indptr)
    room = int((sizes[cuts] + sizes[others]) @ (cuts != others).astype(np.int64)) + 1
    starts, columns = np.zeros(len(cuts) + 1, np.int32), np.empty(room, np.int32)
    entries, width = np.empty(room), slopes.shape[1]
    subtract_rows(*compressed(slopes), cuts, others, np.zeros(width), starts, columns, entries)
    filled = slice(starts[-1])
    differences = sparse.csr_array((entries[filled], columns[filled], starts), (len(cuts), width))
    firsts = np.append(np.flatnonzero(is_pivot[cuts]), len(cuts))
    return ActiveGroups(cuts, firsts, differences, master.values[cuts] - master.values[others])


def compressed(matrix: Matrix) -> tuple[Positions, Positions, Vector]:
    """One set of types, so that kernels compile once; unsigned, so that they index quickly."""
    starts, columns = (np.asarray(own, np.int32) for own in (matrix.indptr, matrix.indices))
    return starts.view(np.uint32), columns.view(np.uint32), np.asarray(matrix.data, float)
