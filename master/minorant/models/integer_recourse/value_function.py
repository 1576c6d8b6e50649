"""The expected cost of a small all-integer second stage, as tables of its solutions.

The second stage sees the first only through its tenders, the linked rows of `T x`. Each solution
needs some least amount of every tender, so the expected cost is a falling step function of them
(Ahmed, Tawarmalani and Sahinidis, 2004). Parts that share no row get a function each.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.checks import TOLERANCE
from minorant_oracles.stop import current_stop

# Boxes in more dimensions are too many, and longer tables are slower than a MIP solver.
_MOST_TENDERS, _MOST_SOLUTIONS, _MOST_TABULATED = 4, 20_000, 20_000_000
_MOST_ENTRIES = 1_000_000  # of the second stage, which is made dense


@dataclass(frozen=True)
class ValueFunction:
    """A tender's rank is its place among `steps`, the amounts at which the cost can change."""

    tenders: Matrix  # dense; `tenders @ x` must reach what a solution needs
    steps: list[Vector]
    starts: Indices  # of each scenario's solutions, the cheapest first
    needs: Indices  # ranks; a row a solution
    costs: Vector  # times the scenario's probability

    def at(self, ranks: Indices) -> Vector:
        """The expected cost for each row of ranks; inf if some scenario has no solution."""
        from minorant.models.integer_recourse.kernels import cheapest_sums

        return cheapest_sums(self.starts, self.needs, self.costs, np.ascontiguousarray(ranks))

    def amounts(self, ranks: Indices) -> Matrix:
        return np.column_stack([own[rank] for own, rank in zip(self.steps, ranks.T, strict=True)])

    def ranks(self, x: Vector) -> Indices:
        """The highest steps that x, or a row of x for each tender, reaches as rows hold."""
        terms = self.tenders * x
        amounts = (terms * (1 + TOLERANCE / 2 * np.sign(terms))).sum(axis=1)
        pairs = zip(self.steps, amounts, strict=True)
        return np.array([np.searchsorted(own, amount, "right") - 1 for own, amount in pairs])


def value_functions(program: StochasticProgram) -> list[ValueFunction] | None:
    """One for each part, without the second stage's offset; None if tables do not suit."""
    second, (height, width) = program.second, program.second.matrix.shape
    if not second.integer.all() or len(program.entries(Kind.TECHNOLOGY, Kind.LOWER, Kind.UPPER)):
        return None
    if not np.isfinite(second.upper - second.lower).all() or height * width > _MOST_ENTRIES:
        return None
    pattern = second.matrix.toarray() != 0
    _, rows, columns = program.places[program.entries(Kind.RECOURSE)].T
    pattern[rows, columns] = True
    graph = sparse.block_array(
        [[None, sparse.csr_array(pattern)], [sparse.csr_array(pattern.T), None]]
    )
    count, labels = connected_components(graph, directed=False)
    functions = []
    for part in range(count):
        rows, columns = (np.flatnonzero(own == part) for own in np.split(labels, [height]))
        if (function := _tabulate(program, rows, columns)) is None:
            return None
        functions.append(function)
    return functions


def _tabulate(program: StochasticProgram, rows: Indices, columns: Indices) -> ValueFunction | None:
    from minorant.models.integer_recourse.kernels import undominated

    technology = program.technology[rows].toarray()
    is_linked = technology.any(axis=1)
    floors, ceilings = (_by_scenario(program, kind)[:, rows] for kind in _SIDES)
    # Every side becomes `sign * (T x + W y) >= limit`.
    limits, signs = np.hstack((floors, -ceilings)), np.repeat([1.0, -1.0], len(rows))
    is_tender = np.isfinite(limits).any(axis=0) & np.tile(is_linked, 2)
    if is_tender.sum() > _MOST_TENDERS or not np.isfinite(limits[:, is_tender]).all():
        return None
    is_random = np.isin(rows, program.places[program.entries(*_SIDES, Kind.RECOURSE), 1])
    points = _integer_points(program, rows[~is_linked & ~is_random], columns)
    if points is None or len(points) * program.scenario_count > _MOST_TABULATED:
        return None

    own = program.entries(Kind.RECOURSE)
    own = own[np.isin(program.places[own, 1], rows)]
    places = (
        np.searchsorted(rows, program.places[own, 1]),
        np.searchsorted(columns, program.places[own, 2]),
    )
    matrix = program.second.matrix[rows][:, columns].toarray()
    prices = _by_scenario(program, Kind.COST)[:, columns] * program.probabilities[:, None]
    needs, costs = [], []
    for scenario in range(program.scenario_count):
        current_stop().check()
        matrix[places] = program.values[scenario, own]
        lacks = limits[scenario] - signs * np.tile(points @ matrix.T, 2)
        rounding = TOLERANCE / 2 * np.tile(np.abs(points) @ np.abs(matrix).T, 2)
        allowed = np.flatnonzero((lacks <= rounding)[:, ~is_tender].all(axis=1))
        allowed = allowed[np.argsort(points[allowed] @ prices[scenario], kind="stable")]
        # A need that is nothing but the rounding of its own terms is none.
        lacks = np.where(np.abs(lacks) <= 1e-6 * rounding, 0.0, lacks)[:, is_tender]
        kept = allowed[undominated(np.ascontiguousarray(lacks[allowed]))]
        needs.append(lacks[kept])
        costs.append(points[kept] @ prices[scenario])
    tenders = (signs[:, None] * np.vstack((technology, technology)))[is_tender]
    amounts = np.vstack(needs)
    if not is_tender.any():  # one tender that is always met makes this part like the others
        tenders, amounts = np.zeros((1, technology.shape[1])), np.zeros((len(amounts), 1))
    if not len(amounts):
        return None
    steps, ranks = zip(*(np.unique(each, return_inverse=True) for each in amounts.T), strict=True)
    starts = np.cumsum([0, *map(len, costs)])
    return ValueFunction(
        tenders, list(steps), starts, np.column_stack(ranks), np.concatenate(costs)
    )


_SIDES = (Kind.ROW_LOWER, Kind.ROW_UPPER)


def _by_scenario(program: StochasticProgram, kind: Kind) -> Matrix:
    """A vector of the second stage, with a row for each scenario."""
    table = np.tile(getattr(program.second, kind.name.lower()), (program.scenario_count, 1))
    own = program.entries(kind)
    table[:, program.places[own, 1 if kind in _SIDES else 2]] = program.values[:, own]
    return table


def _integer_points(program: StochasticProgram, rows: Indices, columns: Indices) -> Matrix | None:
    """The values of these columns that the rows allow, built up a column at a time."""
    part = program.second.part(rows, columns)
    matrix, lower, upper = part.matrix.toarray(), np.ceil(part.lower), np.floor(part.upper)
    least, most = (pick(matrix * lower, matrix * upper) for pick in (np.minimum, np.maximum))
    slack = TOLERANCE * np.maximum(-least, most).sum(axis=1)
    points, order = np.zeros((1, len(columns))), _row_by_row(matrix)
    for place, column in enumerate(order):
        count = int(max(0, upper[column] - lower[column] + 1))
        if count * len(points) > _MOST_SOLUTIONS:
            return None
        values = np.tile(lower[column] + np.arange(count), len(points))
        points = np.repeat(points, count, axis=0)
        points[:, column] = values
        activity, later = points @ matrix.T, order[place + 1 :]
        possible = activity + least[:, later].sum(axis=1) <= part.row_upper + slack
        possible &= activity + most[:, later].sum(axis=1) >= part.row_lower - slack
        points = points[possible.all(axis=1)]
    return points


def _row_by_row(matrix: Matrix) -> Indices:
    """An order of the columns that completes each row early, so that it prunes early."""
    return np.argsort(
        np.vstack((matrix != 0, np.ones(matrix.shape[1]))).argmax(axis=0), kind="stable"
    )
