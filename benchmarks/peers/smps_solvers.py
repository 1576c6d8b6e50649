"""HiGHS on the extensive form of any SMPS program, and SCIP's Benders on a two-stage one.

`python -m benchmarks.peers.smps_solvers SOLVER SECONDS GAP ARGUMENTS...` takes the arguments of
`minorant solve` and prints one JSON object. SOLVER is `scip` or one of HiGHS's. HiGHS's time is
that of its solve alone; SCIP's includes reading, in which it builds its subproblems.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np

from minorant.executors import usable_cores
from minorant.formats.smps.reader import parse_smps
from minorant_oracles.files import LocalFiles
from tests.reference.extensive_form import run


def highs(given: argparse.Namespace) -> dict[str, object]:
    source = parse_smps(LocalFiles(), given.core, given.time, given.stoch, maximize=given.maximize)
    program, model = source.program().extensive_form(), highspy.Highs()
    options = {"output_flag": False, "threads": usable_cores(), "solver": given.solver}
    if given.solver in ("ipx", "hipo"):  # to the same gap as ours, and without the cost of a basis
        options |= {"ipm_optimality_tolerance": given.gap, "run_crossover": "off"}
    for name, value in (options | {"time_limit": given.seconds, "mip_rel_gap": given.gap}).items():
        if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
            return {"status": "unavailable"}
    matrix = program.matrix.tocsc()
    model.passModel(  # type: ignore[call-overload]
        *(
            *matrix.shape[::-1],
            matrix.nnz,
            highspy.MatrixFormat.kColwise,
            highspy.ObjSense.kMinimize,
        ),
        *(program.offset, program.cost, program.lower, program.upper),
        *(program.row_lower, program.row_upper, matrix.indptr, matrix.indices, matrix.data),
        program.integer.astype(np.int32),
    )
    began = time.perf_counter()
    status, sign = run(model), -1 if source.core.program.maximize else 1
    seconds = time.perf_counter() - began
    return {"status": status, "seconds": seconds, "objective": sign * model.getObjectiveValue()}


def scip(given: argparse.Namespace) -> dict[str, object]:
    from pyscipopt import Model

    core, model = Path(given.core), Model()
    model.hideOutput()
    model.setParams(
        {
            "reading/storeader/usebenders": True,
            "limits/time": given.seconds,
            "limits/gap": given.gap,
        }
    )
    paths = (core, given.time or core.with_suffix(".tim"), given.stoch or core.with_suffix(".sto"))
    with tempfile.TemporaryDirectory() as folder:
        for path, suffix in zip(paths, ("cor", "tim", "sto"), strict=True):
            Path(folder, f"p.{suffix}").write_bytes(Path(path).read_bytes())
        Path(folder, "p.smps").write_text("p.cor\np.tim\np.sto\n")
        began = time.perf_counter()
        model.readProblem(f"{folder}/p.smps")
    model.optimize()
    status = {"gaplimit": "optimal", "timelimit": "time limit reached"}.get(model.getStatus())
    result = {"status": status or model.getStatus(), "objective": model.getPrimalbound()}
    return result | {"seconds": time.perf_counter() - began}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    for argument, kind in {"solver": str, "seconds": float, "gap": float, "core": str}.items():
        parser.add_argument(argument, type=kind)
    parser.add_argument("--time")
    parser.add_argument("--stoch")
    parser.add_argument("--maximize", action="store_true")
    arguments = parser.parse_args()
    print(json.dumps((scip if arguments.solver == "scip" else highs)(arguments)))
