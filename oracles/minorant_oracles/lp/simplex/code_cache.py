"""numba's cache on disk, for a function whose code lies in several files."""

import contextlib
import hashlib
import sys
from pathlib import Path
from typing import Any

import numba


def cache_under_digest(function: Any, *sources: str) -> None:
    """Cache a compiled function under a name that changes with any of its source files.

    By itself numba notices changes only to the file that defines the function.
    """
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    for source in sources:
        digest.update(Path(source).read_bytes())
    function.py_func.__qualname__ += f"_{digest.hexdigest()[:12]}"
    with contextlib.suppress(RuntimeError):  # no folder can be written to
        function.enable_caching()


def is_compiled(function: Any) -> bool:
    """Whether the function is in memory or in the cache, so that calling it takes no seconds."""
    if function.signatures or not (folder := function.stats.cache_path):
        return bool(function.signatures)
    return any(Path(folder).glob(f"*.{function.py_func.__qualname__}-*.nbc"))
