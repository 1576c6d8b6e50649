"""Integer masters by HiGHS, in units where its absolute tolerances hide no slope."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant.master_problems.explicit import write_out
from minorant.master_problems.scaled import Point, Scaled
from minorant.master_problems.simplex import solve_linear, solve_tightly
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL
from minorant_oracles.stop import current_stop

# HiGHS works to 1e-7 or so; slopes and gaps that matter are scaled to at least this.
_VISIBLE = 1e-3
_FEASIBILITY = 1e-8
# A step needs only most of the decrease that the model allows, and a bound a share of the gap.
_RELATIVE_GAP, _SHARE_OF_TOLERANCE = 0.05, 0.1
# After this many looks at its progress, a search that has a useful point hands it over.
_PATIENCE = 300
# The rest of the time is left for the oracles to evaluate the point.
_SHARE_OF_TIME = 0.8
# With entries or integers that span more than this, one run of HiGHS is not believed.
_WIDE_RANGE = 1e5
_DUST = 43  # powers of two below the largest entries of its row and its column
_NEIGHBOURHOOD = 20
_BALANCING_PASSES = 4


def solve_integer(problem: Scaled) -> Point | None:
    """The best point found, with the bound that branch and bound proved."""
    if not np.isin(problem.columns, problem.master.formulation.integer).any():
        return solve_linear(problem)
    program, units, factor = _program(problem)
    entries = np.abs(np.append(program.matrix.data, program.cost[program.cost != 0]))
    spans = (program.upper - program.lower)[program.integer]
    breadth = entries.max(initial=0) / entries.min(initial=math.inf)
    doubtful = max(spans.max(), breadth) > _WIDE_RANGE
    stop = current_stop()
    root = solve_linear(problem) if spans.max() > _WIDE_RANGE else None
    if root and (near := _near_root(problem, program, units, root)):
        return near
    points: list[Point] = []
    with stop.within(_SHARE_OF_TIME * stop.seconds_left):
        for presolve in ("on", "off"):
            values, bound = _search(problem, program, factor, presolve)
            if values is not None:
                d = (values * units)[: len(problem.cost)]
                points.append(Point(d, np.zeros(len(problem.limits)), bound=bound / factor))
            if not (points and doubtful):
                break
    if not points:
        return None
    best = min(points, key=lambda point: problem.objective(point.d))
    bound = min(point.bound for point in points) - _FEASIBILITY / factor
    return replace(best, bound=min(bound, problem.objective(best.d)))


def _near_root(problem: Scaled, program: LinearProgram, units: Vector, root: Point) -> Point | None:
    """A long step needs only an integer point by the relaxation's, whose duals give a bound."""
    from minorant_oracles.lp.highs import Highs

    origin = np.append(root.d, problem.heights(root.d)) / units
    origin[program.integer] = np.round(origin[program.integer])
    if np.abs(origin[program.integer]).max() <= _NEIGHBOURHOOD:
        return None
    local, room = about(program, origin), np.where(program.integer, _NEIGHBOURHOOD, math.inf)
    local = replace(
        local, lower=np.maximum(local.lower, -room), upper=np.minimum(local.upper, room)
    )
    with suppress(OracleError):
        values = Highs(local, check=False, mip_max_nodes=100).solve().values
        if values is not None:
            d = ((origin + _completed(local, values)) * units)[: len(root.d)]
            loss = problem.objective(d) - problem.objective(root.d)
            if loss <= abs(problem.objective(0 * d) - problem.objective(root.d)) / 2:
                return replace(root, d=d)
    return None


def about(program: LinearProgram, origin: Vector) -> LinearProgram:
    """The program in steps from `origin`, whose size then loosens no tolerance."""
    activity = program.matrix @ origin
    rounding = RESIDUAL * (abs(program.matrix) @ np.abs(origin))
    return replace(
        program,
        row_lower=program.row_lower - activity - rounding,
        row_upper=program.row_upper - activity + rounding,
        lower=program.lower - origin,
        upper=program.upper - origin,
    )


def _search(
    problem: Scaled, program: LinearProgram, factor: float, presolve: str
) -> tuple[Vector | None, float]:
    from minorant_oracles.lp.highs import Highs  # many solves never need HiGHS

    tolerance = factor * problem.master.tolerance / problem.master.decrease
    start = np.zeros(len(program.cost))
    at_centre = factor * problem.heights(start[: len(problem.cost)])
    start[len(problem.cost) :] = at_centre
    # Values are measured from the centre's, which keeps the relative gap meaningful.
    offset = -float(program.cost @ start)
    activity = program.matrix @ start
    excess = np.maximum(program.row_lower - activity, activity - program.row_upper)
    has_start = excess.max(initial=0) <= _FEASIBILITY
    useful, looks = (-0.3 * tolerance if has_start else math.inf), itertools.count()
    options = {
        "mip_rel_gap": _RELATIVE_GAP,
        "mip_abs_gap": _SHARE_OF_TOLERANCE * tolerance,
        "mip_feasibility_tolerance": _FEASIBILITY,
        "small_matrix_value": 1e-12,
        # Without presolve, branching on unbounded integers may never end.
        **({"presolve": "off", "mip_max_nodes": 10_000} if presolve == "off" else {}),
    }
    try:
        solution = Highs(replace(program, offset=offset), check=False, **options).solve(
            start=start if has_start else None,
            enough=lambda value, _: next(looks) > _PATIENCE and value < useful,
        )
    except OracleError:  # coefficients out of HiGHS's range
        return None, -math.inf
    if solution.values is None or solution.ray is not None:  # with a ray, there is no minimum
        return None, -math.inf
    return _completed(program, solution.values), solution.bound - offset


def _completed(program: LinearProgram, values: Vector) -> Vector:
    """Rounded, and with the continuous columns solved for again: rounding may break a row."""

    values = np.where(program.integer, np.round(values), values)
    lower, upper = (np.where(program.integer, values, b) for b in (program.lower, program.upper))
    rest = replace(program.relaxed(), lower=lower, upper=upper)
    exact = solve_tightly(rest).values
    return values if exact is None else exact


def _program(problem: Scaled) -> tuple[LinearProgram, Vector, float]:
    """The MIP; each of its columns' unit in `problem`; and the factor on its objective."""
    lp, master, width = write_out(problem), problem.master, len(problem.cost)
    integer = np.zeros(len(lp.cost), dtype=bool)
    integer[:width] = np.isin(problem.columns, master.formulation.integer)
    units = np.ones(len(lp.cost))
    units[:width] = np.where(integer[:width], 1 / problem.unit, 1.0)  # the centre is integral
    matrix = sparse.vstack((lp.matrix, lp.cost[None, :]), format="csr") * units
    in_objective = np.ones(matrix.shape[0], dtype=bool)
    in_objective[: len(problem.owners)] = problem.owners >= 0

    slopes = abs(matrix.tocsr()[in_objective]).max(axis=0).toarray().ravel()[integer]
    factor = _VISIBLE / max(master.tolerance / master.decrease, _VISIBLE)
    if len(slopes := slopes[slopes > 1e-12 * slopes.max()]):
        factor = max(factor, _VISIBLE / slopes.min(), 1 / slopes.max())
    units[width:] = 1 / factor
    rows = np.where(in_objective, factor, 1.0)
    matrix = sparse.vstack((lp.matrix, lp.cost[None, :])) * units * rows[:, None]
    fixed = integer | (np.arange(len(units)) >= width)
    more_rows, more_units = geometric_scales(matrix, in_objective, fixed)
    rows, units = (rows * more_rows)[:-1], units * more_units
    lower, upper = lp.lower / units, lp.upper / units
    lower[integer] = np.ceil(lower[integer] - 1e-3)
    upper[integer] = np.floor(upper[integer] + 1e-3)
    rounding = np.pad(problem.rounding(), (0, len(rows) - len(problem.limits)))
    program = LinearProgram(
        cost=factor * lp.cost * units,
        matrix=sparse.csr_array(lp.matrix * units * rows[:, None]),
        row_lower=(lp.row_lower - rounding) * rows,
        row_upper=(lp.row_upper + rounding) * rows,
        lower=lower,
        upper=upper,
        integer=integer,
    )
    program.matrix.eliminate_zeros()
    return program, units, factor


def geometric_scales(matrix: Matrix, fixed_rows: Mask, fixed: Mask) -> tuple[Vector, Vector]:
    """Factors that bring the mean logarithm of each row and column, but the fixed ones, to 0."""
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    logs = np.log2(np.abs(entries.data))
    in_row, in_column = np.full(len(fixed_rows), -math.inf), np.full(len(fixed), -math.inf)
    np.maximum.at(in_row, entries.row, logs)
    np.maximum.at(in_column, entries.col, logs)
    # An entry that rounding left of a zero would blow the others up, past what HiGHS can bear.
    kept = logs > np.minimum(in_row[entries.row], in_column[entries.col]) - _DUST
    row, column, logs = entries.row[kept], entries.col[kept], logs[kept]
    rows, columns = np.zeros(len(fixed_rows)), np.zeros(len(fixed))

    def means(index: Indices, values: Vector, skipped: Mask) -> Vector:
        counts = np.maximum(np.bincount(index, None, len(skipped)), 1)
        return np.where(skipped, 0.0, np.bincount(index, values, len(skipped)) / counts)

    for _ in range(_BALANCING_PASSES):
        rows = -means(row, logs + columns[column], fixed_rows)
        columns = -means(column, logs + rows[row], fixed)
    return 2 ** np.round(rows), 2 ** np.round(columns)
