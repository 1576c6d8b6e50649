"""The master's end of one worker's stream."""

import itertools
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from minorant.executors.base import Lost
from minorant_oracles.worker.shard import Reply, Request, Shard


@dataclass(frozen=True)
class Malformed:
    """An answer that breaks the protocol. Another try, or another worker, may do better."""

    id: int
    cause: str


Outcome = Reply | Lost | Malformed


@dataclass(frozen=True)
class Ticket:
    """A request, and where its one outcome goes."""

    request: Request
    shard: Shard
    deliver: Callable[[Outcome], None]
    job: str = ""
    issued: float = field(default_factory=time.time)

    def age(self) -> float:
        return max(0.0, time.time() - self.issued)

    def group_name(self) -> str:
        first = self.shard.group_name(int(self.request.groups[0]))
        return first if len(self.request.groups) == 1 else f"{first}, or one after it,"


class Link(ABC):
    """Sends tickets' requests in order and settles each ticket exactly once. Thread-safe.

    Requests are numbered afresh on each link, so a worker can answer only what it was asked,
    and only once. They may be queued before the worker has connected.
    """

    def __init__(self) -> None:
        self.connected = False
        self.leaving = False
        self.closed = False
        self.on_settled: Callable[[Ticket, Outcome], None] = lambda *_: None
        self.on_closed: Callable[[], None] = lambda: None
        self._lock = threading.RLock()
        self._numbers = itertools.count(1)
        self._pending: dict[int, Ticket] = {}
        self._outbox: queue.SimpleQueue[Iterable[Any] | None] = queue.SimpleQueue()
        self._refusal: tuple[grpc.StatusCode, str] | None = None

    @abstractmethod
    def _read(self, incoming: Iterator[Any]) -> None:
        """Act on the worker's messages; a `ValueError` says that they break the protocol."""

    @property
    def available(self) -> bool:
        return not (self.leaving or self.closed)

    def pending(self) -> list[Ticket]:
        with self._lock:
            return list(self._pending.values())

    def converse(self, incoming: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        """The body of the RPC, once the worker is admitted."""
        self.connected = True
        if not context.add_callback(self.close):
            self.close()
        threading.Thread(target=self._listen, args=(incoming,), daemon=True).start()
        while (frames := self._outbox.get()) is not None and not self.closed:
            yield from frames
        if self._refusal:
            context.abort(*self._refusal)

    def close(self, refusal: tuple[grpc.StatusCode, str] | None = None) -> None:
        """End the stream and give up on its open requests."""
        with self._lock:
            if self.closed:
                return
            self._refusal, self.closed = refusal, True
            tickets, self._pending = self._pending.values(), {}
            self._outbox.put(None)
        # A worker answers in order, so only the oldest request can have killed it.
        died = self.connected and refusal is None
        for position, ticket in enumerate(tickets):
            self._deliver(ticket, Lost(ticket.request.id, blameless=position > 0 or not died))
        self.on_closed()

    def _issue(self, ticket: Ticket, frames: Callable[[int], Iterable[Any]]) -> None:
        with self._lock:
            if self.available:
                number = next(self._numbers)
                self._outbox.put(frames(number))
                self._pending[number] = ticket
                return
        ticket.deliver(Lost(ticket.request.id, blameless=True))

    def _settle(self, number: int, decode: Callable[[Ticket], Reply]) -> None:
        with self._lock:
            ticket = self._pending.pop(number, None)
        if ticket is None:
            return
        outcome: Outcome
        try:
            outcome = decode(ticket)
        except Exception as error:  # whatever the bytes were, the ticket must be settled
            cause = f"{ticket.group_name()} sent a malformed answer: {error}"
            outcome = Malformed(ticket.request.id, cause)
        self._deliver(ticket, outcome)
        self._close_if_drained()

    def _deliver(self, ticket: Ticket, outcome: Outcome) -> None:
        self.on_settled(ticket, outcome)
        ticket.deliver(outcome)

    def _drain(self) -> None:
        with self._lock:
            self.leaving = True
        self._close_if_drained()

    def _close_if_drained(self) -> None:
        if self.leaving and not self._pending:
            self.close()

    def _listen(self, incoming: Iterator[Any]) -> None:
        try:
            self._read(incoming)
        except (ValueError, DecodeError) as error:
            self.close((grpc.StatusCode.INVALID_ARGUMENT, str(error)))
        except grpc.RpcError:
            pass  # the connection broke
        finally:
            self.close()
