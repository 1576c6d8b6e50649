"""The interface between the coordinator and whatever runs the oracles."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from minorant_oracles.worker.shard import Reply, Request, Shard


@dataclass(frozen=True)
class Lost:
    """A request that will not be answered, because its worker died, froze or left."""

    id: int
    blameless: bool = False  # the request cannot have been the cause: it never ran, say
    cause: str = "killed or froze its worker"  # completes "NAME ... five times in a row"


class Executor(ABC):
    """Carries requests to workers and replies back. It is called from one thread.

    The coordinator chooses who does what, sends lost work again and ignores repeated replies.
    It gives a worker one request a shard at a time. An executor owes each request, sooner or
    later, a `Reply` or a `Lost`. Its methods raise `OracleError` when the solve cannot go on.
    """

    @abstractmethod
    def load(self, shards: Sequence[Shard]) -> None:
        """Begin a solve: `Request.shard` now indexes these. Older requests may be forgotten."""

    @abstractmethod
    def workers(self, shard: int) -> Sequence[int]:
        """The workers that can take requests for a shard now, in a stable order; maybe none."""

    def processes(self, shard: int, worker: int) -> int:
        """How many groups the worker evaluates side by side."""
        return 1

    @abstractmethod
    def send(self, worker: int, request: Request) -> None:
        """Queue a request without waiting for it."""

    def flush(self) -> None:
        """No more is sent for now. An executor may hold requests until this, or `receive`."""
        return

    @abstractmethod
    def receive(self, timeout: float) -> list[Reply | Lost]:
        """All that has arrived, after waiting up to `timeout` seconds for the first of it."""

    @abstractmethod
    def close(self) -> None:
        """End the threads and processes that this executor started, busy or not."""

    def now(self) -> float:
        """The clock for time limits and load balancing; tests substitute a simulated one."""
        return time.monotonic()
