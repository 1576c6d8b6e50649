"""A worker that holds the shards the master sends it."""

from collections.abc import Callable, Iterator

import grpc

from minorant_oracles.family import OracleFamily
from minorant_oracles.worker import chunks, pool_wire
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.shard import Reply, Shard
from minorant_oracles.worker.stream import Duty
from minorant_proto.v1 import pool_pb2 as wire
from minorant_proto.v1.pool_pb2_grpc import PoolStub


class PoolDuty(Duty):
    def __init__(
        self,
        label: str = "",
        release: str = "",
        family_of: Callable[[wire.Shard], OracleFamily] = pool_wire.unpack_family,
    ) -> None:
        self._hello = wire.FromWorker.Hello(label=label, release=release)
        self._family_of = family_of
        self._shards: dict[int, Shard | str] = {}  # or why it could not be built

    def call(
        self, channel: grpc.Channel, outgoing: Iterator[wire.FromWorker], endpoint: Endpoint
    ) -> Iterator[wire.ToWorker]:
        self._shards.clear()
        return chunks.join(PoolStub(channel).Work(outgoing, metadata=endpoint.metadata))

    def greeting(self) -> wire.FromWorker:
        return wire.FromWorker(hello=self._hello)

    def farewell(self) -> wire.FromWorker:
        return wire.FromWorker(leaving=wire.FromWorker.Leaving())

    def respond(self, message: wire.ToWorker) -> list[wire.FromWorker]:
        match message.WhichOneof("kind"):
            case "request":
                return self._evaluate(message.request)
            case "shard":
                self._shards[message.shard.key] = self._build(message.shard)
            case "drop":
                self._shards.pop(message.drop, None)
        return []

    def _build(self, message: wire.Shard) -> Shard | str:
        try:
            return pool_wire.unpack_shard(message, self._family_of(message))
        except Exception as error:  # it fails one job; the worker serves others too
            return f"a worker could not build the oracles: {type(error).__name__}: {error}"

    def _evaluate(self, message: wire.Request) -> list[wire.FromWorker]:
        shard = self._shards.get(message.shard, "a worker was asked about a shard it never got")
        if isinstance(shard, str):
            return _failure(message.id, shard)
        reply = shard.answer(pool_wire.unpack_request(message))
        try:
            return chunks.split(pool_wire.pack_reply(reply))
        except Exception as error:
            name = type(shard.family).__name__
            return _failure(message.id, f"{name} returned findings that cannot be sent: {error}")


def _failure(number: int, cause: str) -> list[wire.FromWorker]:
    return [pool_wire.pack_reply(Reply(number, None, error=cause))]
