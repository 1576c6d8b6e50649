"""The master's end of a child process. Messages are pickled, on a socket that only the two hold."""

import contextlib
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, Self

from minorant.host.blas import ALL_THREAD_VARIABLES, threads_are_chosen
from minorant.service.isolation import memory


class ChildEnded(Exception):
    """The process ended before its task did. `code` is None if it went down with the nursery."""

    def __init__(self, code: int | None) -> None:
        if code is None:
            how = "was lost"
        elif code < 0:
            how = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        else:
            how = f"exited with code {code}"
        # The kernel kills for want of memory, and compiled code aborts.
        starved = code in (-signal.SIGKILL, -signal.SIGABRT)
        super().__init__(how + "; it may need more memory than there is" * starved)
        self.code = code


class _Nursery:
    """One for this process, started again if it dies."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def start(self) -> socket.socket:
        with self._lock:
            if self._running and self._running[0].poll() is None:
                return self._running[1]
            orders, far = socket.socketpair()
            threads = {} if threads_are_chosen() else dict.fromkeys(ALL_THREAD_VARIABLES, "1")
            path = {"PYTHONPATH": os.pathsep.join(str(entry) for entry in sys.path if entry)}
            with far:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}.nursery", str(far.fileno())],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[far.fileno()],
                    env=os.environ | threads | path,
                    start_new_session=True,  # out of reach of the terminal's Ctrl-C
                )
            self._running = process, orders
            return orders

    def order(self, *ends: socket.socket) -> None:
        with self._lock, contextlib.suppress(ConnectionError):  # the child's channel then ends
            socket.send_fds(self.start(), [b"+"], [end.fileno() for end in ends])


NURSERY = _Nursery()


class Child:
    """Runs the function `task` of `tasks.py`. Leaving `with` ends it, and what it started."""

    def __init__(self, task: str, argument: object, memory_limit: int | None) -> None:
        (near, far), (self._leash, far_leash) = socket.socketpair(), socket.socketpair()
        with far, far_leash:
            NURSERY.order(far, far_leash)
        self._channel, self._sending = Connection(near.detach()), threading.Lock()
        self.heard_at = time.monotonic()
        self.send(task, (argument, memory.allowance(memory_limit) if memory_limit else {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()
        with self._sending:
            self._channel.close()
            self._leash.close()

    def send(self, kind: str, content: object = None) -> None:
        with self._sending, contextlib.suppress(OSError):  # `receive` tells of its end
            self._channel.send((kind, content))

    def receive(self, seconds: float | None = None) -> tuple[str, Any]:
        """The next message. The child's logs are passed on as this thread's own."""
        while True:
            if seconds is not None and not self._channel.poll(seconds):
                raise TimeoutError
            try:
                kind, content = self._channel.recv()
            except (EOFError, OSError):
                raise ChildEnded(self._exit_code()) from None
            self.heard_at = time.monotonic()
            if kind != "log":
                return kind, content
            if (logger := logging.getLogger(content.name)).isEnabledFor(content.levelno):
                logger.handle(content)

    def signal(self, number: signal.Signals) -> None:
        with contextlib.suppress(OSError):
            self._leash.send(bytes([number]))

    def end(self) -> None:
        self.signal(signal.SIGKILL)
        self._exit_code()

    def _exit_code(self) -> int | None:
        try:
            return int(self._leash.recv(16))
        except (OSError, ValueError):
            return None
