"""Linear masters by HiGHS's simplex method."""

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram

# HiGHS's tightest settings: a bound rests on dual feasibility, and a query on primal.
TIGHTEST = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}


def solve_linear(problem: Scaled) -> Point | None:
    from minorant_oracles.lp.highs import Highs  # many solves never need HiGHS

    lp = write_out(problem)
    program = LinearProgram.of(lp.cost, lp.matrix, lp.row_lower, lp.row_upper, lp.lower, lp.upper)
    try:
        solution = Highs(program, check=False, **TIGHTEST).solve()
    except OracleError:  # coefficients out of HiGHS's range; the next solver may cope
        return None
    if solution.values is None or solution.duals is None:
        return None
    return lp.point(solution.values, -solution.duals)  # HiGHS's are negative at an upper limit
