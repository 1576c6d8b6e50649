"""Local worker processes. Free of gRPC, so that they can start while the master imports it."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time

from minorant.host.blas import ALL_THREAD_VARIABLES

_OPEN_FILES = 8192  # twice the calls that a server takes

# There is one worker a core, so a library's own threads would only compete with the others.
_ONE_THREAD = dict.fromkeys(ALL_THREAD_VARIABLES, "1")


class WorkerProcess:
    """A child running `minorant_oracles.worker.local`, and the private pipe to it."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        search_path = os.pathsep.join(str(entry) for entry in sys.path if entry)
        pipe, inlet = os.pipe()
        self._pipe = os.fdopen(inlet, "wb")
        try:
            self._process = subprocess.Popen(
                # -u: what an oracle prints is not lost when the process is killed.
                # -P: no file in the current folder shadows a library.
                [sys.executable, "-u", "-P", "-m", "minorant_oracles.worker.local"],
                stdin=pipe,
                env={"GRPC_VERBOSITY": "NONE", **os.environ}
                | _ONE_THREAD
                | {"PYTHONPATH": search_path},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
        finally:
            os.close(pipe)

    def send(self, parcel: bytes) -> None:
        with contextlib.suppress(BrokenPipeError, ValueError):  # its death is noticed elsewhere
            self._pipe.write(len(parcel).to_bytes(8, "little"))
            self._pipe.write(parcel)
            self._pipe.flush()

    def exit_code(self) -> int | None:
        return self._process.poll()

    def kill(self) -> None:
        """End the process and whatever its oracles started, without waiting."""
        if self._process.returncode is None:  # once reaped, the id may be another's
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def reap(self) -> None:
        self._process.wait()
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
