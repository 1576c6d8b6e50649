"""HiGHS on the extensive form, alone or beside the decomposition, with which it shares bounds."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from minorant.choices import DIRECT
from minorant.crossing import contradict, withdrawn
from minorant.models.program.direct import solve_direct
from minorant.options import Options
from minorant.result import Progress, Result, Status, finite, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.stop import POLL_SECONDS, Stop, Stopped

_PROVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
_MESSAGES = {
    Status.INFEASIBLE: "no first stage leaves every scenario a solution",
    Status.UNBOUNDED: "the objective improves without end along a ray of the extensive form",
}
# Both stop a little inside the gap, since checking HiGHS's solution may move its value.
_WITHIN = 0.98
# HiGHS takes the interpreter's lock at each node, and by default would wait 5 ms for it.
_SWITCH_SECONDS = 1e-4
_LARGEST_COST = 1e9  # that scaling may make


class _Either(threading.Event):
    """Set when the race is over, or when the run itself is asked to stop."""

    def __init__(self, other: threading.Event) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()


class Race:
    """Bounds and results here are in the user's sense."""

    def __init__(self, program: StochasticProgram, session: Session) -> None:
        self.values: Vector | None = None  # of the extensive form, if the answer is HiGHS's
        self._program, self._session = program, session
        self._lower, self._upper = -math.inf, math.inf
        self._over, self._begin = _Either(session.stop.requested), threading.Event()
        self._stop = Stop(session.stop.seconds_left, self._over)
        self._factor = _cost_factor(program)
        self._direct = Result(Status.FAILED, method=DIRECT)
        self._found: Vector | None = None

    def alone(self) -> Result:
        self._session.count(iterations=1, oracle_calls=1)
        self._run_highs(lambda: self._session.report(self._lower, self._upper, DIRECT))
        return self._combined(self._direct)

    def beside(self, decompose: Callable[[], Result], delay: float) -> Result:
        """HiGHS starts after `delay` seconds, or as soon as the decomposition gives up."""
        session = self._session

        def run() -> None:
            self._begin.wait(delay)
            with contextlib.suppress(MemoryError, OracleError), _quick_switching():
                self._run_highs(lambda: None)

        thread = threading.Thread(target=run, name="extensive form", daemon=False)
        thread.start()
        try:
            split, shown = self._narrowed(decompose), None
            self._share(*_bounds(split))
            self._over.set() if split.status in _PROVED else self._begin.set()
            while thread.is_alive() and not self._stop.due:
                if shown != (shown := (self._lower, self._upper)):
                    session.report(*shown, DIRECT)
                thread.join(POLL_SECONDS)
        finally:
            self._over.set()
            self._begin.set()
        if split.status not in _PROVED:
            thread.join()
        return self._combined(split)

    def _narrowed(self, decompose: Callable[[], Result]) -> Result:
        session, stop = self._session, self._session.stop
        session.stop, session.shared = self._stop, self._share
        try:
            with self._stop:
                return decompose()
        except Stopped:
            return Result(Status.INTERRUPTED)
        finally:
            session.stop, session.shared = stop, None

    def _share(self, lower: float, upper: float) -> tuple[float, float]:
        self._lower, self._upper = max(self._lower, lower), min(self._upper, upper)
        # The decomposition is left to end by itself where its own bounds meet.
        if self._is_closed() and (lower, upper) != (self._lower, self._upper):
            self._over.set()
        return self._lower, self._upper

    def _is_closed(self) -> bool:
        gap = relative_gap(finite(self._lower), finite(self._upper))
        return gap is not None and gap <= _WITHIN * self._session.options.gap

    def _run_highs(self, moved: Callable[[], None]) -> None:
        if self._stop.due:
            return

        def progress(entry: Progress) -> None:
            self._share(*self._in_users_sense(*_bounds(entry)))
            if self._is_closed():
                self._over.set()
            moved()

        inner = Session(Options(gap=self._session.options.gap), progress=progress, stop=self._stop)
        with inner.stop, contextlib.suppress(Stopped):
            form = self._program.extensive_form()
            form = replace(form, cost=self._factor * form.cost, offset=self._factor * form.offset)
            found = solve_direct(form, inner)
            result, self._found = found.result, found.values
            lower, upper = map(finite, self._in_users_sense(*_bounds(result)))
            self._direct = replace(
                result,
                objective=lower if self._program.first.maximize else upper,
                lower_bound=lower,
                upper_bound=upper,
                message=_MESSAGES.get(result.status, result.message),
                x=None if found.values is None else found.values[: len(self._program.first.cost)],
            )
            if result.status in _PROVED:
                self._over.set()

    def _in_users_sense(self, lower: float, upper: float) -> tuple[float, float]:
        lower, upper = lower / self._factor, upper / self._factor
        return (0.0 - upper, 0.0 - lower) if self._program.first.maximize else (lower, upper)

    def _combined(self, split: Result) -> Result:
        result = self._better(split)
        if contradict(self._lower, self._upper):  # either solver may be the one at fault
            return withdrawn(result, self._lower, self._upper)
        return result

    def _better(self, split: Result) -> Result:
        """The first proof or, failing that, the better plan with the better bound."""
        session, direct, maximize = self._session, self._direct, self._program.first.maximize
        if split.status in _PROVED:
            self.values = self._found if split is direct else None
            return split
        if direct.status in _PROVED:
            self.values = self._found
            session.report(*_bounds(direct), DIRECT)
            return direct
        lowers, uppers = zip(_bounds(split), _bounds(direct), strict=True)
        if maximize:
            best, bound = direct if lowers[1] > lowers[0] else split, finite(min(uppers))
        else:
            best, bound = direct if uppers[1] < uppers[0] else split, finite(max(lowers))
        lower, upper = (best.objective, bound) if maximize else (bound, best.objective)
        status, message = session.stop_reason() or split.status, split.message
        if (gap := relative_gap(lower, upper)) is not None and gap <= session.options.gap:
            status, message = Status.OPTIMAL, ""
        elif status is Status.INTERRUPTED and not session.stop_reason():
            status, message = Status.STALLED, "rounding errors keep the gap from closing further"
        self.values = self._found if best is direct else None
        return replace(best, status=status, message=message, lower_bound=lower, upper_bound=upper)


def _cost_factor(program: StochasticProgram) -> float:
    """A power of two that undoes small probabilities, which hide costs in HiGHS's tolerance."""
    if program.first.integer.any() or program.second.integer.any():
        return 1.0
    dearest = max(np.abs(stage.cost).max() for stage in (program.first, program.second))
    wanted = min(1 / program.probabilities.min(), _LARGEST_COST / max(dearest, 1.0))
    return float(2 ** np.floor(np.log2(max(wanted, 1.0))))


def _bounds(source: Result | Progress) -> tuple[float, float]:
    lower, upper = source.lower_bound, source.upper_bound
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


@contextlib.contextmanager
def _quick_switching() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
    try:
        yield
    finally:
        if usual > _SWITCH_SECONDS:
            sys.setswitchinterval(usual)
