"""Turns an iterate, which is never quite feasible, into bounds on the program as it was given.

The blocks project it. What they find is then judged without trust in them, or in the presolve.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from minorant.master_problems.implied import implied_bounds
from minorant.models.program.bounds import Bounds
from minorant.models.program.interior.dual_signs import DualSigns
from minorant.models.program.interior.system import NewtonSystem
from minorant.models.program.presolve import Presolved
from minorant_oracles.arrays import Vector
from minorant_oracles.families.interior.messages import Task
from minorant_oracles.lp.feasibility import RowCheck, charged_objective
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import dual_bound

import os
DEBUG = os.environ.get("DEBUG")
_WEIGHINGS, _SOLVES = 3, 8
_ROUNDING = 3.0  # ulps of a sum's terms
FLOOR = (10.0, 1e-6)
LEAST = 0.0
SNAPS = (0.1, 0.001, 0.0)
CENTRE = [0.0]
NOISE = 1e-13


class Proof:
    def __init__(self, given: LinearProgram, presolved: Presolved) -> None:
        self._given, self._presolved = given, presolved
        self._folded = presolved.singletons.program
        self._prices: Vector | None = None

    def of_iterate(self, system: NewtonSystem, price: float, centre: float, wanted: float) -> Bounds:
        """`wanted` is the gap, in the given units, that would do. This overwrites the factors."""
        CENTRE[0] = math.sqrt(centre / price)
        duals = _project(system, True, price, 0.0)[1]
        found = Bounds()
        for snap in SNAPS:
            values = _project(system, False, 1.0, snap)[0]
            if snap == SNAPS[0]:
                found = self.below(duals, values, price)
            found = found.joined(self.above(values))
            if DEBUG: print("   proof", snap, found.lower, found.upper)
            if found.upper < math.inf and not found.upper - found.lower > wanted * 1.0 or found.lower == -math.inf and found.upper < math.inf:
                break
        return found

    def below(self, duals: Vector, values: Vector, price: float) -> Bounds:
        presolved, folded = self._presolved, self._folded
        near = presolved.values(np.clip(values, -1e6, 1e6)); _d = duals
        duals, left = self._signs.mended(presolved.duals(duals), NOISE * price * presolved.dual_units)
        if DEBUG:
            print("   left", left)
            if left:
                r, t = folded.reduced_costs(duals); r = r.astype(float)
                bad = np.flatnonzero(np.isinf(np.where(r > 0, folded.lower, folded.upper)) & (abs(r) > 1.7e-15 * t))
                C = folded.matrix.tocsc(); y0 = presolved.duals(_d)
                for j in bad[:: max(1, len(bad) // 5)]:
                    i = C.indices[C.indptr[j]:C.indptr[j+1]][:6]
                    print("    ", j, j in presolved.columns, f"{r[j]/t[j]:.1e}", folded.cost[j], folded.lower[j], C.data[C.indptr[j]:C.indptr[j+1]][:6], (duals/price/presolved.dual_units)[i], (y0/price/presolved.dual_units)[i])
        lower = dual_bound(folded, duals, near)
        self._prices = presolved.singletons.all_duals(duals)
        return Bounds(lower, duals=self._prices) if lower > -math.inf else Bounds()

    def above(self, values: Vector) -> Bounds:
        given, folded = self._given, self._folded
        values = np.clip(self._presolved.values(values), folded.lower, folded.upper)
        if not (np.isfinite(values).all() and self._rows.is_accurate(given, values)):
            if DEBUG:
                from minorant_oracles.lp.feasibility import misses
                m = misses(given, values); a = self._rows.rounding(values) + self._rows.noise(values)
                i = np.argmax(m - a); print("   bad rows", (m > a).sum(), m[i], a[i], (m > self._rows.allowed(given, values)).sum())
            return Bounds()
        return Bounds(upper=charged_objective(given, values, self._prices), values=values)

    @cached_property
    def _signs(self) -> DualSigns:
        return DualSigns(self._folded)

    @cached_property
    def _rows(self) -> RowCheck:
        return RowCheck(self._given.matrix)


def _project(system: NewtonSystem, is_dual: bool, usual: float, snap: float) -> tuple[Vector, Vector]:
    system.down(Task.GUESS, (is_dual, usual, snap * CENTRE[0]))
    values, log = system.links.projection.values, []
    for _ in range(_WEIGHINGS):
        system.weigh()
        before = math.inf
        for _ in range(_SOLVES):
            worst = system.up(Task.BEGIN_PROJECTION, (FLOOR[is_dual] * usual,), values)[:, 0].max()
            log.append(f"{worst:.0e}")
            if worst <= _ROUNDING or worst > before / 2:
                break
            system.down(Task.FINISH_PROJECTION, (), system.links.work)
            before = worst
        log.append("|")
        if worst <= _ROUNDING:
            break
    if DEBUG: print("   project", is_dual, snap, *log)
    return system.projected()
