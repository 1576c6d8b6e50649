"""A first point for a program whose blocks are scenarios: the optimum of a sample of them."""

from dataclasses import replace

import numpy as np

from minorant.models.program.structure import LINKING, Structure
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

# HiGHS's time grows about as the square of the sample, so this share costs a few rounds.
_SHARE, _MOST_COLUMNS = 0.04, 30_000
_FEWEST_BLOCKS = 100
_TIME_SHARE = 0.2


def sampled_start(program: LinearProgram, structure: Structure) -> Vector | None:
    """Values for the linking columns, and 0 for the others; None unless the blocks are alike."""
    linking, count = structure.column_block == LINKING, structure.count
    master = structure.row_block == LINKING
    if count < _FEWEST_BLOCKS or (abs(program.matrix[master]) @ ~linking).any():
        return None
    size = max(1, int(min(_SHARE, _MOST_COLUMNS / len(linking)) * count))
    chosen = np.random.default_rng(0).choice(count, size, replace=False)
    rows = np.flatnonzero(master | np.isin(structure.row_block, chosen))
    columns = np.flatnonzero(linking | np.isin(structure.column_block, chosen))
    sample = replace(program, row_names=(), column_names=()).part(rows, columns).relaxed()
    # Links between neighbours in time are mostly absent from a sample, which then says nothing.
    everywhere = np.unique(program.matrix[:, linking][~master].indices)
    if len(np.unique(sample.matrix[:, linking[columns]][~master[rows]].indices)) < 0.9 * len(
        everywhere
    ):
        return None
    sample = replace(sample, cost=sample.cost * np.where(linking[columns], 1.0, count / size))
    stop = current_stop()
    with stop.within(_TIME_SHARE * stop.seconds_left):
        found = Highs(sample).solve().values
    if found is None:
        return None
    start = np.zeros(len(linking))
    start[linking] = found[linking[columns]]
    return start
