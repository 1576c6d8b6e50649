"""How much memory a child may take. The limits work on Linux."""

import contextlib
import os
import resource
from pathlib import Path

_DEFAULT_SHARE = 0.8  # of the machine's memory; the rest is the master's
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_STATM_FIELDS = {resource.RLIMIT_AS: 0, resource.RLIMIT_DATA: 5}

Allowance = dict[int, int]  # bytes beyond what a process starts with, by kind of limit


def default_limit() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()]
    for file in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(file).read_text()))
    return int(_DEFAULT_SHARE * min(sizes))


def allowance(limit: int) -> Allowance:
    """`limit`, and no more than is left to this process: the master's ulimit covers its jobs."""
    allowed = {resource.RLIMIT_DATA: limit}
    for kind, used in _usage().items():
        if (own := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            allowed[kind] = min(allowed.get(kind, own), max(0, own - used))
    return allowed


def impose(allowed: Allowance) -> None:
    for kind, used in _usage().items():
        if kind in allowed:
            hard, soft = resource.getrlimit(kind)[1], used + allowed[kind]
            soft = soft if hard == resource.RLIM_INFINITY else min(soft, hard)
            resource.setrlimit(kind, (soft, hard))


def _usage() -> dict[int, int]:
    try:
        pages = Path("/proc/self/statm").read_text().split()
    except OSError:
        return {}
    return {kind: int(pages[k]) * resource.getpagesize() for kind, k in _STATM_FIELDS.items()}
