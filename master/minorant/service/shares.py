"""How running jobs share the pool.

While all requests are short, every job uses every worker: they take turns, and one job's master
problem overlaps another's oracles. Taking turns would let a job with long requests have nearly all
the time, so while any job has had to wait long, each gets workers of its own.
"""

import threading
import time
from collections.abc import Sequence

_LONG_SECONDS = 0.5
_MEMORY_SECONDS = 10.0  # after a long wait; moving groups between workers costs their warm starts


class PoolShares:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._divided_until: dict[str, float] = {}  # by job, in the order of their coming

    def allot(self, job: str, workers: Sequence[int], waiting_since: float | None) -> Sequence[int]:
        """The workers that the job may use now. `waiting_since` is of its oldest open request."""
        now = time.monotonic()
        with self._lock:
            jobs = self._divided_until
            jobs.setdefault(job, 0.0)
            if waiting_since is not None and now - waiting_since > _LONG_SECONDS:
                jobs[job] = now + _MEMORY_SECONDS
            if not workers or max(jobs.values()) < now:
                return workers
            return workers[list(jobs).index(job) % len(workers) :: len(jobs)]

    def leave(self, job: str) -> None:
        with self._lock:
            self._divided_until.pop(job, None)
