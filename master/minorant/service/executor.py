"""One job's view of the service's workers."""

import heapq
import logging
import queue
import threading
import time
from collections.abc import Sequence

from minorant.executors.base import Lost
from minorant.executors.grpc.link import Outcome, Ticket
from minorant.executors.in_process import drain
from minorant.models.registered import RegisteredOracle, RoutingExecutor
from minorant.service.registry import Registry
from minorant.service.routes import OracleRoute, PoolRoute, Route
from minorant.service.shares import PoolShares
from minorant_oracles.worker.shard import Reply, Request, Shard

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0  # seconds before an oracle that failed is asked again
_IDLE_SECONDS = 5.0  # a job that asks nothing for so long leaves its share of the pool to others

_log = logging.getLogger(__name__)


class JobExecutor(RoutingExecutor):
    """`versions` holds the version of each registered oracle that the job's cuts come from.

    A job waits `grace` seconds for such a version to come back before it gives way to another.
    An oracle's error is passed on once `retries` further tries have failed. Thread-safe.
    """

    def __init__(
        self,
        registry: Registry,
        job: str,
        versions: dict[str, str],
        grace: float,
        retries: int = 0,
        shares: PoolShares | None = None,
    ) -> None:
        self._registry, self._job, self._versions, self._grace = registry, job, versions, grace
        self._retries, self._shares = retries, shares or PoolShares()
        self._lock = threading.RLock()
        self._shards: Sequence[Shard] = ()
        self._routes: list[Route] = []
        self._arrivals: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        self._open: dict[int, tuple[Request, float]] = {}  # and when each was sent
        self._failures: dict[tuple[int, int], int] = {}  # in a row, by shard and first group
        self._last_busy = 0.0
        self._paused: list[tuple[float, int]] = []  # a heap of when to give a request back

    def load(self, shards: Sequence[Shard]) -> None:
        with self._lock:
            self.close()
            self._last_busy = time.monotonic()
            self._shards, self._routes = shards, [self._route(shard) for shard in shards]

    def workers(self, shard: int) -> Sequence[int]:
        with self._lock:
            if shard >= len(self._routes):
                return ()
            route = self._routes[shard]
            if not isinstance(route, PoolRoute):
                return route.workers()
            if not self._open and time.monotonic() > self._last_busy + _IDLE_SECONDS:
                self._shares.leave(self._job)
                return route.workers()
            waits = (sent for request, sent in self._open.values() if request.shard == shard)
            return self._shares.allot(self._job, route.workers(), next(waits, None))

    def processes(self, shard: int, worker: int) -> int:
        with self._lock:
            return self._routes[shard].processes(worker) if shard < len(self._routes) else 1

    def send(self, worker: int, request: Request) -> None:
        ticket = Ticket(request, self._shards[request.shard], self._arrivals.put, self._job)
        with self._lock:
            self._open[request.id] = request, time.monotonic()
            self._routes[request.shard].send(worker, ticket)

    def receive(self, timeout: float) -> list[Reply | Lost]:
        outcomes = drain(self._arrivals, timeout)
        with self._lock:
            judged = [self._judge(each) for each in outcomes if each and each.id in self._open]
            while self._paused and self._paused[0][0] <= time.monotonic():
                judged.append(Lost(heapq.heappop(self._paused)[1], blameless=True))
        return [outcome for outcome in judged if outcome]

    def wake(self) -> None:
        """End a wait in `receive`."""
        self._arrivals.put(None)

    def close(self) -> None:
        with self._lock:
            for route in self._routes:
                route.close()
            self._shards, self._routes = (), []
            self._open, self._failures, self._paused = {}, {}, []
            self._shares.leave(self._job)
        self.wake()

    def _judge(self, outcome: Outcome) -> Reply | Lost | None:
        (request, _), self._last_busy = self._open.pop(outcome.id), time.monotonic()
        judged = self._routes[request.shard].judge(outcome)
        if isinstance(judged, Lost):
            return judged
        key = request.shard, int(request.groups[0])
        failures = self._failures.pop(key, 0)
        if judged.findings is not None or failures >= self._retries:
            return judged
        self._failures[key] = failures + 1
        _log.warning("%s; asking again after a pause", judged.error)
        pause = min(_FIRST_PAUSE * 2**failures, _LONGEST_PAUSE)
        heapq.heappush(self._paused, (time.monotonic() + pause, request.id))
        return None

    def _route(self, shard: Shard) -> Route:
        if isinstance(shard.family, RegisteredOracle):
            return OracleRoute(self._registry, shard.family, self._versions, self._grace)
        return PoolRoute(self._registry, shard)
