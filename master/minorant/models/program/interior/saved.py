"""What the method keeps in a checkpoint. docs/checkpoints.md describes the arrays."""

from typing import NamedTuple

import numpy as np

from minorant.choices import INTERIOR_POINT
from minorant.models.program.bounds import Bounds
from minorant.models.program.interior.system import Iterate
from minorant.models.program.structure import ProgramSolution
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.digests import digest
from minorant_oracles.lp.program import LinearProgram


class Snapshot(NamedTuple):
    """An iterate with the numbers that `Path` needs to go on from it."""

    iterate: Iterate
    centre: float
    price: float


class Saved:
    """The session's next checkpoint, which is keyed on the program as it was given."""

    def __init__(self, given: LinearProgram, session: Session) -> None:
        self._checkpoints, self._number = session.checkpoints, session.begin_solve()
        self._state: NamedArrays = {}
        self._presolved = ""
        if self._checkpoints:
            self._state = self._checkpoints.load(self._number, _digest(given)) or {}
        self.iterations, self.oracle_calls = self._state.get("counts", np.zeros(2, int)).tolist()

    @property
    def is_wanted(self) -> bool:
        return self._checkpoints is not None

    @property
    def is_due(self) -> bool:
        return self._checkpoints is not None and self._checkpoints.due()

    @property
    def bounds(self) -> Bounds:
        if not (state := self._state):
            return Bounds()
        lower, upper = state["proved"].tolist()
        return Bounds(lower, upper, state.get("values"), state.get("duals"))

    def snapshot(self, presolved: LinearProgram) -> Snapshot | None:
        """None also if presolve has turned out otherwise, as it may in another release."""
        self._presolved = _digest(presolved) if self.is_wanted else ""
        if str(self._state.get("presolved")) != self._presolved:
            return None
        iterate = Iterate(*(self._state.pop(f"iterate.{name}") for name in Iterate._fields))
        return Snapshot(iterate, *self._state["path"].tolist())

    def save(self, snapshot: Snapshot | None, best: Bounds, iterations: int, calls: int) -> None:
        assert self._checkpoints is not None
        state = {
            "counts": np.array([iterations, calls]),
            "proved": np.array([best.lower, best.upper]),
        }
        for name, vector in (("values", best.values), ("duals", best.duals)):
            state |= {} if vector is None else {name: vector}
        if snapshot:
            state |= {f"iterate.{name}": part for name, part in snapshot.iterate._asdict().items()}
            state |= {"presolved": np.array(self._presolved), "path": np.array(snapshot[1:])}
        self._checkpoints.save(self._number, state)


def saved_solution(given: LinearProgram, session: Session) -> ProgramSolution:
    """What a checkpoint of this method has proved, for another method to go on from."""
    bounds = Saved(given.without_stored_zeros(), session).bounds
    if given.integer.any():  # the values are the relaxation's
        bounds = Bounds(bounds.lower)
    return bounds.solution(given, Status.STALLED, INTERIOR_POINT)


def _digest(program: LinearProgram) -> str:
    arrays = program.to_arrays()
    matrix = program.matrix.sorted_indices()
    return digest(arrays | {"matrix.data": matrix.data, "matrix.indices": matrix.indices})
