"""A two-stage program with integer recourse as one MIP in HiGHS, on its default settings.

Usage: python -m benchmarks.peers.integer_extensive_form CORE SECONDS
"""

import json
import sys

import numpy as np
from scipy import sparse

from minorant.executors import usable_cores
from minorant.formats.smps.reader import read_smps
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.highs import build_model


def extensive_form(program, **options):
    stages = [program.scenario(s) for s in range(program.scenario_count)]
    parts, weights = [program.first, *(own for own, _ in stages)], [1.0, *program.probabilities]
    links = sparse.vstack([technology for _, technology in stages])
    recourse = sparse.block_diag([own.matrix for own, _ in stages])
    return build_model(
        np.concatenate([w * part.cost for w, part in zip(weights, parts, strict=True)]),
        sparse.block_array([[program.first.matrix, None], [links, recourse]]),
        *(
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("row_lower", "row_upper", "lower", "upper", "integer")
        ),
        offset=np.dot(weights, [part.offset for part in parts]),
        **options,
    )


if __name__ == "__main__":
    program = read_smps(LocalFiles(), sys.argv[1])
    limits = {"time_limit": float(sys.argv[2]), "mip_rel_gap": 1e-6, "threads": usable_cores()}
    model = extensive_form(program, **limits)
    model.run()
    info, status = model.getInfo(), model.modelStatusToString(model.getModelStatus()).lower()
    bounds = {"lower_bound": info.mip_dual_bound, "upper_bound": info.objective_function_value}
    print(json.dumps({"status": status} | bounds))
