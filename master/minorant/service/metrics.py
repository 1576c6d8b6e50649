"""The service's Prometheus metrics."""

from collections import Counter as Tally
from collections.abc import Iterable

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from minorant.result import Status
from minorant.service.views import JobView, WorkerView

_BUCKETS = (0.001, 0.01, 0.1, 1, 10, 100, 1000, 10_000)  # oracles take from a blink to hours


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"minorant_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, label: str) -> Gauge:
            return Gauge(f"minorant_{name}", text, [label], registry=registry)

        self.finished = counter("jobs_finished", "Jobs finished since the start.", "status")
        self.iterations = counter("iterations", "Iterations of all jobs.")
        self.requests = counter("requests", "Requests to workers, by their end.", "outcome")
        self.refusals = counter("refused_calls", "Calls refused for their token.", "code")
        # Prometheus' increase() misses the first event of a series that did not exist before it.
        for metric, values in (
            (self.finished, Status),
            (self.requests, ("answered", "failed", "lost")),
            (self.refusals, ("unauthenticated", "permission_denied")),
        ):
            for value in values:
                metric.labels(value)
        self.latency = Histogram(
            "minorant_request_seconds",
            "The time a worker took over a request.",
            buckets=_BUCKETS,
            registry=registry,
        )
        self._jobs = gauge("jobs", "Unfinished jobs.", "state")
        self._workers = gauge("workers", "Connected workers: pool, or an oracle's name.", "serves")

    def text(self, jobs: Iterable[JobView], workers: Iterable[WorkerView]) -> bytes:
        states = Tally(job.state for job in jobs)
        for state in ("queued", "waiting", "running"):
            self._jobs.labels(state).set(states[state])
        self._workers.clear()
        self._workers.labels("pool").set(0)
        for serves, count in Tally(worker.oracle or "pool" for worker in workers).items():
            self._workers.labels(serves).set(count)
        return generate_latest(self._registry)
