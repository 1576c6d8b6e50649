"""Random sums of polyhedral functions, with their optimum from one LP that SciPy solves."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from minorant import Answer, LinearRows, Problem, Term


@dataclass
class Piece:
    """max(slopes @ x + heights), on the domain `walls @ x <= 1` if there are walls."""

    slopes: np.ndarray
    heights: np.ndarray
    walls: np.ndarray | None = None
    lazy: bool = False
    calls: int = 0

    def value(self, x):
        return (self.slopes @ x + self.heights).max()

    def __call__(self, query):
        self.calls += 1
        if self.walls is not None and (excess := self.walls @ query.x - 1).max() > 1e-9:
            return Answer(excess.max(), self.walls[excess.argmax()], feasible=False)
        values = self.slopes @ query.x + self.heights
        if not self.lazy:
            return Answer(values.max(), self.slopes[values.argmax()])
        # The weakest answer that the query allows.
        if values.max() > query.target:
            k = np.where(values > query.target, values, math.inf).argmin()
            return Answer(values[k], self.slopes[k], upper=math.inf)
        k = np.where(values >= values.max() - query.accuracy, values, math.inf).argmin()
        return Answer(
            values[k], self.slopes[k], upper=max(values[k] + query.accuracy, values.max())
        )


@dataclass
class Polyhedral:
    dimension: int
    terms: list
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    rows: LinearRows | None = None
    constraints: list = field(default_factory=list)
    integer: tuple = ()

    def problem(self, **more):
        given = {"cost": self.cost, "rows": self.rows, "integer": self.integer} | more
        return Problem(
            self.dimension, self.terms, self.lower, self.upper, self.constraints, **given
        )

    def value(self, x):
        return self.cost @ x + sum(t.weight * t.oracle.value(x[t.variables]) for t in self.terms)

    def optimum(self):
        """The least value, inf if there is no feasible point, or -inf."""
        n, count = self.dimension, len(self.terms)
        blocks = []

        def add(matrix, variables, lower, upper, epigraph=None):
            block = np.zeros((len(matrix), n + count))
            block[:, np.arange(n)[variables]] = matrix
            if epigraph is not None:
                block[:, n + epigraph] = -1
            blocks.append(LinearConstraint(block, lower, upper))

        for k, term in enumerate(self.terms):
            add(term.oracle.slopes, term.variables, -np.inf, -term.oracle.heights, k)
            if term.oracle.walls is not None:
                add(term.oracle.walls, term.variables, -np.inf, 1)
        for piece in self.constraints:
            add(piece.slopes, slice(None), -np.inf, -piece.heights)
        if self.rows is not None:
            add(self.rows.matrix, slice(None), self.rows.lower, self.rows.upper)
        free = np.full(count, np.inf)
        lower, upper = np.append(self.lower, -free), np.append(self.upper, free)
        whole = np.isin(np.arange(n + count), self.integer)
        solved = milp(
            np.append(self.cost, [term.weight for term in self.terms]),
            constraints=blocks,
            bounds=Bounds(
                np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)
            ),
            integrality=whole,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return {0: solved.fun, 2: math.inf, 3: -math.inf}[solved.status]


def random_polyhedral(
    seed, *, dimension=None, count=None, pieces=12, lazy=False, plain=False, constraints=0
):
    """With `plain`, a box and nothing else; otherwise slices, rows, walls and open sides too."""
    rng = np.random.default_rng(seed)
    n, count = dimension or int(rng.integers(1, 12)), count or int(rng.integers(1, 7))
    inside = rng.normal(size=n) * 0.2

    def sometimes(chance):
        return not plain and rng.random() < chance

    terms = []
    for _ in range(count):
        variables = (
            np.sort(rng.permutation(n)[: rng.integers(1, n + 1)]) if sometimes(0.4) else slice(None)
        )
        size = len(inside[variables])
        walls = rng.normal(size=(4, size)) if sometimes(0.2) else None
        piece = Piece(rng.normal(size=(pieces, size)), 3 * rng.normal(size=pieces), walls, lazy)
        terms.append(Term(piece, weight=rng.uniform(0.2, 2), variables=variables))
    lower, upper = inside - rng.uniform(0, 8, n), inside + rng.uniform(0, 8, n)
    if sometimes(0.5):
        lower[rng.random(n) < 0.5], upper[rng.random(n) < 0.5] = -np.inf, np.inf
    rows = None
    if sometimes(0.5):
        matrix = rng.normal(size=(rng.integers(1, n + 1), n)) * 10 ** rng.uniform(-2, 2)
        room = rng.choice([0.0, 1.0, np.inf], size=(2, len(matrix)))
        rows = LinearRows(matrix, matrix @ inside - room[0], matrix @ inside + room[1])
    limits = []
    for _ in range(constraints):
        slopes = rng.normal(size=(pieces, n)) * 10 ** rng.uniform(-3, 3)
        away = inside + 0.3 * rng.normal(size=n)
        limits.append(
            Piece(slopes, -slopes @ away - rng.uniform(0.1, 1) * np.abs(slopes).sum(axis=1))
        )
    return Polyhedral(n, terms, lower, upper, 0.3 * rng.normal(size=n), rows, limits)


def assert_solved(result, case, gap=1e-6):
    """The status is right, and the bounds held the optimum at every iteration."""
    optimum = case.optimum()
    if math.isinf(optimum):
        assert result.status == ("infeasible" if optimum > 0 else "unbounded")
        return
    assert result.status == "optimal", result.message
    assert result.gap <= gap
    rounding = 1e-7 * max(1, abs(optimum))
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= optimum + rounding
        assert entry.upper_bound is None or entry.upper_bound >= optimum - rounding
    x = result.x
    assert case.value(x) <= result.objective + rounding
    assert (case.lower <= x).all() and (x <= case.upper).all()
    assert all(x[k] == round(x[k]) for k in case.integer)
    assert all(piece.value(x) <= 1e-7 * np.abs(piece.slopes).max() for piece in case.constraints)
