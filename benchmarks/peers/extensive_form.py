"""HiGHS on the extensive form of an SMPS program.

`python -m benchmarks.peers.extensive_form CORE SECONDS [STOCH SOLVER]` prints one JSON object,
whose time is that of HiGHS's solve alone.
"""

import json
import sys
import time

from minorant.executors import usable_cores
from minorant.formats.smps.reader import read_smps
from minorant_oracles.files import LocalFiles
from tests.reference.extensive_form import extensive_form, run


def main(core: str, limit: str, stoch: str | None = None, solver: str = "choose") -> None:
    program = read_smps(LocalFiles(), core, stoch_name=stoch)
    options = {"time_limit": float(limit), "mip_rel_gap": 1e-6, "threads": usable_cores()}
    model = extensive_form(program, solver=solver, **options)
    began = time.perf_counter()
    status = run(model)
    seconds, info = time.perf_counter() - began, model.getInfo()
    bounds = {"lower_bound": info.mip_dual_bound, "upper_bound": info.objective_function_value}
    print(json.dumps({"status": status, "seconds": seconds} | bounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
