"""What a command that computes sets for its whole process: threads, signals and memory."""

import gc
import os
import signal
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from minorant.host.blas import THREAD_VARIABLES, threads_are_chosen
from minorant.host.terminal import say

if TYPE_CHECKING:
    from minorant_oracles.stop import Stop

_ORACLE_SECONDS = 0.2  # enough for an idle thread to end; a busy one may take hours


def tune_process() -> None:
    """Call before NumPy is imported.

    The cores go to the oracles, where idle BLAS threads would spin against them, unless the
    environment says otherwise. Imports and readers make many objects and little garbage, so
    collecting every 700 allocations, as Python does, only costs time.
    """
    if not threads_are_chosen():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    gc.set_threshold(100_000, 20, 20)
    _put_off_numpy_tools()


def _put_off_numpy_tools() -> None:
    """SciPy copies all of NumPy's names, and to import these takes longer than NumPy itself."""
    import numpy

    for name in ("f2py", "testing"):
        vars(numpy).setdefault(name, _ImportedOnUse(f"numpy.{name}"))


class _ImportedOnUse(ModuleType):
    """Unlike importlib's `LazyLoader`, it may be first used by two threads at once."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


def prepare_exit(code: int) -> int:
    """Call once all output is flushed. Returns `code`, unless it has to exit with it here."""
    from minorant_oracles.stop import stop_other_threads

    if not stop_other_threads(_ORACLE_SECONDS):
        os._exit(code)
    gc.freeze()  # or Python spends up to 0.3 s in collecting what the system frees anyway
    return code


def stop_on_signals() -> "Stop":
    """A stop that Ctrl-C and SIGTERM request. Call it after `tune_process`: it imports NumPy."""
    from minorant.host.signals import StopRequester
    from minorant_oracles.stop import Stop

    notice = "stopping with the best so far; interrupt again to stop at once"
    handler = StopRequester(Stop(), lambda: say(notice))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)
    return handler.stop
