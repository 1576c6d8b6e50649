"""Child processes that neither outlive their parent nor leave children of their own behind."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path


class TiedProcess:
    """Runs a module, which must pass its one argument to `end_with_parent`."""

    def __init__(self, module: str, stdin: int, environment: Mapping[str, str]) -> None:
        search_path = os.pathsep.join(str(entry) for entry in sys.path if entry)
        lifeline, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        try:
            self._process = subprocess.Popen(
                # -u: what an oracle prints is not lost when the process is killed.
                # -P: no file in the current folder shadows a library.
                [sys.executable, "-u", "-P", "-m", module, str(lifeline)],
                stdin=stdin,
                pass_fds=[lifeline],
                env={**environment, "PYTHONPATH": search_path},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
        finally:
            os.close(lifeline)

    def exit_code(self) -> int | None:
        if self._process.returncode is None and self._is("WEXITED"):
            self.kill()  # its children, while its id still stands for their group
        return self._process.poll()

    def is_suspended(self) -> bool:
        return self._is("WSTOPPED")

    def kill(self) -> None:
        """End the process and whatever its oracles started, without waiting."""
        if self._process.returncode is None:  # once reaped, the id may be another's
            for group in _groups_below(self._process.pid):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(group, signal.SIGKILL)

    def reap(self) -> None:
        self._process.wait()
        self._lifeline.close()

    def _is(self, state: str) -> bool:
        """Asks without reaping, which Python on macOS cannot do before 3.13."""
        with contextlib.suppress(AttributeError, ChildProcessError):
            flags = getattr(os, state) | os.WNOHANG | os.WNOWAIT
            return os.waitid(os.P_PID, self._process.pid, flags) is not None
        return False


def _groups_below(leader: int) -> set[int]:
    """A session leader's process group and, on Linux, any others that its descendants made."""
    children = defaultdict(list)
    for file in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            parent, group = map(int, file.read_bytes().rpartition(b")")[2].split()[1:3])
            children[parent].append((int(file.parent.name), group))
    family = [(leader, leader)]
    for pid, _ in family:
        family += children.pop(pid, [])
    return {group for _, group in family}


def end_with_parent(lifeline: int) -> None:
    """Kill this process group once the parent's end of the pipe closes, however it died."""
    os.set_inheritable(lifeline, False)
    if sys.platform == "linux":
        # The kernel sends the signal, so it does not matter who holds Python's lock.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
        return

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def take_stdin() -> int:
    """Standard input, moved to where an oracle and its children cannot read it by accident."""
    moved = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return moved
