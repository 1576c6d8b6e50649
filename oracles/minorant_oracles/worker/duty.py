"""What a worker does for the master. Free of gRPC, which an evaluating process must not load."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from minorant_oracles.worker import chunks
from minorant_proto.v1 import oracle_pb2, pool_pb2

MAX_MESSAGE_BYTES = 64 << 20  # holds a registered oracle's answer with several dense cuts


@dataclass(frozen=True)
class Protocol:
    """An RPC, the types of its frames, and how the master's frames become messages."""

    path: str
    outgoing: type[Any]
    incoming: type[Any]
    join: Callable[[Iterable[Any]], Iterator[Any]] = iter


POOL_PROTOCOL = Protocol(
    "/minorant.v1.Pool/Work", pool_pb2.FromWorker, pool_pb2.ToWorker, chunks.join
)
ORACLE_PROTOCOL = Protocol("/minorant.v1.Oracles/Serve", oracle_pb2.FromOracle, oracle_pb2.ToOracle)


class Duty(ABC):
    protocol: ClassVar[Protocol]

    @abstractmethod
    def greeting(self) -> Any: ...

    @abstractmethod
    def respond(self, message: Any) -> Iterable[Any]:
        """The frames that answer one message from the master at once."""

    def forget(self) -> None:
        """The stream has ended: give up whatever belonged to it."""
        return
