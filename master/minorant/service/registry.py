"""The workers that are connected now, and what they have been doing."""

import itertools
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from minorant.executors.base import Lost
from minorant.executors.grpc.link import Link, Outcome, Ticket
from minorant.service.metrics import Metrics
from minorant.service.views import RequestView, WorkerView
from minorant_oracles.errors import InputError
from minorant_oracles.worker.shard import Reply

POOL = ""  # stands where an oracle's name would

_TIMELINE_LENGTH = 2000
_LEAST_OVERDUE_SECONDS, _OVERDUE_LATENCIES = 2.0, 10
_STUCK_SECONDS = 60.0  # for which others are preferred to a worker that was stuck
_WATCH_SECONDS = 0.1  # how often silence and open queries are looked at
_LOAD_SECONDS = 10.0  # the time constant of a worker's load
_LATENCY_WEIGHT = 0.2  # of the latest request in a worker's latency

_log = logging.getLogger(__name__)
_ids = itertools.count(1)


@dataclass(eq=False)
class Worker:
    link: Link
    name: str
    oracle: str = POOL
    version: str = ""
    dimension: int = 0
    reads_parameters: bool = False
    id: int = 0
    answered: int = 0
    latency: float = 0.0
    free_since: float = 0.0  # when its last request ended
    load: float = 0.0  # at that time
    stuck_at: float = -math.inf  # when an overdue request last ended without an answer

    @property
    def processes(self) -> int:
        return self.link.processes

    @property
    def overdue_after(self) -> float:
        """The seconds after which a request has taken far longer than this worker's usually do."""
        return max(_LEAST_OVERDUE_SECONDS, _OVERDUE_LATENCIES * self.latency)

    @property
    def was_stuck(self) -> bool:
        return time.time() < self.stuck_at + _STUCK_SECONDS

    def expected_wait(self) -> float:
        """Seconds until a new request would begin. One that has run long is taken to go on so."""
        pending = self.link.pending()
        if len(pending) < self.processes:
            return 0.0
        running = time.time() - self.began(pending[self.processes - 1])
        return len(pending) // self.processes * max(self.latency, running, _WATCH_SECONDS / 100)

    def conflict(self, dimension: int, claimant: str) -> str:
        """Why this replica cannot serve points of that length; empty if it can."""
        if self.dimension in (0, dimension):
            return ""
        return f"{self.oracle} has dimension {self.dimension}, but {claimant} {dimension}"

    def began(self, ticket: Ticket) -> float:
        return max(ticket.issued, self.free_since if self.processes == 1 else 0.0)

    def load_at(self, now: float, busy_since: float) -> float:
        """The share of time spent busy, with the past fading exponentially."""
        fade, fresh = (
            math.exp(-max(0.0, now - then) / _LOAD_SECONDS)
            for then in (self.free_since, busy_since)
        )
        return min(1.0, self.load * fade + 1 - fresh)


class Registry:
    def __init__(self, metrics: Metrics, on_change: Callable[[], None]) -> None:
        self._metrics, self._on_change = metrics, on_change
        self._lock = threading.Lock()
        # Replaced, never changed, so that jobs can read them without the lock.
        self._serving: dict[str, dict[int, Worker]] = {}
        self._timeline: deque[tuple[Any, ...]] = deque(maxlen=_TIMELINE_LENGTH)
        self.watchers: set[Callable[[], None]] = set()  # called often, while there are workers
        self._watching = False

    def add(self, worker: Worker) -> None:
        with self._lock:
            self.check_dimension(worker.oracle, worker.dimension, "this replica declares")
            worker.id = next(_ids)
            worker.link.on_settled = partial(self._record, worker)
            worker.link.on_closed = partial(self._remove, worker)
            peers = self._serving.get(worker.oracle, {}) | {worker.id: worker}
            self._serving = self._serving | {worker.oracle: peers}
            if not self._watching:
                self._watching = True
                threading.Thread(target=self._watch, daemon=True).start()
        _log.info("a worker joined", extra=_described(worker))
        self._on_change()

    def check_dimension(self, oracle: str, dimension: int, claimant: str) -> None:
        for replica in self.available(oracle) if dimension else ():
            if conflict := replica.conflict(dimension, claimant):
                raise InputError(conflict)

    def available(self, oracle: str) -> list[Worker]:
        """Those who serve an oracle, or the pool, and take new requests; oldest first."""
        return [one for one in self._serving.get(oracle, {}).values() if one.link.available]

    def find(self, oracle: str, worker: int) -> Worker | None:
        return self._serving.get(oracle, {}).get(worker)

    def views(self) -> list[WorkerView]:
        return [_view(worker) for worker in self._all()]

    def timeline(self) -> list[RequestView]:
        running = [
            RequestView(worker.id, worker.name, ticket.job, worker.began(ticket), None, "running")
            for worker in self._all()
            for ticket in worker.link.pending()[: worker.processes]
        ]
        return [RequestView(*entry) for entry in self._timeline.copy()] + running

    def _all(self) -> list[Worker]:
        return [worker for peers in self._serving.values() for worker in peers.values()]

    def _watch(self) -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            with self._lock:
                if not self._serving:
                    self._watching = False
                    return
            for worker in self._all():
                worker.link.count_silence(_WATCH_SECONDS)
            for watcher in self.watchers.copy():
                watcher()

    def _remove(self, worker: Worker) -> None:
        with self._lock:
            serving = self._serving.copy()
            peers = serving.pop(worker.oracle)
            if others := {key: peer for key, peer in peers.items() if peer is not worker}:
                serving[worker.oracle] = others
            self._serving = serving
        _log.info(
            "a worker %s", "left" if worker.link.leaving else "was lost", extra=_described(worker)
        )
        self._on_change()

    def _record(self, worker: Worker, ticket: Ticket, outcome: Outcome) -> None:
        began, now = worker.began(ticket), time.time()
        worker.load, worker.free_since = worker.load_at(now, began), now
        word = _outcome_word(outcome)
        if word == "lost" and now - began > worker.overdue_after:
            worker.stuck_at = now
        if word == "answered":
            worker.answered, worker.stuck_at = worker.answered + 1, -math.inf
            weight = max(_LATENCY_WEIGHT, 1 / worker.answered)
            worker.latency += weight * (now - began - worker.latency)
            self._metrics.latency.observe(now - began)
        self._metrics.requests.labels(word).inc()
        self._timeline.append((worker.id, worker.name, ticket.job, began, now, word))


def _outcome_word(outcome: Outcome) -> Literal["answered", "failed", "lost"]:
    if isinstance(outcome, Lost):
        return "lost"
    return "answered" if isinstance(outcome, Reply) and outcome.findings else "failed"


def _view(worker: Worker) -> WorkerView:
    now, pending = time.time(), worker.link.pending()
    return WorkerView(
        id=worker.id,
        name=worker.name,
        oracle=worker.oracle,
        version=worker.version,
        dimension=worker.dimension,
        pending=len(pending),
        answered=worker.answered,
        load=worker.load_at(now, worker.began(pending[0]) if pending else now),
        latency=worker.latency,
        processes=worker.processes,
    )


def _described(worker: Worker) -> dict[str, str]:
    own = {"oracle": worker.oracle, "version": worker.version} if worker.oracle else {}
    return {"worker": worker.name, **own}
