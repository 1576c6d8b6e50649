"""Makes a solution of the whole program from one whose blocks still use slack."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from minorant.models.program.singletons import Singletons
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.families.program.oracle import ElasticBlocks
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_OPTIONS: dict[str, Any] = {
    "simplex_strategy": 4,  # primal, since the start is all but feasible
    "primal_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
}


class Repair:
    def __init__(self, family: ElasticBlocks) -> None:
        self._family, self._program = family, family.program
        program, links = family.program, family.links
        entries = program.matrix[:, links].tocoo()
        # A column is locked in a direction in which some row could be broken.
        rise_breaks = np.where(
            entries.data > 0, program.row_upper[entries.row], program.row_lower[entries.row]
        )
        fall_breaks = np.where(
            entries.data > 0, program.row_lower[entries.row], program.row_upper[entries.row]
        )
        self._may_rise, self._may_fall = np.ones((2, len(program.cost)), dtype=bool)
        self._may_rise[links[entries.col[np.isfinite(rise_breaks)]]] = False
        self._may_fall[links[entries.col[np.isfinite(fall_breaks)]]] = False

    def in_turn(self, values: Vector, broken: Indices) -> tuple[Vector, Indices]:
        """Solve each broken block without slack. Returns the values, and the blocks that failed.

        A linking column moves, at its cost, only where that can break no row, as a capacity rises.
        """
        start, values, failed = values, values.copy(), []
        for number in broken.tolist():
            block = self._family.block(number)
            columns, links = np.append(block.columns, block.links), block.links
            part = self._program.part(block.rows, columns)
            part.lower[len(block.columns) :] = np.where(
                self._may_fall[links], self._program.lower[links], values[links]
            )
            part.upper[len(block.columns) :] = np.where(
                self._may_rise[links], self._program.upper[links], values[links]
            )
            if (found := _solved(part, start[columns])) is None:
                failed.append(number)
            else:
                values[columns] = found
        return values, np.array(failed, dtype=np.int64)

    def together(self, values: Vector, blocks: Indices) -> Vector | None:
        """Solve for these blocks and all linking columns, with the other blocks as they are."""
        program = self._program
        free = np.isin(self._family.column_block, blocks) | (self._family.column_block < 0)
        used = program.matrix @ np.where(free, 0.0, values)
        part = program.part(np.arange(len(used)), np.flatnonzero(free))
        # The other blocks' rows hold as they are, if only to a solver's tolerance.
        others = (self._family.row_block >= 0) & ~np.isin(self._family.row_block, blocks)
        now = part.matrix @ values[free]
        lower = np.minimum(program.row_lower - used, np.where(others, now, math.inf))
        upper = np.maximum(program.row_upper - used, np.where(others, now, -math.inf))
        found = _solved(
            Singletons(replace(part, row_lower=lower, row_upper=upper)).program, values[free]
        )
        if found is None:
            return None
        values = values.copy()
        values[free] = found
        return values

    def widened(self, blocks: Indices) -> Indices:
        """Twice as many blocks. Those join that share the rarest linking columns with them."""
        family = self._family
        links = [family.block(number).links for number in range(family.size)]
        holders = np.bincount(np.concatenate(links), minlength=len(self._program.cost))
        wanted: Mask = np.zeros(len(holders), dtype=bool)
        wanted[np.concatenate([links[number] for number in blocks])] = True
        ties = np.array([(wanted[own] / holders[own]).sum() for own in links])
        ties[blocks] = math.inf
        return np.argsort(-ties, kind="stable")[: 2 * len(blocks)]


def _solved(program: LinearProgram, start: Vector) -> Vector | None:
    found = Highs(program, **_OPTIONS).solve(start=start)
    current_stop().check()
    return found.values
