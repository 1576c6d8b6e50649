"""Local worker processes. Free of gRPC, so that they can start while the master imports it."""

import contextlib
import os
import resource
import time

from minorant.host.blas import ALL_THREAD_VARIABLES
from minorant_oracles.worker.lifeline import TiedProcess

_OPEN_FILES = 8192  # twice the calls that a server takes

# There is one worker a core, so a library's own threads would only compete with the others.
_ONE_THREAD = dict.fromkeys(ALL_THREAD_VARIABLES, "1")
# An oracle may fork. Its children do not use gRPC, whose own handlers of a fork can hang them.
_GRPC_SETTINGS = {"GRPC_VERBOSITY": "NONE", "GRPC_ENABLE_FORK_SUPPORT": "0"}


class WorkerProcess(TiedProcess):
    """A child running `minorant_oracles.worker.local`, and the private pipe to it."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        pipe, inlet = os.pipe()
        self._pipe = os.fdopen(inlet, "wb")
        try:
            environment = _GRPC_SETTINGS | dict(os.environ) | _ONE_THREAD
            super().__init__("minorant_oracles.worker.local", pipe, environment)
        finally:
            os.close(pipe)

    def send(self, parcel: bytes) -> None:
        with contextlib.suppress(BrokenPipeError, ValueError):  # its death is noticed elsewhere
            self._pipe.write(len(parcel).to_bytes(8, "little"))
            self._pipe.write(parcel)
            self._pipe.flush()

    def reap(self) -> None:
        super().reap()
        with contextlib.suppress(BrokenPipeError):
            self._pipe.close()


def allow_many_connections() -> None:
    """Lift the usual soft limit of 1,024 open files as far as the system lets us."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def end_all(processes: list[WorkerProcess]) -> None:
    for process in processes:
        process.kill()
    for process in processes:
        process.reap()
