"""Returns freed memory to the system."""

import ctypes
import sys

# glibc keeps what one thread has freed for that thread, while another thread asks for more.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def give_back_memory() -> None:
    if _TRIM:
        _TRIM(0)
