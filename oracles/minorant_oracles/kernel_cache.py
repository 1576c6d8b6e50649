"""numba's cache on disk, read without starting numba's compiler."""

import contextlib
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _MachineCodeCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own first imports all that it can compile, which doubles its start-up time.
        # Machine code needs only the runtime, and the compiler does those imports if it runs.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def cached(kernel: Any) -> Any:
    """Put above `njit` in place of its `cache=True`, for a kernel of numbers and arrays alone.

    Strings, sets and dictionaries need parts of numba that this does not load.
    """
    with contextlib.suppress(RuntimeError):  # no folder can be written to
        kernel._cache = _MachineCodeCache(kernel.py_func)
    return kernel
