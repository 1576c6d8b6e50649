"""Peers for pglib-uc cases: `python -m benchmarks.peers.commitment PEER FILE SECONDS [GAP]`.

PEER is `columns` (column generation with a MIP a unit), `relaxation` (the MIP's LP) or `mip`.
Each prints one JSON object; `finished` is false if SECONDS ran out first. The time in it leaves
out reading the file and building the models in Python.
"""

import json
import math
import sys
import time
from pathlib import Path

import highspy

from tests.reference.commitment_columns import columns
from tests.reference.commitment_mip import whole_program


def whole(case, seconds, gap=0.0, relax=False):
    model = whole_program(case).highs(relax, time_limit=seconds, mip_rel_gap=gap)
    began = time.perf_counter()
    model.run()
    report = {
        "finished": model.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        "seconds": time.perf_counter() - began,
    }
    if relax:
        return report | {"value": model.getObjectiveValue()}
    reached = model.getInfo().mip_gap
    return report | {"gap": reached if math.isfinite(reached) else None}


def main(peer, file, *limits):
    run = {"columns": columns, "mip": whole, "relaxation": lambda *a: whole(*a, relax=True)}[peer]
    print(json.dumps(run(json.loads(Path(file).read_text()), *map(float, limits))))


if __name__ == "__main__":
    main(*sys.argv[1:])
