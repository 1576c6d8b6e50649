"""What the searches of one run share: workers, limits, and the account of their time."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from minorant.executors.base import Executor
from minorant.host.memory import give_back_memory
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.stop import Stop

_LEAST_GRACE = 1.5  # seconds

_Value = TypeVar("_Value")


class Resources:
    """`threads` are used where the options name no workers. Setting `given_up` ends all at once."""

    def __init__(self, session: Session, threads: int) -> None:
        self._session, self._threads, options = session, threads, session.options
        self.is_remote = bool(session.has_own_workers or options.workers or options.ray)
        # How many blocks can be at work together; None for a pool, which may grow.
        self.workers: int | None = options.preferring(threads=threads).threads or 1
        if self.is_remote:
            self.workers = options.workers or None
        self.given_up = threading.Event()
        self.grace = 0.0  # the seconds that a last proof may take after the run's stop
        self.oracle_calls, self.waited = 0, 0.0  # for the blocks
        self.seconds: defaultdict[str, float] = defaultdict(float)  # by stage

    def executor(self, blocks: int) -> Executor:
        return self._session.executor(threads=min(self._threads, blocks))

    def limit(self, reserve: float = 0.0) -> Status | None:
        """The limit that has been reached, or that will be within `reserve` seconds."""
        session = self._session
        if reason := session.stop_reason():
            return reason
        if session.stop.seconds_left < reserve:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if session.iterations_left() <= 0 else None

    def count_iteration(self, blocks: int) -> None:
        self.oracle_calls += blocks
        self._session.count(iterations=1, oracle_calls=blocks)

    def promptly(self, work: Callable[[], _Value]) -> _Value:
        """Does work that has nothing to hand over, and so is left behind when the run stops."""
        value = _Later(self._session.stop, self.given_up, lambda: 0.0).run_abandonable(work)
        give_back_memory()
        return value

    def lingering(self) -> Stop:
        return _Later(self._session.stop, self.given_up, lambda: max(self.grace, _LEAST_GRACE))

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] += time.perf_counter() - began


class _Later(Stop):
    """Due `delay()` seconds after another stop is seen to be, or as soon as it is `requested`."""

    def __init__(self, other: Stop, requested: threading.Event, delay: Callable[[], float]) -> None:
        super().__init__(requested=requested)
        self._other, self._delay, self._end = other, delay, math.inf

    @property
    def seconds_left(self) -> float:
        if self.requested.is_set():
            return 0.0
        if (left := self._other.seconds_left) > 0:
            return left + self._delay()
        self._end = min(self._end, time.monotonic() + self._delay())
        return max(0.0, self._end - time.monotonic())
