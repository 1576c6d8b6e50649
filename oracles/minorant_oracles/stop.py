"""The one way to stop: a time limit, a cancel and Ctrl-C are all a `Stop` that falls due.

A run enters its stop with `with`, and every long loop below it looks at `current_stop()`. A loop
that has something to hand over tests `due` and returns it; one that has nothing calls `check`.
A thread that works for a run enters the run's stop too.
"""

import atexit
import math
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar, copy_context
from types import CodeType, FrameType
from typing import Self, TypeVar

POLL_SECONDS = 0.1  # the longest that a waiting thread goes without looking at its stop

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., object])


class Stopped(BaseException):
    """Leaves work that has no partial result. Like Ctrl-C, it passes `except Exception`."""


class Stop:
    """Due after `seconds` on `clock`, or once `requested` is set, which any thread may do."""

    def __init__(
        self,
        seconds: float = math.inf,
        requested: threading.Event | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.requested = requested or threading.Event()
        self._clock, self._deadline = clock, clock() + seconds

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.requested.is_set() else max(0.0, self._deadline - self._clock())

    @property
    def due(self) -> bool:
        return self.seconds_left <= 0

    def check(self) -> None:
        if self.due:
            raise Stopped

    def within(self, seconds: float) -> "Stop":
        """A stop that is due with this one, or after `seconds` if that is sooner."""
        return Stop(min(seconds, self.seconds_left), self.requested, self._clock)

    def wait_for(self, future: Future[_Value]) -> _Value:
        """The future's result, or `Stopped` if this stop falls due first."""
        while not wait([future], POLL_SECONDS).done:
            self.check()
        return future.result()

    def run_abandonable(self, work: Callable[[], _Value]) -> _Value:
        """Do work that may not look at the stop, on a thread that is left behind if it falls due.

        The work must release the GIL now and then, and change nothing that the caller goes on with.
        """
        outcome: Future[_Value] = Future()

        def run() -> None:
            try:
                with self:
                    value = work()
                outcome.set_result(value)
            except BaseException as error:  # raised again in the thread that waits
                outcome.set_exception(error)

        threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
        return self.wait_for(outcome)

    def __enter__(self) -> Self:
        thread = threading.current_thread()
        if _exiting.is_set() and thread.daemon and thread not in _running:
            raise SystemExit  # ends the thread quietly, before it is in compiled code again
        _running.setdefault(thread, []).append(self)
        _entered.set((*_entered.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        _entered.set(_entered.get()[:-1])
        thread = threading.current_thread()
        _running[thread].pop()
        if not _running[thread]:
            del _running[thread]


_entered: ContextVar[tuple[Stop, ...]] = ContextVar("stops", default=())
_running: dict[threading.Thread, list[Stop]] = {}
_exiting = threading.Event()
_gateways: set[CodeType] = set()


def current_stop() -> Stop:
    """The innermost stop that this thread has entered; outside any run, one that is never due."""
    entered = _entered.get()
    return entered[-1] if entered else Stop()


@atexit.register
def stop_other_threads(seconds: float = 2.0) -> bool:
    """Before exit, stop the runs on other threads. Returns whether they ended within `seconds`.

    A thread that comes back from compiled code while Python shuts down aborts the process.
    """
    _exiting.set()
    deadline, own = time.monotonic() + seconds, threading.current_thread()
    while others := [each for each in _running.copy() if each is not own and each.is_alive()]:
        if time.monotonic() > deadline:
            return False
        for thread in others:
            for stop in tuple(_running.get(thread, ())):
                stop.requested.set()
        time.sleep(POLL_SECONDS / 10)
    return True


def calls_user_code(function: _Function) -> _Function:
    """Marks where a user's callable is called. It looks at no stop, so Ctrl-C raises in it."""
    _gateways.add(function.__code__)
    return function


def in_user_code(frame: FrameType | None) -> bool:
    """Whether a marked function on this stack has called something that is not minorant's."""
    stack = [each for each, _ in traceback.walk_stack(frame)]
    # A compiled callable has no frame, so the marked function may be the innermost.
    return any(
        caller.f_code in _gateways and (called is None or not _is_ours(called))
        for called, caller in zip([None, *stack], stack, strict=False)
    )


def _is_ours(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("minorant", "minorant_oracles")
