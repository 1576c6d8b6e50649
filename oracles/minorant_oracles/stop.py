"""The one way to stop: a time limit, a cancel and Ctrl-C are all a `Stop` that falls due.

A run enters its stop with `with`, and every long loop below it looks at `current_stop()`. A loop
that has something to hand over tests `due` and returns it; one that has nothing calls `check`.
"""

import math
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Self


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

    def __enter__(self) -> Self:
        _entered.set((*_entered.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        _entered.set(_entered.get()[:-1])


_entered: ContextVar[tuple[Stop, ...]] = ContextVar("stops", default=())


def current_stop() -> Stop:
    """The innermost stop that this thread has entered; outside any run, one that is never due."""
    entered = _entered.get()
    return entered[-1] if entered else Stop()
