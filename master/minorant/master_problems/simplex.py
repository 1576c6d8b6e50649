"""Linear masters by HiGHS's simplex method."""

from typing import TYPE_CHECKING

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram

if TYPE_CHECKING:
    from minorant_oracles.lp.highs import Solution

# HiGHS's tightest settings: a bound rests on dual feasibility, and a query on primal.
_TIGHTEST = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}


def solve_tightly(program: LinearProgram, pivots: int | None = None) -> "Solution":
    """Unchecked, and with a limit on pivots: at these tolerances the simplex method can cycle."""
    from minorant_oracles.lp.highs import Highs  # many solves never need HiGHS

    pivots = 1000 + (50 * sum(program.matrix.shape) if pivots is None else pivots)
    return Highs(program, check=False, simplex_iteration_limit=pivots, **_TIGHTEST).solve()


def solve_linear(problem: Scaled) -> Point | None:
    lp = write_out(problem)
    program = LinearProgram.of(lp.cost, lp.matrix, lp.row_lower, lp.row_upper, lp.lower, lp.upper)
    try:
        solution = solve_tightly(program)
    except OracleError:  # coefficients out of HiGHS's range; the next solver may cope
        return None
    if solution.values is None or solution.duals is None:
        return None
    return lp.point(solution.values, -solution.duals)  # HiGHS's are negative at an upper limit
