"""`python -m benchmarks.peers.piqp_file FILE GAP`: PIQP on an LP that HiGHS reads, as JSON."""

import json
import sys

import highspy
import numpy as np
import piqp
from scipy import sparse


def main(file: str, gap: str) -> None:
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(file).name == "kError":
        raise SystemExit(f"HiGHS cannot read {file}")
    lp = highs.getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix = sparse.csc_matrix(entries, (lp.num_row_, lp.num_col_)).tocsr()
    sign = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    low, high = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal, limited = low == high, (low < high) & (np.isfinite(low) | np.isfinite(high))

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_rel = float(gap)
    settings.max_iter = 1000
    solver.setup(
        sparse.csc_matrix((lp.num_col_, lp.num_col_)),
        sign * np.array(lp.col_cost_),
        *(matrix[equal].tocsc(), low[equal]),
        *(matrix[limited].tocsc(), low[limited], high[limited]),
        *(np.array(lp.col_lower_), np.array(lp.col_upper_)),
    )
    status = solver.solve().name.removeprefix("PIQP_").lower()
    objective = float(np.array(lp.col_cost_) @ solver.result.x + lp.offset_)
    print(json.dumps({"status": status, "objective": objective}))


if __name__ == "__main__":
    main(*sys.argv[1:])
