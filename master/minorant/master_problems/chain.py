"""Chooses a back end by the master's shape, checks its answer, and falls back on the next."""

import math
from collections.abc import Callable, Iterator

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
from minorant.master_problems.newton import has_sparse_gram
from minorant.master_problems.scaled import Point, Scaled
from minorant.master_problems.simplex import solve_linear
from minorant_oracles.arrays import Mask
from minorant_oracles.stop import current_stop

_Backend = Callable[[Scaled], Point | None]

# Sizes at which the back ends change places in speed.
_ACTIVE_SET_COLUMNS = 120
_SIMPLEX_ENTRIES = 5_000
_CUT_SPACE_VARIABLES, _CUT_SPACE_CUTS = 100, 3_000
_LARGEST_DENSE_SYSTEM = 6_000
_HOLD_VARIABLES_FROM = 150
# On a full matrix of this size the simplex method takes 30 times as long as the interior one.
_CROWDED_ENTRIES, _CROWDED_SIDE = 50_000, 100
# Variables stay held at their bounds if freeing them could add at most this share to the decrease.
_FORGONE = 0.05


class MasterSolver:
    def __init__(self, backend: str = "auto") -> None:
        self._backend = backend
        self._cut_space, self._osqp = CutSpaceSolver(), OsqpSolver()

    def forget(self) -> None:
        """Drop what was cached from earlier masters, whose scales no longer hold."""
        self._cut_space, self._osqp = CutSpaceSolver(), OsqpSolver()

    def solve(self, master: Master) -> Step | None:
        """A step that satisfies the rows and feasibility cuts, or None if none was found."""
        if self._suits_cut_space(master) and (step := self._cut_space.solve(master)):
            return step
        if self._backend == "auto" and (step := solve_many_groups(master)):
            return step
        movable = master.lower < master.upper
        free = movable & ~self._held(master)
        for _ in range(5):
            step = self._solve_over(master, free)
            if step is None or (free == movable).all():
                break
            pressing = _pressing(master, step, movable & ~free)
            if not pressing.any():
                return step
            free = free | pressing
        step = step if (free == movable).all() else self._solve_over(master, movable)
        return step or solve_by_ascent(master)

    def _suits_cut_space(self, master: Master) -> bool:
        cuts, variables = master.slopes.shape
        formulation = master.formulation
        return (
            self._backend == "auto"
            and master.is_proximal
            and variables >= _CUT_SPACE_VARIABLES
            and 0 < cuts <= min(_CUT_SPACE_CUTS, max(variables, 2 * variables - 600))
            and not sparse.issparse(master.slopes)
            and not (formulation.smooth or len(formulation.rows) or (master.groups < 0).any())
        )

    def _held(self, master: Master) -> Mask:
        """The active set: variables at a bound that the last multipliers press against it."""
        held = np.zeros(len(master.centre), dtype=bool)
        if len(held) < _HOLD_VARIABLES_FROM or len(master.formulation.integer):
            return held
        if len(master.formulation.rows) or (master.values[master.groups < 0] > 0).any():
            return held  # the restricted problem might have no solution
        last = Step(master.centre, normalised(master.previous, master.groups), np.empty(0))
        held = _pushed_inward(master, last) < 0
        return held if not held.all() else ~held

    def _solve_over(self, master: Master, free: Mask) -> Step | None:
        if not free.any():
            multipliers = normalised(np.zeros(len(master.groups)), master.groups)
            step = Step(master.centre, multipliers, np.zeros(len(master.formulation.rows)))
            return step if _is_feasible(master, step) else None
        problem = Scaled(master, np.flatnonzero(free))
        for backend in self._backends(problem):
            current_stop().check()
            point = backend(problem)
            if point is None:
                continue
            if _is_feasible(master, step := problem.step(point)) and not _climbs(master, step):
                return step
        return None

    def _backends(self, problem: Scaled) -> Iterator[_Backend]:
        master = problem.master
        rows, columns = problem.matrix.shape
        if len(master.formulation.integer):
            yield solve_by_enumeration
            yield solve_integer
            return
        if problem.is_smooth or master.barrier:
            yield solve_interior
            return
        linear = master.proximal_parameter == 0
        general: _Backend = solve_linear if linear else self._osqp
        too_large = min(rows, columns) > _LARGEST_DENSE_SYSTEM and not has_sparse_gram(
            problem.matrix
        )
        small = columns + len(problem.base) <= _ACTIVE_SET_COLUMNS
        if too_large or (self._backend == "osqp" and not linear):
            order = [general, solve_interior]
        elif linear and not sparse.issparse(problem.matrix) and _is_crowded(problem):
            order = [] if master.at_vertex else [solve_interior]
        elif master.at_vertex:
            order = [solve_linear]
        elif self._backend == "interior":
            order = [solve_interior, general]
        elif linear and rows * columns <= _SIMPLEX_ENTRIES:
            order = [general, solve_interior]
        elif small and not linear:
            order = [solve_active_set, solve_interior, general]
        else:
            order = [solve_interior, general]
        if master.level < math.inf and order[-1] is self._osqp:
            order.pop()  # the level is most likely unattainable, which OSQP is slow to find
        yield from order


def _is_crowded(problem: Scaled) -> bool:
    rows, columns = problem.matrix.shape
    many = np.count_nonzero(problem.matrix) > max(_CROWDED_ENTRIES, rows * columns / 2)
    return many and min(rows, columns) > _CROWDED_SIDE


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
