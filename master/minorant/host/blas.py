"""Keeps BLAS on one thread while the master computes.

NumPy and SciPy each bring a BLAS whose idle threads spin. The master alternates between the two,
so they fight each other and the workers for the cores, which makes it up to ten times slower.
"""

import os
import threading
from contextlib import ExitStack
from typing import Any

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ALL_THREAD_VARIABLES = (*THREAD_VARIABLES, "OMP_NUM_THREADS")  # the last sets more than BLAS


def threads_are_chosen() -> bool:
    return any(name in os.environ for name in ALL_THREAD_VARIABLES)


class _OneThread:
    """The limit is the whole process's, so it holds until the last solve in it lets go."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit = ExitStack()
        self._libraries: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not (self._holders or threads_are_chosen()):
                if self._libraries is None:
                    from threadpoolctl import ThreadpoolController

                    self._libraries = ThreadpoolController().select(user_api="blas")
                self._limit.enter_context(self._libraries.limit(limits=1))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.close()


ONE_BLAS_THREAD = _OneThread()
