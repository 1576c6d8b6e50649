"""A worker that holds the shards the master sends it, and evaluates them itself."""

from collections.abc import Callable

from minorant_oracles.family import OracleFamily
from minorant_oracles.worker import chunks, pool_wire
from minorant_oracles.worker.duty import POOL_PROTOCOL, Duty
from minorant_oracles.worker.shard import Reply, Shard
from minorant_proto.v1 import pool_pb2 as wire


class PoolDuty(Duty):
    protocol = POOL_PROTOCOL

    def __init__(
        self,
        label: str = "",
        release: str = "",
        family_of: Callable[[wire.Shard], OracleFamily] = pool_wire.unpack_family,
    ) -> None:
        self._hello = wire.FromWorker.Hello(label=label, release=release)
        self._family_of = family_of
        self._shards: dict[int, Shard | str] = {}  # or why it could not be built

    def forget(self) -> None:
        self._shards.clear()

    def greeting(self) -> wire.FromWorker:
        return wire.FromWorker(hello=self._hello)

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
        return reply_frames(
            shard.answer(pool_wire.unpack_request(message)), type(shard.family).__name__
        )


def reply_frames(reply: Reply, family: str) -> list[wire.FromWorker]:
    try:
        return chunks.split(pool_wire.pack_reply(reply))
    except Exception as error:
        return _failure(reply.id, f"{family} returned findings that cannot be sent: {error}")


def _failure(number: int, cause: str) -> list[wire.FromWorker]:
    return [pool_wire.pack_reply(Reply(number, None, error=cause))]
