"""Turns Ctrl-C, and the command's SIGTERM, into a request to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

from minorant_oracles.stop import Stop, in_user_code

# `timeout` and shells signal both a process and its group; the echo is not a second request.
_ECHO_SECONDS = 0.5


@dataclass
class StopRequester:
    """A signal handler. The first signal lets the run end with its state whole; a second raises."""

    stop: Stop
    announce: Callable[[], None] | None = None
    _asked_at: float | None = None

    def __call__(self, _: int, frame: FrameType | None) -> None:
        if self._asked_at is not None:
            if time.monotonic() - self._asked_at < _ECHO_SECONDS:
                return
            raise KeyboardInterrupt
        self._asked_at = time.monotonic()
        self.stop.requested.set()
        if self.announce:
            # From a thread, because this one may have been stopped in the middle of a write.
            threading.Thread(target=self.announce).start()
        if in_user_code(frame):  # it may take long, and leaving it loses only its own answer
            raise KeyboardInterrupt


@contextmanager
def ctrl_c_requests(stop: Stop) -> Iterator[None]:
    """A program that handles Ctrl-C itself, or solves off its main thread, is left as it is."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, StopRequester(stop))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
