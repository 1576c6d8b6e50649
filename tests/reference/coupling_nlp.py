"""The coupling example as one nonlinear program, solved by SciPy's SLSQP."""

import runpy
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

EXAMPLE = Path(__file__).parents[2] / "examples" / "coupling"
exposures = runpy.run_path(str(EXAMPLE / "ozone_model.py"))["exposures"]


def direct_optimum(limits, saturation=0.0):
    """The least cost; a local one if the chemistry saturates."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(EXAMPLE / "city.mps"))
    lp = highs.getLp()
    parts = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix, cost = sparse.csc_array(parts).toarray(), np.array(lp.col_cost_)
    found = minimize(
        lambda y: cost @ y / 100,
        np.full(len(cost), 10.0),
        jac=lambda y: cost / 100,
        method="SLSQP",
        bounds=Bounds(lp.col_lower_, lp.col_upper_),
        constraints=[
            LinearConstraint(matrix, lp.row_lower_, lp.row_upper_),
            NonlinearConstraint(lambda y: exposures(matrix[-4:] @ y, saturation), -np.inf, limits),
        ],
        options={"ftol": 1e-9, "maxiter": 500},
    )
    assert found.success, found.message
    return 100 * found.fun
