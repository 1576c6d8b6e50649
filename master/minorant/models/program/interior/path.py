"""Follows the central path by Mehrotra's predictor and corrector (1992), and Gondzio's (1996)."""

from typing import NamedTuple

import numpy as np

from minorant.models.program.interior.system import NewtonSystem
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.interior.messages import Task

_LEAST_START = 10.0  # of a slack and of its dual, in the units of the presolved program
_STEP_SHARE = 0.95  # of the way to the nearest bound
_LEAST_CENTRING, _MOST_CENTRING, _MOST_LEAD = 1e-3, 0.9, 1e-2
# Gondzio's correctors are tried while a step is shorter than this, and kept if they gain enough.
_CORRECTORS, _LONG_STEP, _LEAST_GAIN = 2, 0.9, 1.02
# Near the end, a direction is refined until it misses the equations by less than this.
_REFINEMENTS, _REFINES_FROM, _ACCURATE = 2, 1e-3, 1e-9
# Until this gap every slack has a small cost, or columns that cost nothing would grow for ever.
_DRAG, _DRAG_ENDS = 1e-3, 1e-4


class Measures(NamedTuple):
    """How far an iterate is from a solution. None of this is proved."""

    primal: float
    dual: float
    products: float  # the sum of each slack times its dual
    gap: float  # relative
    row_error: float
    cost_error: float


class Path:
    """`least_objective` is the size below which the gap is no longer relative.

    `centre` is the usual product of a slack and its dual, and `price` the usual size of a row's
    dual. With the iterate, they are all that is needed to go on.
    """

    def __init__(self, system: NewtonSystem, least_objective: float) -> None:
        self._system, self._least_objective = system, least_objective
        self.centre = self.price = 1.0
        self.forget_step()

    def forget_step(self) -> None:
        self.steps, self._keeps_trial = np.zeros(2), False

    def start(self) -> None:
        """From the least x that satisfies the equations, moved far enough inside its bounds for
        its size and for the rows that it misses. A start that is too near them jams.
        """
        system = self._system
        system.down(Task.GUESS, (False, 0.0))
        system.weigh(ample=0.0)
        system.up(Task.BEGIN_PROJECTION, (1.0,), system.links.projection.values)
        system.down(Task.FINISH_PROJECTION, (), system.links.work)
        sizes = system.up(Task.BEGIN_PROJECTION, (1.0,), system.links.projection.values)[:, 1:]
        margin = max(_LEAST_START, sizes.max())
        self.price = max(_LEAST_START, np.abs(system.program.cost).max())
        self.centre = margin * self.price
        system.down(Task.START, (margin, self.centre))

    def advance(self) -> Measures:
        """Takes the step that was planned, and finds the predictor at the new point."""
        system, steps = self._system, tuple(self.steps)
        self.steps = np.zeros(2)
        keeps_trial = self._swap()
        system.links.step(*steps)
        numbers = (keeps_trial, *steps, self.centre, self.price)
        found = system.up(Task.ADVANCE, numbers, system.links.nodes.point)
        primal, dual, products, spent = found[:, :4].sum(axis=0).tolist()
        primal, dual = primal + system.program.offset, dual + system.program.offset
        self.price = (spent + products) / len(system.program.row_lower) or self.price
        gap = max(abs(primal - dual), products) / max(abs(primal), self._least_objective)
        self._now = Measures(primal, dual, products, gap, *found[:, 4:].max(axis=0).tolist())
        self._predictor = self._complete()
        return self._now

    def plan_step(self) -> None:
        (steps, sums), now = self._predictor, self._now
        if now.products:
            shrinkage = 1 + sums @ [*steps, steps.prod()] / now.products
            # The products may not run ahead of the part of the gap that infeasibility causes.
            lag = _MOST_LEAD * abs(now.primal - now.dual) / now.products
            centring = np.clip(max(shrinkage**3, lag), _LEAST_CENTRING, _MOST_CENTRING)
            self.centre = centring * now.products / self._system.bound_count
        drag = _DRAG * self.centre * (now.gap > _DRAG_ENDS)
        self._keeps_trial = True
        # After a very short predictor, its second-order term is no guide.
        steps = self._correct(drag, min(1.0, 10 * steps.min()), np.zeros(2))
        self._keeps_trial = True
        for _ in range(_CORRECTORS):
            if steps.min() >= _LONG_STEP:
                break
            longer = self._correct(drag, 0.0, np.minimum(1.5 * steps + 0.1, 1.0))
            if longer.prod() < _LEAST_GAIN * steps.prod():
                break
            steps, self._keeps_trial = longer, True
        system = self._system
        for _ in range(_REFINEMENTS if now.gap < _REFINES_FROM else 0):
            error = system.up(Task.BEGIN_REFINEMENT, (self._swap(),)).max()
            steps, _ = _steps(system.down(Task.FINISH_REFINEMENT, (), system.links.work))
            if error < _ACCURATE:
                break
        self.steps = _STEP_SHARE * steps

    def _swap(self) -> bool:
        """Makes the links keep the direction on trial, if they should. The blocks are told with
        their next task, which saves an exchange.
        """
        keeps_trial, self._keeps_trial = self._keeps_trial, False
        self._system.links.keep_trial(keeps_trial)
        return keeps_trial

    def _correct(self, drag: float, trust: float, steps: Vector) -> Vector:
        self._system.up(Task.AIM, (self._swap(), self.centre, drag, trust, *steps))
        return self._complete()[0]

    def _complete(self) -> tuple[Vector, Vector]:
        return _steps(self._system.down(Task.COMPLETE, (), self._system.links.trial.move))


def _steps(found: Matrix) -> tuple[Vector, Vector]:
    """The longest primal and dual steps, and the sums that give the products after any steps."""
    return 1 / np.maximum(found[:, :2].max(axis=0), 1.0), found[:, 2:].sum(axis=0)
