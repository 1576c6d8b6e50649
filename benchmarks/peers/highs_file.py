"""`python -m benchmarks.peers.highs_file FILE SOLVER SECONDS GAP`: HiGHS on a file, as JSON."""

import json
import os
import sys

import highspy


def main(file: str, solver: str, seconds: str, gap: str) -> None:
    highs = highspy.Highs()
    highs.silent()
    # Before the limit is set, since the reader would fail at it.
    if highs.readModel(file).name == "kError":
        raise SystemExit(f"HiGHS cannot read {file}")
    options = {"solver": solver, "time_limit": float(seconds), "mip_rel_gap": float(gap)}
    if solver in ("ipx", "hipo"):  # to the same gap as ours, and without the cost of a basis
        options |= {"ipm_optimality_tolerance": float(gap), "run_crossover": "off"}
    options["threads"] = len(os.sched_getaffinity(0))
    accepted = all(highs.setOptionValue(*option).name == "kOk" for option in options.items())
    accepted = accepted and highs.run().name != "kError"
    status = highs.modelStatusToString(highs.getModelStatus()).lower() if accepted else "absent"
    print(json.dumps({"status": status, "objective": highs.getObjectiveValue()}))


if __name__ == "__main__":
    # HiPO's build prints a banner, perhaps after the JSON.
    sys.stdout = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    main(*sys.argv[1:])
    sys.stdout.flush()
