"""A link to a worker that holds shards, and a shard ready to be sent to any number of them."""

import itertools
from collections.abc import Iterable, Iterator

from minorant.executors.grpc.link import Link, Ticket
from minorant_oracles.errors import OracleError
from minorant_oracles.worker import chunks, pool_wire
from minorant_oracles.worker.shard import Reply, Shard
from minorant_proto.v1 import pool_pb2 as wire

_keys = itertools.count(1)  # one worker holds the shards of many solves


class Cargo:
    def __init__(self, shard: Shard) -> None:
        self.key = next(_keys)
        try:
            self.frames = chunks.split(pool_wire.pack_shard(self.key, shard))
        except Exception as error:
            name = type(shard.family).__name__
            raise OracleError(f"{name} cannot be sent to workers: {error}") from error


class PoolLink(Link):
    """Sends a shard along with the first request for it, so that a worker may join at any time.

    With `check`, findings that the coordinator would reject count as malformed.
    """

    def __init__(self, check: bool = False, processes: int = 0, heartbeat: float = 0.0) -> None:
        super().__init__(wire.ToWorker, processes, heartbeat)
        self._check = check
        self._held: set[int] = set()

    def ask(self, ticket: Ticket, cargo: Cargo) -> None:
        def frames(number: int) -> Iterable[wire.ToWorker]:
            request = chunks.split(pool_wire.pack_request(number, cargo.key, ticket.request))
            if cargo.key in self._held:
                return request
            self._held.add(cargo.key)
            return itertools.chain(self._ship(cargo), request)

        self._issue(ticket, frames)

    def drop(self, cargo: Cargo) -> None:
        with self._lock:
            if cargo.key in self._held:
                self._held.remove(cargo.key)
                self._outbox.put([wire.ToWorker(drop=cargo.key)])

    def _ship(self, cargo: Cargo) -> Iterator[wire.ToWorker]:
        return iter(cargo.frames)

    def _read(self, incoming: Iterator[wire.FromWorker]) -> None:
        for message in chunks.join(incoming):
            self._handle(message, "reply")

    def _decode(self, message: wire.Reply, ticket: Ticket) -> Reply:
        reply = pool_wire.unpack_reply(message, ticket.request)
        if self._check and reply.findings:
            ticket.shard.check(ticket.request, reply.findings)
        return reply
