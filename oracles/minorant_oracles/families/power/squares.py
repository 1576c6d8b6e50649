"""Programs with separable squares. HiGHS takes none in a MIP, so tangents stand in for them."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.affine import Affine, stacked
from minorant_oracles.lp.builder import Priced, ProgramBuilder
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import Stopped

_FEASIBILITY = 1e-8
# A round of tangents cuts the error by about four, so the tolerance is met long before this.
_MOST_ROUNDS = 40


@dataclass(frozen=True)
class Squares:
    """The cost `weights @ (base**2 / on)`, with 0 for 0 / 0; `bound` stands for each quotient."""

    base: Affine
    on: Affine
    bound: Affine
    weights: Vector


class QuadraticBuilder(ProgramBuilder):
    def __init__(self) -> None:
        super().__init__()
        self.squares: list[Squares] = []

    def add_squares(
        self, entries: Affine, weights: Vector, size: float, on: Affine, most: float = math.inf
    ) -> None:
        """Add `weights @ (entries**2 / on)` for entries of about `size`, and at most `most`."""
        varies = entries.factors.any(axis=0) | (entries.constant != 0)
        bound = self.columns(0.0, np.where(varies, (most / size) ** 2, 0.0))
        self.squares.append(Squares(entries * (1 / size), on, bound, weights * size**2))
        self.add_cost(bound, weights * size**2)

    def add_tangents(self, points: Iterable[float]) -> None:
        """Hold every square above its tangents at these shares of its size."""
        for at, squares in itertools.product(points, self.squares):
            self.rows(squares.bound - squares.base * (2 * at) + squares.on * at**2, lower=0.0)

    def reduced(self) -> tuple[LinearProgram, Indices]:
        """The program without tangents and without the rows that its bounds imply; those kept."""
        program = self.build()
        kept = self.binding_rows(program)
        return replace(program.part(kept, np.arange(self.width)), offset=program.offset), kept


@dataclass(frozen=True)
class Solution:
    """`x` is None if none was found; then an infinite `bound` says that there is none."""

    x: Vector | None
    cost: float  # with true squares, and without the prices
    objective: float
    bound: float  # on the objective

    @property
    def shortfall(self) -> float:
        return max(0.0, self.objective - self.bound)

    def finished(self) -> "Solution":
        """For callers with no use for half an answer: a stop that left none raises `Stopped`."""
        if self.x is None and self.bound < math.inf:
            raise Stopped
        return self


class TangentSolver:
    def __init__(self, program: QuadraticBuilder) -> None:
        self._program = program
        self._start: Vector | None = None
        self._duals: Vector | None = None
        self._linear, self._kept = program.reduced()
        self._highs = Highs(
            self._linear,
            primal_feasibility_tolerance=_FEASIBILITY,
            mip_feasibility_tolerance=_FEASIBILITY,
            mip_allow_restart=False,  # restarts only slow these small trees down
            dual_feasibility_tolerance=1e-9,  # costs are weighted by probabilities
        )
        self._base, self._on, self._bound = (
            stacked([getattr(squares, part) for squares in program.squares], program.width)
            for part in ("base", "on", "bound")
        )
        self._stand_ins = np.flatnonzero(np.diff(self._bound[0].indptr))
        for point in (0.25, 0.5, 0.75, 1.0) if self._highs.is_mip else ():
            self._add_tangents(self._stand_ins, np.full(len(self._stand_ins), point))
        self._weights = np.concatenate([[], *(squares.weights for squares in program.squares)])

    def set_prices(self, priced: Priced, square_weights: Vector | None = None) -> None:
        """Minimise the program's cost plus this sum; `square_weights` adds to the last squares'."""
        self._weights = np.concatenate([[], *(each.weights for each in self._program.squares)])
        if square_weights is not None:
            self._weights[-len(square_weights) :] += square_weights
            priced = [*priced, (self._program.squares[-1].bound, square_weights)]
        extra, constant = self._program.linear(priced)
        cost = self._linear.cost + extra
        changed = np.flatnonzero(cost != self._highs.program.cost)
        self._highs.set_costs(cost[changed], changed)
        self._highs.set_offset(self._linear.offset + constant)

    def suggest(self, known: list[tuple[Affine, Vector]]) -> None:
        """Start a MIP from these values of some of its variables."""
        self._start = np.full(self._program.width, math.nan)
        for part, values in known:
            for columns, factors in zip(part.columns, part.factors, strict=True):
                self._start[columns[factors != 0]] = values[factors != 0]

    def solve(
        self, gap: float = 1e-9, accuracy: float = 0.0, enough: Callable[[], bool] = lambda: False
    ) -> Solution:
        """To a relative `gap` or an absolute `accuracy`, whichever is looser, or until `enough`."""
        self._highs.set_options(mip_rel_gap=gap / 2, mip_abs_gap=accuracy / 2)
        x, cost, objective, bound = None, math.inf, math.inf, -math.inf
        for _ in range(_MOST_ROUNDS):
            start, self._start = self._start, None
            solution = self._highs.solve(start=start, enough=lambda *_: enough())
            if solution.outcome is Outcome.INFEASIBLE and x is None:
                return Solution(None, math.inf, math.inf, math.inf)
            if solution.outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
                if x is not None:
                    break
                raise OracleError("HiGHS found no sound solution; check the study's magnitudes")
            bound, self._duals = max(bound, solution.bound), solution.duals
            if (found := solution.values) is None:
                break
            points, missing = self._underestimates(found)
            exact = found + self._bound[0].T @ missing
            if (
                value := float(solution.program.cost @ exact + solution.program.offset)
            ) < objective:
                x, objective = exact, value
                cost = float(self._linear.cost @ exact + self._linear.offset)
            allowed, errors = max(accuracy, gap * abs(objective)), self._weights * missing
            worst = np.flatnonzero((errors > allowed / (4 * len(errors) or 1)) & (missing > 2e-8))
            done = objective - bound <= allowed or errors.sum() <= allowed / 2 or not len(worst)
            if done or solution.outcome is Outcome.STOPPED or enough():
                break
            self._add_tangents(worst, points[worst])
            self._start = x
        return Solution(x, cost, objective, bound)

    def duals(self, rows: slice) -> Vector:
        """After an LP's solve: what a unit more on these rows' limits would cost."""
        assert self._duals is not None
        kept, duals = self._kept, np.zeros(self._program.height)
        duals[kept] = self._duals[: len(kept)]
        return duals[rows]

    def _underestimates(self, x: Vector) -> tuple[Vector, Vector]:
        """For each square, where its tangent touches and by how much its stand-in falls short."""
        base, on, bound = (a @ x + b for a, b in (self._base, self._on, self._bound))
        points = np.divide(base, on, out=np.zeros(len(base)), where=on > 1e-7)
        return points, points * base - bound

    def _add_tangents(self, squares: Indices, points: Vector) -> None:
        """`bound >= 2 a base - a² on`, which is the square's tangent at a when `on` is 1."""
        if not len(squares):
            return
        bound, base, on = (matrix[squares] for matrix, _ in (self._bound, self._base, self._on))
        rows = (bound - base * (2 * points[:, None]) + on * points[:, None] ** 2).tocsr()
        lower = 2 * points * self._base[1][squares] - points**2 * self._on[1][squares]
        self._highs.add_rows(rows, lower, math.inf)
