"""Oracles in the master's own process."""

import queue
import threading
from collections.abc import Sequence
from typing import TypeVar

from minorant.executors.base import Executor, Lost
from minorant.options import Options
from minorant_oracles.stop import Stop
from minorant_oracles.worker.shard import Reply, Request, Shard


def start(options: Options) -> Executor:
    count = options.threads or 1
    return ThreadExecutor(count) if count > 1 else InProcessExecutor()


class InProcessExecutor(Executor):
    """Evaluates in the calling thread, where a debugger and Ctrl-C reach the oracle."""

    def __init__(self) -> None:
        self._shards: Sequence[Shard] = ()
        self._queued: list[Request] = []

    def load(self, shards: Sequence[Shard]) -> None:
        self._shards, self._queued = shards, []

    def workers(self, shard: int) -> Sequence[int]:
        return (0,)

    def send(self, worker: int, request: Request) -> None:
        self._queued.append(request)

    def receive(self, timeout: float) -> list[Reply | Lost]:
        requests, self._queued = self._queued, []
        return [self._shards[request.shard].answer(request) for request in requests]

    def close(self) -> None:
        self.load(())


_Arrival = TypeVar("_Arrival")
_Inbox = queue.SimpleQueue[Request | None]


class ThreadExecutor(Executor):
    """One thread a worker, each with its own replica of every shard."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._stop = Stop()
        self._inboxes: list[_Inbox] = []
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def load(self, shards: Sequence[Shard]) -> None:
        self.close()
        self._replies, self._stop = queue.SimpleQueue(), Stop()
        for worker in range(self._count):
            self._inboxes.append(queue.SimpleQueue())
            # The originals stay with the model, which may use them while a thread is still busy.
            own = [shard.replica() for shard in shards]
            threading.Thread(
                target=_serve,
                args=(own, self._inboxes[worker], self._replies, self._stop),
                name=f"minorant-oracle-{worker}",
                daemon=True,  # a thread cannot be killed, and a stuck oracle must not block exit
            ).start()

    def workers(self, shard: int) -> Sequence[int]:
        return range(self._count)

    def send(self, worker: int, request: Request) -> None:
        self._inboxes[worker].put(request)

    def receive(self, timeout: float) -> list[Reply | Lost]:
        return [*drain(self._replies, timeout)]

    def close(self) -> None:
        self._stop.requested.set()
        while self._inboxes:
            self._inboxes.pop().put(None)


def drain(arrivals: queue.SimpleQueue[_Arrival], timeout: float) -> list[_Arrival]:
    """Everything in the queue, after waiting up to `timeout` seconds for the first entry."""
    try:
        arrived = [arrivals.get(timeout=timeout)]
    except queue.Empty:
        return []
    while not arrivals.empty():
        arrived.append(arrivals.get())
    return arrived


def _serve(
    shards: Sequence[Shard], inbox: _Inbox, replies: queue.SimpleQueue[Reply], stop: Stop
) -> None:
    while (request := inbox.get()) is not None and not stop.due:
        try:
            with stop:
                replies.put(shards[request.shard].answer(request))
        except SystemExit:
            name = shards[request.shard].group_name(int(request.groups[0]))
            replies.put(Reply(request.id, None, error=f"{name}, or one after it, called exit"))
