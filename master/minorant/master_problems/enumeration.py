"""A small all-integer master by enumerating its points, which is far quicker than a MIP solver."""

import numpy as np

from minorant.master_problems.scaled import Point, Scaled, dense

_MOST_ENTRIES = 20_000_000  # of the tables over all points: 160 MB
_ROWS_AT_ONCE = 32
_SLACK = 1e-9  # on rows, which are scaled to length 1


def solve_by_enumeration(problem: Scaled) -> Point | None:
    """None if the master is too large or not all-integer, or if no point is feasible."""
    master = problem.master
    plain = (
        master.proximal_parameter == 0 and master.level == np.inf and master.penalty_weights is None
    )
    if not (plain and np.isin(problem.columns, master.formulation.integer).all()):
        return None
    low = np.ceil(problem.lower * problem.unit - 1e-6)
    counts = np.floor(problem.upper * problem.unit + 1e-6) - low + 1
    with np.errstate(over="ignore"):
        if not counts.prod() * (len(counts) + len(problem.base) + _ROWS_AT_ONCE) <= _MOST_ENTRIES:
            return None
    steps = np.indices(counts.astype(int)).reshape(len(counts), -1)
    points = (steps + low[:, None]) / problem.unit[:, None]  # one a column
    matrix, limits, owners = dense(problem.matrix), problem.limits, problem.owners
    slack = _SLACK + problem.rounding()
    for row in np.flatnonzero(owners < 0):
        excess = matrix[row] @ points - limits[row]
        points = points[:, (excess if row < problem.inequalities else np.abs(excess)) <= slack[row]]
    if not points.size:
        return None
    cuts = np.flatnonzero(owners >= 0)

    # Each block of cuts raises the points' values, and those above the best one drop out.
    heights = np.zeros((len(problem.base), points.shape[1]))
    best, least = points[:, 0], problem.objective(points[:, 0])
    for start in range(0, len(cuts) + 1, _ROWS_AT_ONCE):
        block = cuts[start : start + _ROWS_AT_ONCE]
        for owner, row in zip(
            owners[block], matrix[block] @ points - limits[block, None], strict=True
        ):
            np.maximum(heights[owner], row, out=heights[owner])
        values = problem.weight * problem.cost @ points + problem.base @ heights
        if (value := problem.objective(lowest := points[:, values.argmin()])) < least:
            best, least = lowest, value
        if not (alive := values < least).any():
            break
        points, heights = points[:, alive], heights[:, alive]
    return Point(best, np.zeros(len(limits)), bound=least)
