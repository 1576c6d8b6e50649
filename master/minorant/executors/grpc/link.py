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

_SILENT_HEARTBEATS = 3
_CAUSE_LENGTH = 100  # of what a worker says about a request that it gave up
# A worker with processes of its own outlives whatever its oracles do to them.
_CONNECTION_BROKE = (
    "was cut off, by a proxy's limit on size or time (see docs/deployment.md) "
    "or by the loss of its whole worker,"
)


@dataclass(frozen=True)
class Malformed:
    """An answer that breaks the protocol. Another try, or another worker, may do better."""

    id: int
    cause: str


Outcome = Reply | Lost | Malformed


@dataclass(frozen=True, eq=False)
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
    and only once. They may be queued before the worker has connected. `frame` is the type of
    the master's messages, and `processes` is what the worker declared.
    """

    def __init__(self, frame: type[Any], processes: int, heartbeat: float) -> None:
        self.processes = max(1, processes)
        self.connected = False
        self.leaving = False
        self.closed = False
        self.on_settled: Callable[[Ticket, Outcome], None] = lambda *_: None
        self.on_closed: Callable[[], None] = lambda: None
        self._frame, self._heartbeat, self.has_children = frame, heartbeat, processes > 0
        self._lock = threading.RLock()
        self._numbers = itertools.count(1)
        self._pending: dict[int, Ticket] = {}
        self._withdrawn: set[int] = set()  # settled for their askers, but still with the worker
        self._silence, self._beats = 0.0, False
        self._outbox: queue.SimpleQueue[Iterable[Any] | None] = queue.SimpleQueue()
        self._outbox.put([frame(welcome={"heartbeat": heartbeat})])
        self._refusal: tuple[grpc.StatusCode, str] | None = None
        self._hang_up: Callable[[], object] = lambda: None

    @abstractmethod
    def _read(self, incoming: Iterator[Any]) -> None:
        """Hand on the worker's messages; a `ValueError` says that they break the protocol."""

    @abstractmethod
    def _decode(self, message: Any, ticket: Ticket) -> Reply: ...

    @property
    def available(self) -> bool:
        return not (self.leaving or self.closed)

    def pending(self) -> list[Ticket]:
        """What the worker has yet to answer, oldest first, whether or not it is still wanted."""
        with self._lock:
            return list(self._pending.values())

    def wanted(self) -> list[Ticket]:
        with self._lock:
            return [each for number, each in self._pending.items() if number not in self._withdrawn]

    def converse(self, incoming: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        """The body of the RPC, once the worker is admitted."""
        self.connected, self._hang_up = True, context.cancel
        if not context.add_callback(self.close):
            self.close()
        threading.Thread(target=self._listen, args=(incoming,), daemon=True).start()
        while (frames := self._outbox.get()) is not None and not self.closed:
            yield from frames
        if self._refusal:
            context.abort(*self._refusal)

    def withdraw(self, ticket: Ticket, instead: Outcome | None = None) -> None:
        """Have the worker cancel a request that is still open. Its asker hears only `instead`."""
        with self._lock:
            number = next((key for key, each in self._pending.items() if each is ticket), None)
            if number is None or number in self._withdrawn:
                return
            self._withdrawn.add(number)
            self._outbox.put([self._frame(cancel=number)])
        if instead:
            ticket.deliver(instead)
        self._close_if_drained()

    def count_silence(self, seconds: float) -> None:
        """Drop a worker whose heartbeats have ceased.

        The caller counts its own pauses, so that a stall of the master is not held against anyone.
        """
        self._silence += seconds
        if self._beats and self._silence > _SILENT_HEARTBEATS * self._heartbeat:
            self.close()
            self._hang_up()

    def close(self, refusal: tuple[grpc.StatusCode, str] | None = None) -> None:
        """End the stream and give up on its open requests."""
        with self._lock:
            if self.closed:
                return
            self._refusal, self.closed = refusal, True
            tickets, self._pending = self._pending, {}
            self._outbox.put(None)
        # A worker begins with the oldest request, so that is the one to suspect.
        died = self.connected and refusal is None and not self.leaving
        cause = _CONNECTION_BROKE if self.has_children else Lost.cause
        for position, (number, ticket) in enumerate(tickets.items()):
            loss = Lost(ticket.request.id, position > 0 or not died, cause)
            self._deliver(ticket, loss, wanted=number not in self._withdrawn)
        self.on_closed()

    def _issue(self, ticket: Ticket, frames: Callable[[int], Iterable[Any]]) -> None:
        with self._lock:
            if self.available:
                number = next(self._numbers)
                self._outbox.put(frames(number))
                self._pending[number] = ticket
                return
        ticket.deliver(Lost(ticket.request.id, blameless=True))

    def _handle(self, message: Any, answer_kind: str) -> None:
        kind = message.WhichOneof("kind")
        if kind == answer_kind:
            self._settle(getattr(message, kind))
        elif kind == "heartbeat":
            self._beats = True
            self._outbox.put([self._frame(heartbeat={})])
        elif kind == "leaving":
            with self._lock:
                self.leaving = True
        self._close_if_drained()

    def _settle(self, answer: Any) -> None:
        with self._lock:
            ticket = self._pending.pop(answer.id, None)
            wanted = answer.id not in self._withdrawn
            self._withdrawn.discard(answer.id)
        if ticket is None:
            return
        outcome: Outcome
        if answer.lost:
            outcome = Lost(ticket.request.id, self.leaving, answer.lost[:_CAUSE_LENGTH])
        else:
            try:
                outcome = self._decode(answer, ticket)
            except Exception as error:  # whatever the bytes were, the ticket must be settled
                cause = f"{ticket.group_name()} sent a malformed answer: {error}"
                outcome = Malformed(ticket.request.id, cause)
        self._deliver(ticket, outcome, wanted)

    def _deliver(self, ticket: Ticket, outcome: Outcome, wanted: bool) -> None:
        self.on_settled(ticket, outcome)
        if wanted:
            ticket.deliver(outcome)

    def _close_if_drained(self) -> None:
        if self.leaving and not self.wanted():
            self.close()

    def _listen(self, incoming: Iterator[Any]) -> None:
        def heard(frame: Any) -> Any:
            self._silence = 0.0
            return frame

        try:
            self._read(map(heard, incoming))
        except (ValueError, DecodeError) as error:
            self.close((grpc.StatusCode.INVALID_ARGUMENT, str(error)))
        except grpc.RpcError:
            pass  # the connection broke
        finally:
            self.close()
