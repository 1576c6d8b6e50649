"""Carries a job's requests from its process to the workers, and their answers back."""

import signal
import threading
import time
from contextvars import copy_context
from typing import Any, Self

from minorant.executors.base import Lost
from minorant.service.executor import JobExecutor
from minorant.service.isolation.child import Child
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import POLL_SECONDS


class Relay:
    """The job's thread calls `take`; a second thread writes, since the job may be slow to read."""

    def __init__(self, child: Child, executor: JobExecutor, versions: dict[str, str]) -> None:
        self.failure: Exception | None = None  # for which the job's process was killed
        self._child, self._executor, self._versions = child, executor, versions
        self._lock, self._open = threading.Lock(), True
        self._load = self._shard_count = 0
        self._told: tuple[int, list[dict[int, int]], dict[str, str]] | None = None
        self._next_survey = 0.0
        self._writer = threading.Thread(target=copy_context().run, args=(self._write,), daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        self._child.end()
        self._executor.close()
        self._writer.join()

    def take(self, kind: str, content: Any) -> None:
        try:
            if kind == "requests":
                for worker, request in content:
                    self._executor.send(worker, request)
            elif kind == "load":
                number, shards, versions = content
                with self._lock:
                    self._versions.update(versions)
                    self._shard_count = 0
                    self._executor.load(shards)
                    self._load, self._shard_count, self._next_survey = number, len(shards), 0.0
                self._executor.wake()
        except OracleError as error:
            self._child.send("fault", str(error))

    def _write(self) -> None:
        while self._open:
            try:
                arrivals = self._executor.receive(POLL_SECONDS)
                lost = any(isinstance(arrival, Lost) for arrival in arrivals)
                if lost or time.monotonic() >= self._next_survey:
                    self._tell_crews()
                if arrivals:
                    self._child.send("arrivals", arrivals)
            except OracleError as error:
                self._child.send("fault", str(error))
            except Exception as error:
                self.failure = error
                self._child.signal(signal.SIGKILL)
                return

    def _tell_crews(self) -> None:
        with self._lock:
            if not self._open:
                return
            self._next_survey = time.monotonic() + POLL_SECONDS
            crews = [
                {
                    worker: self._executor.processes(shard, worker)
                    for worker in self._executor.workers(shard)
                }
                for shard in range(self._shard_count)
            ]
            news = (self._load, crews, self._versions.copy())
        if news != self._told:
            self._told = news
            self._child.send("crews", news)
