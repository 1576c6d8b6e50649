"""Turns an iterate, which is never quite feasible, into bounds on the program as it was given.

The blocks project it. What they find is then judged without trust in them, or in the presolve.
"""

import math

import numpy as np

from minorant.host.memory import give_back_memory
from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.interior.dual_signs import DualSigns
from minorant.models.program.interior.system import NewtonSystem
from minorant.models.program.presolve import Presolved
from minorant_oracles.arrays import Vector
from minorant_oracles.families.interior.messages import Task
from minorant_oracles.lp.feasibility import CAP, RowCheck, charged_objective
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import ULP, dual_bound

# More room than this many times the largest miss is of no use, and makes the solves inexact.
_AMPLE = 1e4
_WEIGHINGS, _SOLVES = 6, 8  # for one projection, and for each weighing
# A sum is right if it misses by a few ulps of its terms, or of these shares of a usual value.
_ROUNDING, _LEAST_VALUE, _LEAST_DUAL = 3.0, 100.0, 1e-3
_DUAL_NOISE = 1e-11  # as a share of a usual dual
# Slacks that are on their way to zero are put there, if they are below this share of the size
# that divides them from the others. A wrong guess is costly, so later tries are more cautious.
_SNAPS = (1e-3, 1e-5, 0.0)


class Proof:
    """`best` keeps whatever has been proved, even by a proof that is cut short."""

    def __init__(self, given: LinearProgram, presolved: Presolved, best: Bounds) -> None:
        self._given, self._presolved, self.best = given, presolved, best
        self._folded = presolved.singletons.program
        # In a row of large units, even a tiny share of a usual value is more than may be missed.
        largest_unit = presolved.objective_unit / presolved.dual_units.min(initial=math.inf)
        self._least_value = min(_LEAST_VALUE, CAP / (100 * ULP * max(largest_unit, 1.0)))

    def of_iterate(self, system: NewtonSystem, price: float, product: float, gap: float) -> None:
        """`price` is a usual dual, and `product` a usual slack's with its own. No more is tried
        once `gap` is reached. This overwrites the factors.
        """
        duals = self._given_duals(_project(system, True, price, _LEAST_DUAL * price, 0.0)[1], price)
        for snap in _SNAPS:
            small = snap * math.sqrt(product / price)
            values = _project(system, False, 1.0, self._least_value, small)[0]
            is_feasible = self._take(values, duals, is_first=snap == _SNAPS[0])
            is_unproved = self.best.lower == -math.inf or not gap
            if is_within(self.best.lower, self.best.upper, gap) or (is_feasible and is_unproved):
                return

    def of_presolve(self) -> None:
        """For a program of which presolve has left no matrix."""
        program = self._presolved.program
        values = np.clip(0.0, program.lower, program.upper)
        self._take(values, self._given_duals(np.zeros(len(program.row_lower)), 0.0), is_first=True)

    def _given_duals(self, duals: Vector, price: float) -> Vector:
        presolved = self._presolved
        if not self._given.cost.any():
            return np.zeros(len(self._folded.row_lower))
        return DualSigns(self._folded).mended(
            presolved.duals(duals), _DUAL_NOISE * price * presolved.dual_units
        )

    def _take(self, values: Vector, duals: Vector, *, is_first: bool) -> bool:
        """Returns whether the values are feasible."""
        given, folded, small = self._given, self._folded, self._presolved.program
        for bound in (small.lower, small.upper):
            np.copyto(values, bound, where=np.abs(values - bound) < 4 * ULP * self._least_value)
        values = np.clip(self._presolved.values(values), folded.lower, folded.upper)
        every_dual = self._presolved.singletons.all_duals(duals)
        is_feasible = np.isfinite(values).all() and RowCheck(given.matrix).is_strictly_accurate(
            given, values
        )
        if is_feasible:
            upper = charged_objective(given, values, every_dual)
            self.best = self.best.joined(Bounds(upper=upper, values=values))
        if is_first:
            near = values if is_feasible else self.best.values
            self.best = self.best.joined(Bounds(dual_bound(folded, duals, near), duals=every_dual))
        return bool(is_feasible)


def _project(
    system: NewtonSystem, is_dual: bool, usual: float, least: float, snap: float
) -> tuple[Vector, Vector]:
    """Solves again while that halves the worst miss, and then weighs again while that does."""
    system.down(Task.GUESS, (is_dual, snap))
    worst, ample = math.inf, usual
    for _ in range(_WEIGHINGS):
        system.weigh(ample)
        at_first, before = worst, math.inf
        for _ in range(_SOLVES):
            found = system.up(Task.BEGIN_PROJECTION, (least,), system.links.projection.values)
            worst, largest, _ = found.max(axis=0)
            if not _ROUNDING < worst < before / 2:
                break
            system.down(Task.FINISH_PROJECTION, (), system.links.work)
            before = worst
        if not _ROUNDING < worst < at_first / 2:
            break
        ample = min(usual, _AMPLE * largest)
    projected = system.projected()
    give_back_memory()
    return projected
