"""Chooses a solver by the master's shape, checks its answer, and falls back on the next."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from minorant.master_problems.active_set import solve_active_set
from minorant.master_problems.admm import OsqpSolver
from minorant.master_problems.cut_space import CutSpaceSolver
from minorant.master_problems.enumeration import solve_by_enumeration
from minorant.master_problems.formulation import ROW_TOLERANCE
from minorant.master_problems.integer import solve_integer
from minorant.master_problems.interior import solve_interior
from minorant.master_problems.many_groups import solve_by_ascent, solve_many_groups
from minorant.master_problems.master import Master, Step, normalised
from minorant.master_problems.newton import is_structured
from minorant.master_problems.scaled import Point, Scaled
from minorant.master_problems.simplex import solve_linear
from minorant_oracles.arrays import Mask, Matrix
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import current_stop

if TYPE_CHECKING:
    from minorant.master_problems.search_tree import SearchTree

_Solver = Callable[[Scaled], Point | None]

# Sizes at which the solvers change places in speed.
_ACTIVE_SET_COLUMNS, _SIMPLEX_ENTRIES, _LARGEST_DENSE = 120, 5_000, 6_000
# On a full matrix with sides this long, the simplex method takes 30 times the interior one's time.
_CROWDED = 200
_OSQP_ENTRIES = 50_000  # on a larger full matrix, a retry in other units is far quicker
_WIDEST_IN_TREE, _ENUMERATED_BITS = 1_000, 17
_HOLD_VARIABLES_FROM, _MOST_RELEASES = 150, 5
# Variables stay held at their bounds if freeing them could add at most this share to the decrease.
_FORGONE = 0.05


class MasterSolver:
    def __init__(self, backend: str = "auto") -> None:
        self._backend = backend
        self._tree: SearchTree | None = None
        self.forget()

    def forget(self) -> None:
        """Drop what was cached from earlier masters, whose scales no longer hold."""
        self._cut_space, self._osqp = CutSpaceSolver(), OsqpSolver()

    def solve(self, master: Master) -> Step | None:
        """A step that satisfies the rows and feasibility cuts, or None if none was found."""
        if self._backend == "auto" and (
            step := self._cut_space.solve(master) or solve_many_groups(master)
        ):
            return step
        if (step := self._search_tree(master)) and _is_feasible(master, step):
            return step
        movable = master.lower < master.upper
        free = movable & ~_held(master)
        for _ in range(_MOST_RELEASES):
            if (free == movable).all() or (step := self._solve_over(master, free)) is None:
                break
            if not (pressing := _pressing(master, step, movable & ~free)).any():
                return step
            free = free | pressing
        return self._solve_over(master, movable) or solve_by_ascent(master)

    def _search_tree(self, master: Master) -> Step | None:
        formulation = master.formulation
        spans = (master.upper - master.lower)[formulation.integer]
        if master.cutoff is None or not len(spans) or spans.max() > _WIDEST_IN_TREE:
            return None
        if len(spans) == formulation.dimension and np.log2(spans + 1).sum() <= _ENUMERATED_BITS:
            return None
        if master.groups.max(initial=-1) < 0 or master.proximal_parameter:
            return None
        from minorant.master_problems.search_tree import SearchTree  # it needs HiGHS

        try:
            if self._tree is None or master.cutoff > self._tree.cutoff:  # the objective has risen
                self._tree = SearchTree(master)
            return None if self._tree.has_failed else self._tree.solve(master)
        except OracleError:  # numbers out of HiGHS's range
            self._tree = None
            return None

    def _solvers(self, problem: Scaled) -> list[_Solver]:
        """The rule, for masters without the structure that a dual solver needs."""
        master, (rows, columns) = problem.master, problem.matrix.shape
        if len(master.formulation.integer):
            return [solve_by_enumeration, solve_integer]
        if problem.is_smooth or master.barrier:
            return [solve_interior]
        too_large = min(rows, columns) > _LARGEST_DENSE and not is_structured(problem)
        if not master.proximal_parameter:
            is_crowded = min(rows, columns) > _CROWDED and _is_mostly_full(problem.matrix)
            simplex: list[_Solver] = [] if is_crowded and not too_large else [solve_linear]
            if master.at_vertex:
                return simplex
            first = too_large or (
                self._backend != "interior" and rows * columns <= _SIMPLEX_ENTRIES
            )
            return [*simplex, solve_interior] if first else [solve_interior, *simplex]
        if too_large or self._backend == "osqp":
            return [self._osqp, solve_interior]
        small = self._backend == "auto" and columns + len(problem.base) <= _ACTIVE_SET_COLUMNS
        # OSQP is slow to find that a level is unattainable, the usual reason to get so far.
        is_long = rows * columns > _OSQP_ENTRIES and _is_mostly_full(problem.matrix)
        last: list[_Solver] = [self._osqp] if master.level == math.inf and not is_long else []
        return [solve_active_set, solve_interior, *last] if small else [solve_interior, *last]

    def _solve_over(self, master: Master, free: Mask) -> Step | None:
        if not free.any():
            multipliers = normalised(np.zeros(len(master.groups)), master.groups)
            step = Step(master.centre, multipliers, np.zeros(len(master.formulation.rows)))
            return step if _is_feasible(master, step) else None
        problem = Scaled(master, np.flatnonzero(free))
        for solver in self._solvers(problem):
            current_stop().check()
            if (point := solver(problem)) is None:
                continue
            if _is_feasible(master, step := problem.step(point)) and not _climbs(master, step):
                return step
        return None


def _is_mostly_full(matrix: Matrix) -> bool:
    return not sparse.issparse(matrix) and 2 * np.count_nonzero(matrix) > matrix.size


def _held(master: Master) -> Mask:
    """The active set: variables at a bound that the last multipliers press against it."""
    formulation, held = master.formulation, np.zeros(len(master.centre), dtype=bool)
    if len(held) < _HOLD_VARIABLES_FROM or len(formulation.integer):
        return held
    if len(formulation.rows) or (master.values[master.groups < 0] > 0).any():
        return held  # the restricted problem might have no solution
    last = Step(master.centre, normalised(master.previous, master.groups), np.empty(0))
    held = _pushed_inward(master, last) < 0
    return held if not held.all() else ~held


def _pushed_inward(master: Master, step: Step) -> np.ndarray:
    """For variables whose centre is at a bound, the force away from it; 0 for the others."""
    side = 1.0 * (master.centre >= master.upper) - (master.centre <= master.lower)
    return side * master.gradient(step) * master.formulation.scale


def _pressing(master: Master, step: Step, held: Mask) -> Mask:
    force = np.maximum(_pushed_inward(master, step), 0.0) * held
    if master.proximal_parameter > 0:
        moved = master.formulation.length(step.x - master.centre)
        if (
            np.linalg.norm(force * step.weight / master.proximal_parameter) ** 2
            <= _FORGONE * moved**2
        ):
            force[:] = 0.0
    return force > 0


def _climbs(master: Master, step: Step) -> bool:
    """Whether the step is worse than staying at a feasible centre, as rounding can make it."""
    formulation, grouped = master.formulation, master.groups >= 0
    if not master.proximal_parameter or (master.values[~grouped] > 0).any():
        return False
    before = master.model(master.centre, master.values)
    after = master.model(step.x, master.values + master.slopes @ (step.x - master.centre))
    return after > before + master.decrease + 1e-12 * abs(before) and formulation.rows.hold_at(
        master.centre
    )


def _is_feasible(master: Master, step: Step) -> bool:
    if not (np.isfinite(step.x).all() and np.isfinite(step.multipliers).all()):
        return False
    x = master.formulation.snap(step.x)
    hard = master.groups < 0
    if master.penalty_weights is not None:
        hard &= master.penalty_weights == 0
    if hard.any():
        slopes, moved = master.slopes[np.flatnonzero(hard)], x - master.centre
        size = abs(slopes) @ (np.abs(x) + np.abs(moved)) + np.abs(master.values[hard])
        if (master.values[hard] + slopes @ moved > ROW_TOLERANCE * (1 + size)).any():
            return False
    return master.formulation.rows.hold_at(
        x, np.abs(x) + master.step_length * master.formulation.scale
    )
