"""This process's connection to Ray. It lasts until exit, because making one takes seconds."""

import logging
import os
import socket
import sys
import threading
from concurrent.futures import Future
from importlib.util import find_spec
from typing import Any

from minorant.executors import usable_cores
from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop

_ANSWER_SECONDS = 10.0  # Ray itself tries a dead address for minutes

_lock = threading.Lock()
_made_for: bool | str | None = None
_attempt: Future[str] | None = None  # outlives a run that was stopped while it waited for Ray


def connect(address: bool | str, actors: int | None) -> bool:
    """Start a Ray (`True`) or join one. Returns whether it is our own, which will never grow.

    A connection that the caller has already made with `ray.init` is used as it is.
    """
    global _made_for, _attempt
    address = True if address == "local" else address
    if find_spec("ray") is None:
        raise InputError('Ray is not installed; add it with pip install ".[ray]" in the clone')
    with _lock:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        # Ray's native handler would answer SIGTERM with a stack dump.
        os.environ.setdefault("RAY_DISABLE_FAILURE_SIGNAL_HANDLER", "1")
        if address is True and "ray" not in sys.modules:
            # Despite its name, this is what keeps a Ray on any system to the loopback address.
            os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        import ray

        if _attempt is None and not ray.is_initialized():
            arguments = current_stop().run_abandonable(lambda: _arguments(address, actors))
            _made_for, _attempt = address, _initialise(arguments)
        if _attempt is not None:
            failure, _attempt = current_stop().wait_for(_attempt), None
            if failure:
                _made_for = None
                raise InputError(failure)
        if _made_for not in (None, address):
            raise InputError("this process is connected to another Ray; call ray.shutdown() first")
        return _made_for is True


def _arguments(address: bool | str, actors: int | None) -> dict[str, Any]:
    if not isinstance(address, str):
        cores = max(usable_cores(), actors or 0)
        return {"address": "local", "num_cpus": cores, "include_dashboard": False}
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not (host and port.isdecimal() and int(port) < 1 << 16):
            raise InputError(f"a Ray address is HOST:PORT or auto; got {address!r}")
        try:
            socket.create_connection((host.strip("[]"), int(port)), _ANSWER_SECONDS).close()
        except OSError as error:
            raise InputError(f"no Ray answers at {address}: {error.strerror or error}") from error
    return {"address": address}


def _initialise(arguments: dict[str, Any]) -> Future[str]:
    """Call `ray.init` on a thread that never ends. The outcome is why it failed, if it did.

    Linux kills Ray's processes when the thread that started them ends, as a job's thread does.
    Off the main thread, Ray also leaves our signal handlers alone.
    """
    import ray

    outcome: Future[str] = Future()

    def hold() -> None:
        try:
            ray.init(**arguments, logging_level=logging.ERROR)
        except Exception as error:
            outcome.set_result(f"cannot use Ray at {arguments['address']}: {error}")
        else:
            outcome.set_result("")
            threading.Event().wait()

    threading.Thread(target=hold, name="minorant-ray", daemon=True).start()
    return outcome
