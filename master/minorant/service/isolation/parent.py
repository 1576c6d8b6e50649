"""A child's end of its channel, and the executor whose requests the master passes on."""

import logging
import selectors
import threading
from collections.abc import Sequence
from dataclasses import replace
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from typing import Any

from minorant.executors.base import Lost
from minorant.models.registered import RegisteredOracle, RoutingExecutor
from minorant_oracles.errors import OracleError
from minorant_oracles.family import PackedFamily
from minorant_oracles.worker.block_family import BlockFamily
from minorant_oracles.worker.pool_wire import travels_as_arrays
from minorant_oracles.worker.shard import Reply, Request, Shard


class Parent:
    def __init__(self, channel: Connection) -> None:
        self._channel, self._sending = channel, threading.Lock()
        self._selector = selectors.PollSelector()  # `Connection.poll` would make one each time
        self._selector.register(channel, selectors.EVENT_READ)

    def send(self, kind: str, content: object = None) -> None:
        with self._sending:
            self._channel.send((kind, content))

    def receive(self, seconds: float | None = None) -> tuple[str, Any]:
        return self._channel.recv() if self._selector.select(seconds) else ("", None)

    def ask(self, kind: str, content: object = None) -> Any:
        """The master's answer to a message; whatever else is on its way is dropped."""
        self.send(kind, content)
        while (answer := self.receive())[0] != kind:
            pass
        return answer[1]


class LogsToParent(QueueHandler):
    def __init__(self, parent: Parent) -> None:
        super().__init__(None)  # type: ignore[arg-type]
        self._parent = parent

    def enqueue(self, record: logging.LogRecord) -> None:
        self._parent.send("log", record)


class RelayedExecutor(RoutingExecutor):
    """The other end is a `Relay`. A model's own callables cannot travel, and are run here."""

    def __init__(self, parent: Parent, versions: dict[str, str]) -> None:
        self._parent, self._versions = parent, versions
        self._loads = 0
        self._shards: Sequence[Shard] = ()
        self._relayed: dict[int, int] = {}  # each shard's position among those that the master has
        self._crews: Sequence[dict[int, int]] = ()  # each shard's workers, and their processes
        self._own: list[Request] = []
        self._held: list[tuple[int, Request]] = []

    def load(self, shards: Sequence[Shard]) -> None:
        packed = {k: each for k, shard in enumerate(shards) if (each := _for_master(shard))}
        self._shards, self._own, self._crews = shards, [], [{}] * len(packed)
        self._relayed = {k: position for position, k in enumerate(packed)}
        self._loads, self._held = self._loads + 1, []
        self._parent.send("load", (self._loads, list(packed.values()), self._versions))

    def workers(self, shard: int) -> Sequence[int]:
        return tuple(self._crews[self._relayed[shard]]) if shard in self._relayed else (0,)

    def processes(self, shard: int, worker: int) -> int:
        return self._crews[self._relayed[shard]][worker] if shard in self._relayed else 1

    def send(self, worker: int, request: Request) -> None:
        if (position := self._relayed.get(request.shard)) is None:
            self._own.append(request)
            return
        if position != request.shard:
            request = replace(request, shard=position)
        self._held.append((worker, request))

    def flush(self) -> None:
        """One message for a round's requests, which wakes the master once."""
        held, self._held = self._held, []
        if held:
            self._parent.send("requests", held)

    def receive(self, timeout: float) -> list[Reply | Lost]:
        self.flush()
        own, self._own = self._own, []
        arrived: list[Reply | Lost] = [self._shards[each.shard].answer(each) for each in own]
        kind, content = self._parent.receive(0 if own else timeout)
        while kind:
            if kind == "arrivals":
                arrived += content
            elif kind == "fault":
                raise OracleError(content)
            elif kind == "crews" and content[0] == self._loads:
                self._crews = content[1]
                self._versions.update(content[2])
            kind, content = self._parent.receive(0)
        return arrived

    def close(self) -> None:
        self.load(())


def _for_master(shard: Shard) -> Shard | None:
    """The shard as the master passes it on, without building its oracles; None if it cannot."""
    family = BlockFamily.instead_of(shard.family)
    if isinstance(family, RegisteredOracle):
        return shard
    if not travels_as_arrays(family):
        return None
    ends = shard.components[[*shard.starts[:-1], *(shard.starts[1:] - 1)]]
    names = {component: family.component_name(component) for component in ends.tolist()}
    return replace(shard, family=PackedFamily(family.kind, family.to_arrays(), family.size, names))
