"""HiGHS's simplex method on a thread of its own, for an LP on which it may be the faster."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

from minorant.choices import DIRECT
from minorant.models.program.bounds import Bounds
from minorant.models.program.direct import solve_direct
from minorant.models.program.structure import ProgramSolution
from minorant.options import Options
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import POLL_SECONDS, Stop, Stopped
from minorant_oracles.worker.cores import usable_cores

_PROVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
# Seconds alone, for each entry: enough for an easy LP, where the other method can follow on a
# core of its own, and enough for most networks where it cannot.
_HEAD_START, _LONGEST_HEAD_START, _TURN = 1e-5, 1.0, 5e-5
_BETWEEN_REPORTS = 1.0

_log = logging.getLogger("minorant.program")


class Rival:
    """It ends with the `with` block."""

    def __init__(self, program: LinearProgram, session: Session) -> None:
        self._program, self._session = program, session
        self._has_core = usable_cores() > 1 and session.options.threads != 1
        self._proof: Future[ProgramSolution | None] = Future()
        self._stop: Stop | None = None

    def __enter__(self) -> "Rival":
        return self

    def __exit__(self, *_: object) -> None:
        if self._stop:
            self._stop.requested.set()

    @property
    def is_running(self) -> bool:
        return bool(self._stop and not self._stop.due and not self._proof.done())

    @property
    def has_proof(self) -> bool:
        return self._proof.done() and self._proof.result() is not None

    def go_first(self) -> ProgramSolution | None:
        """The proof, if it comes quickly. If not, the method goes on only with a core to spare."""
        entries = self._program.matrix.nnz
        self.race(turn=_TURN * entries)
        self._wait(Bounds(), self._has_core * min(_HEAD_START * entries, _LONGEST_HEAD_START))
        return self.proof()

    def race(self, turn: float = 0.0) -> None:
        """Starts, unless it has. Without a core to spare, it has a `turn` of some seconds alone."""
        if self._stop or not (self._has_core or turn):
            return
        self._stop = Stop()
        threading.Thread(target=self._run, name="simplex method", daemon=True).start()
        if not self._has_core:
            self._wait(Bounds(), turn)
            self._stop.requested.set()

    def on_proof(self, action: Callable[[], None]) -> None:
        self._proof.add_done_callback(lambda done: action() if done.result() else None)

    def wait(self, known: Bounds, trouble: str) -> None:
        _log.warning("%s, so the simplex method goes on alone", trouble)
        self._wait(known, math.inf)

    def proof(self) -> ProgramSolution | None:
        """Shows and returns what has been proved, if anything. Nothing is asked after that."""
        if not (self.has_proof and (found := self._proof.result())):
            return None
        _log.info("HiGHS's simplex method has finished first")
        self._session.count(iterations=1, oracle_calls=1)
        if found.result.status is Status.OPTIMAL:
            self._session.report(*Bounds.of(found).stated(self._program), DIRECT)
        return found

    def _run(self) -> None:
        own, found = Session(Options(gap=self._session.options.gap), stop=self._stop), None
        try:
            with own.stop, suppress(Stopped, MemoryError, OracleError):
                found = solve_direct(self._program, own)
        finally:
            self._proof.set_result(found if found and found.result.status in _PROVED else None)

    def _wait(self, known: Bounds, seconds: float) -> None:
        stop, shown = self._session.stop.within(seconds), time.monotonic()
        while not (stop.due or wait([self._proof], min(POLL_SECONDS, stop.seconds_left)).done):
            if time.monotonic() > shown + _BETWEEN_REPORTS:
                shown = time.monotonic()
                self._session.report(*known.stated(self._program), DIRECT)
