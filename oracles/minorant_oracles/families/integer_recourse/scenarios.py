"""Each scenario as a MIP over both stages."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram

# Scenario MIPs are small and solved thousands of times. These steps of HiGHS pay off only on
# long solves; without them a scenario takes a half to a third of the time.
MIP_OPTIONS: dict[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}

_WARM_BYTES = 500e6  # of HiGHS models, for one family on one worker
_BYTES_A_MODEL, _BYTES_AN_ENTRY = 200e3, 300  # measured, roughly


def warm_scenarios(program: StochasticProgram) -> int:
    """How many scenarios may keep their HiGHS model between solves."""
    entries = program.second.matrix.nnz + sum(program.second.matrix.shape)
    return int(_WARM_BYTES / (_BYTES_A_MODEL + _BYTES_AN_ENTRY * entries))


def linked_columns(program: StochasticProgram) -> Indices:
    """The first-stage columns that the second stage sees; the first, if it sees none."""
    random = program.places[program.entries(Kind.TECHNOLOGY), 2]
    linked = np.union1d(program.technology.indices, random).astype(np.int64)
    return linked if len(linked) else np.zeros(1, dtype=np.int64)


def recourse_program(program: StochasticProgram, scenario: int, columns: Indices) -> LinearProgram:
    """The second stage alone, after free copies of these first-stage columns, to be fixed."""
    first, (second, technology) = program.first, program.scenario(scenario)
    return replace(
        second,
        cost=np.pad(second.cost, (len(columns), 0)),
        matrix=sparse.hstack([technology[:, columns], second.matrix], format="csr"),
        lower=np.concatenate([first.lower[columns], second.lower]),
        upper=np.concatenate([first.upper[columns], second.upper]),
        integer=np.concatenate([first.integer[columns], second.integer]),
        column_names=(),
    )
