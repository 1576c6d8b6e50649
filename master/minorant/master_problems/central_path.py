"""Points on an LP's central path: its analytic centre, and one near its minimum.

Both come from primal-dual Newton steps (Ye, 1997, section 3.2), in which bounds and rows have
barriers alike. The start need not be inside, but its slacks must be of the right size.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant.master_problems.normal_equations import NormalEquations, Solver
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_MOST_STEPS = 80
# A point is central enough when each slack times its multiplier is within this of its weight.
_CENTRAL = 0.5
_TO_THE_BOUNDARY = 0.95
# Mehrotra's target never falls below this share of the mean product, which keeps the path in view.
_LEAST_CENTRING = 0.02
# Steps that leave this share of the first residuals have removed them, as far as a bound cares.
_REMOVED = 1e-9


class _Direction(NamedTuple):
    x: Vector
    slack: Vector
    dual: Vector
    tied_dual: Vector


def analytic_centre(
    program: LinearProgram, owners: Indices, weights: Vector, start: Vector
) -> Vector | None:
    """Maximises the weighted sum of the logarithms of the rows' slacks, and of the bounds'.

    `owners` groups rows that share their columns. None if no point inside was reached.
    """
    path, inside = _Path(program, owners, start, np.zeros(len(start))), False
    weights = np.pad(weights, (0, len(start)), constant_values=1.0)[path.sources]
    path.dual = weights / path.slack
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_STEPS):
            lengths = path.advance(path.direction(path.factor(), weights))
            inside = inside or lengths[0] == 1
            if lengths == (1, 1) and np.abs(path.slack * path.dual / weights - 1).max() < _CENTRAL:
                break
    return path.values() if inside else None


def near_minimum(
    program: LinearProgram, owners: Indices, start: Vector, height: float, gap: float
) -> Iterator[tuple[Vector, Vector]]:
    """Ever better values and duals, once they seem within `gap`, by Mehrotra's (1992) method.

    `start` is about `height` above the minimum. The program's level sets must be bounded.
    """
    path, left = _Path(program, owners, start, program.cost), np.ones(2)
    path.dual = height / len(path.slack) / path.slack
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_STEPS):
            solve, product = path.factor(), path.slack @ path.dual
            guess = path.direction(solve, np.zeros(len(path.slack)))
            length, dual_length = path.lengths(guess)
            after = (path.slack + length * guess.slack) @ (path.dual + dual_length * guess.dual)
            wanted = max(_LEAST_CENTRING, min(1.0, after / product) ** 3) * product
            target = max(wanted, gap / 4) / len(path.slack)
            target -= min(length, dual_length) * guess.slack * guess.dual
            left *= 1 - np.array(path.advance(path.direction(solve, target)))
            if path.slack @ path.dual <= gap and left.max() <= _REMOVED:
                yield path.values(), path.row_duals()


class _Path:
    """The program as `matrix @ x + slack = limits` and equations, without its fixed columns."""

    dual: Vector

    def __init__(self, program: LinearProgram, owners: Indices, start: Vector, cost: Vector):
        self._free = free = program.lower < program.upper
        self._fixed, self._height = np.where(free, 0.0, program.lower), len(owners)
        used = np.pad(program.matrix @ self._fixed, (0, len(free)))
        lines = sparse.vstack((program.matrix, sparse.eye_array(len(free))), format="csr")[:, free]
        lower = np.append(program.row_lower, program.lower) - used
        upper = np.append(program.row_upper, program.upper) - used
        is_used = np.diff(lines.indptr) > 0
        self._equations = np.flatnonzero(is_used & (lower == upper))
        above, below = (is_used & (lower < upper) & np.isfinite(side) for side in (lower, upper))
        self.sources = np.append(np.flatnonzero(above), np.flatnonzero(below))  # lines
        self._signs = np.repeat([1.0, -1.0], [above.sum(), below.sum()])
        self._matrix = sparse.vstack((-lines[above], lines[below]), format="csr")
        self._limits = np.append(-lower[above], upper[below])
        self._tied, self._sides = lines[self._equations], lower[self._equations]
        owners = np.pad(owners, (0, len(free)), constant_values=-1)[self.sources]
        self._system = NormalEquations(self._matrix, owners, self._tied)

        self._cost, self._x, self._tied_dual = cost[free], start[free], np.zeros(len(self._sides))
        slack = self._limits - self._matrix @ self._x
        terms = abs(self._matrix) @ np.abs(self._x) + np.abs(self._limits)
        self.slack = np.where(slack > 1e-12 * terms, slack, np.abs(slack) + 1e-6 * terms + 1e-9)

    def factor(self) -> Solver:
        current_stop().check()
        return self._system.factor(self.dual / self.slack)

    def direction(self, solve: Solver, target: Vector) -> _Direction:
        """Towards feasibility, with `target` as the product of each slack and its multiplier."""
        matrix, ratio, aim = self._matrix, self.dual / self.slack, target / self.slack
        residual = self._limits - matrix @ self._x - self.slack
        pull = (ratio * residual - aim) @ matrix - self._cost
        step, tied_dual = solve(pull, self._sides - self._tied @ self._x)
        slack_step = residual - matrix @ step
        dual_step = aim - self.dual - ratio * slack_step
        return _Direction(step, slack_step, dual_step, tied_dual - self._tied_dual)

    def lengths(self, along: _Direction) -> tuple[float, float]:
        return _longest(self.slack, along.slack), _longest(self.dual, along.dual)

    def advance(self, along: _Direction) -> tuple[float, float]:
        length, dual_length = self.lengths(along)
        self._x, self.slack = self._x + length * along.x, self.slack + length * along.slack
        self.dual = self.dual + dual_length * along.dual
        self._tied_dual = self._tied_dual + dual_length * along.tied_dual
        return length, dual_length

    def values(self) -> Vector:
        values = self._fixed.copy()
        values[self._free] = self._x
        return values

    def row_duals(self) -> Vector:
        """With HiGHS's sign."""
        duals = np.bincount(self.sources, self._signs * self.dual, self._height + len(self._free))
        duals[self._equations] = -self._tied_dual
        return np.asarray(duals[: self._height], dtype=float)


def _longest(values: Vector, step: Vector) -> float:
    return _TO_THE_BOUNDARY / max(_TO_THE_BOUNDARY, float((-step / values).max(initial=0.0)))
