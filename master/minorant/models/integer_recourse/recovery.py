"""Two heuristics that solve a part of the extensive form."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.lp.highs import Highs, Solution
from minorant_oracles.lp.program import LinearProgram

_REPAIR_NODES = 1000  # any feasible point will do; the nearest is only a preference
_LARGEST_POLISH = 1_000_000  # entries; beyond, the LP would cost more than a round of MIPs


def nearest_first_stage(
    program: StochasticProgram, wanted: Vector, scenarios: Sequence[int]
) -> Solution:
    """A first stage near `wanted` that these scenarios accept; its columns come first."""
    joint, n = program.extensive_form(scenarios), len(wanted)
    one, copy = sparse.eye_array(n), sparse.eye_array(n, len(joint.cost))
    elastic = LinearProgram(
        np.concatenate([0 * joint.cost, np.tile(1 / np.maximum(1.0, np.abs(wanted)), 2)]),
        sparse.block_array([[joint.matrix, None, None], [copy, one, -one]], format="csr"),
        np.concatenate([joint.row_lower, wanted]),
        np.concatenate([joint.row_upper, wanted]),
        np.pad(joint.lower, (0, 2 * n)),
        np.pad(joint.upper, (0, 2 * n), constant_values=np.inf),
        np.pad(joint.integer, (0, 2 * n)),
    )
    return Highs(elastic, mip_max_nodes=_REPAIR_NODES, mip_abs_gap=0.01).solve()


class Polisher:
    """Improves the continuous first-stage columns while every integer column stays as it is."""

    def __init__(self, program: StochasticProgram) -> None:
        self._program, self._solver = program, None
        size = program.scenario_count * (program.second.matrix.nnz + program.technology.nnz)
        if not program.first.integer.all() and size <= _LARGEST_POLISH:
            joint = program.extensive_form()
            self._solver, self._integers = Highs(joint.relaxed()), np.flatnonzero(joint.integer)

    def __call__(self, x: Vector, recourse: Sequence[Vector]) -> Solution | None:
        if self._solver is None:
            return None
        held = np.concatenate([x, *recourse])[self._integers].round()
        self._solver.set_bounds(held, held, self._integers)
        return self._solver.solve()
