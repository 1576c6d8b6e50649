"""HiGHS on the extensive form of an SMPS program.

`python -m benchmarks.peers.extensive_form CORE STOCH SOLVER SECONDS` prints one JSON object,
whose time is that of HiGHS's solve alone.
"""

import json
import sys
import time

import numpy as np
from scipy import sparse

from minorant.formats.smps.reader import read_smps
from minorant_oracles.families.stochastic.program import TwoStageProgram
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.highs import load_program, run_model
from minorant_oracles.lp.program import LinearProgram


def extensive_form(program: TwoStageProgram) -> LinearProgram:
    first = program.first
    seconds, technologies = zip(*map(program.scenario, range(program.scenario_count)), strict=True)
    weighted = list(zip((1.0, *program.probabilities), (first, *seconds), strict=True))
    recourse = sparse.block_diag([second.matrix for second in seconds])
    return LinearProgram(
        np.concatenate([weight * stage.cost for weight, stage in weighted]),
        sparse.block_array([[first.matrix, None], [sparse.vstack(technologies), recourse]]),
        *(
            np.concatenate([getattr(stage, name) for _, stage in weighted])
            for name in ("row_lower", "row_upper", "lower", "upper", "integer")
        ),
        offset=sum(weight * stage.offset for weight, stage in weighted),
    )


def main(core: str, stoch: str, solver: str, limit: str) -> None:
    program = extensive_form(read_smps(LocalFiles(), core, stoch_name=stoch))
    model = load_program(program, solver=solver, threads=0)  # as many as HiGHS sees fit
    began = time.perf_counter()
    outcome = run_model(model, float(limit))
    seconds = time.perf_counter() - began
    result = {"status": outcome.value, "objective": model.getObjectiveValue(), "seconds": seconds}
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
