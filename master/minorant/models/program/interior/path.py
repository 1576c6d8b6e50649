"""Follows the central path by Mehrotra's predictor and corrector (1992), and Gondzio's (1996)."""

from typing import NamedTuple

import numpy as np

from minorant.models.program.interior.system import NewtonSystem
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.interior.messages import Task

# In the units of the presolved program, the first point's least slack and its products.
START_SLACK, START_PRODUCT = 10.0, 100.0
STEP_SHARE = 0.95
START=lambda xm,xr,mm,mr,cm,cr:(max(10,xm,mm),max(10,cm))
SIGMA=lambda s:np.clip(s**3,1e-3,.9)
TRUST=lambda st:min(1.0,10*st.min())
TRY=lambda st:1.5*st+.1
GAIN=1.02
GOOD=.9
CORRECTORS = 2
REFINEMENTS = 2
DRAG, DRAG_ENDS = 1e-3, 1e-4


class Measures(NamedTuple):
    """How far an iterate is from a solution. None of this is proved."""

    primal: float
    dual: float
    gap: float  # relative
    row_error: float
    cost_error: float


class Path:
    """`least_objective` is the size below which the gap is no longer relative."""

    def __init__(self, system: NewtonSystem, least_objective: float) -> None:
        self._system, self._least_objective = system, least_objective
        self.centre, self.price = START_PRODUCT, 1.0
        self._steps, self._keeps_trial = np.zeros(2), False
        self.solves = 0

    def start(self) -> None:
        """From the least x that satisfies the equations."""
        system = self._system
        system.down(Task.GUESS, (False, 1.0, 0.0))
        system.up(Task.WEIGH, (1.0,), system.links.projection.values)
        system.up(Task.BEGIN_PROJECTION, (1.0,), system.links.projection.values)
        system.down(Task.FINISH_PROJECTION, (), system.links.work)
        system.up(Task.BEGIN_PROJECTION, (1.0,), system.links.projection.values)
        q=system.program
        x=system.projected()[0]; ax=q.matrix@x
        miss=np.maximum(q.row_lower-ax,ax-q.row_upper).clip(0)
        self.stats=(abs(x).max(),np.sqrt((x**2).mean()),miss.max(),np.sqrt((miss**2).mean()),abs(q.cost).max(),np.sqrt((q.cost**2).mean()))
        margin,dual=START(*self.stats)
        self.centre=margin*dual
        self.price=dual
        self._bound_count = max(system.down(Task.START, (margin, margin*dual)).sum(), 1)

    def advance(self) -> Measures:
        """Takes the step that was planned, and finds the predictor at the new point."""
        system, steps = self._system, tuple(self._steps)
        self._steps = np.zeros(2)
        keeps_trial = self._swap()
        system.links.step(*steps)
        numbers = (keeps_trial, *steps, self.centre, self.price)
        found = system.up(Task.ADVANCE, numbers, system.links.nodes.point)
        primal, dual, self._products, spent = found[:, :4].sum(axis=0)
        primal, dual = primal + system.program.offset, dual + system.program.offset
        self.price = (spent + self._products) / len(system.program.row_lower)
        self._gap = max(abs(primal - dual), self._products) / max(abs(primal), self._least_objective)
        self._predictor = self._complete()
        return Measures(primal, dual, self._gap, *found[:, 4:].max(axis=0))

    def plan_step(self) -> None:
        steps, sums = self._predictor
        shrinkage = 1 + sums @ [*steps, steps.prod()] / self._products
        self.centre = SIGMA(shrinkage) * self._products / self._bound_count
        drag = DRAG * self.centre * (self._gap > DRAG_ENDS)
        self._keeps_trial = True
        steps = self._correct(drag, TRUST(steps), np.zeros(2))
        self._keeps_trial = True
        for _ in range(CORRECTORS):
            if steps.min() >= GOOD:
                break
            longer = self._correct(drag, 0.0, np.minimum(TRY(steps), 1.0))
            if longer.prod() < GAIN * steps.prod():
                break
            steps, self._keeps_trial = longer, True
        for _ in range(REFINEMENTS if self._gap < 1e-3 else 0):
            error = self._system.up(Task.BEGIN_REFINEMENT, (self._swap(),)).max()
            steps, _ = _steps(self._system.down(Task.FINISH_REFINEMENT, (), self._system.links.work))
            self.solves += 1
            if error < 1e-9:
                break
        self._steps = STEP_SHARE * steps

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
        self.solves += 1
        return _steps(self._system.down(Task.COMPLETE, (), self._system.links.trial.move))


def _steps(found: Matrix) -> tuple[Vector, Vector]:
    """The longest primal and dual steps, and the sums that give the products after any steps."""
    return 1 / np.maximum(found[:, :2].max(axis=0), 1.0), found[:, 2:].sum(axis=0)
