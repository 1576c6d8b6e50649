"""One worker's stream to the master, whatever kind of work it carries."""

import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from minorant_oracles.worker.channel import HEARTBEAT_SECONDS, Endpoint
from minorant_oracles.worker.crew_duties import CrewDuty
from minorant_oracles.worker.duty import Duty

# Only a broken or very slow connection takes this long to accept a reply.
_FLUSH_SECONDS = 5.0
_LONGEST_HEARTBEAT = 20.0  # seconds; proxies commonly end a stream that is idle for 60
_SILENT_HEARTBEATS = 3


class Stream:
    """Answers in the thread that runs it, one request after another."""

    def __init__(self, endpoint: Endpoint, duty: Duty) -> None:
        self.welcomed = False
        self._endpoint, self._duty = endpoint, duty
        self._channel = endpoint.channel()
        self._heartbeat = 0.0  # the master's, if it takes any
        self._silence = 0.0
        self._outbox: queue.SimpleQueue[Iterable[Any] | None] = queue.SimpleQueue()
        self._outbox.put([duty.greeting()])
        self._flushed = threading.Event()

    def run(self, on_welcome: Callable[[], None] = lambda: None) -> None:
        """Until the master ends the stream; `grpc.RpcError` if it breaks."""
        protocol = self._duty.protocol
        with self._channel as channel:
            call = channel.stream_stream(
                protocol.path, protocol.outgoing.SerializeToString, protocol.incoming.FromString
            )
            try:
                frames = call(self._outgoing(), metadata=self._endpoint.metadata)
                for message in protocol.join(map(self._heard, frames)):
                    if message.HasField("welcome"):
                        self.welcomed, self._heartbeat = True, message.welcome.heartbeat
                        on_welcome()
                    self._answer(message)
            finally:
                self._end()

    def leave(self) -> None:
        """Ask the master for no more work. Safe in a signal handler."""
        self._send([self._duty.protocol.outgoing(leaving={})])

    def _heard(self, frame: Any) -> Any:
        self._silence = 0.0
        return frame

    def _send(self, frames: Iterable[Any]) -> None:
        self._outbox.put(frames)

    def _answer(self, message: Any) -> None:
        # If this message kills the process, the master blames the oldest unanswered request.
        # So the last reply must be out before the next evaluation begins.
        self._flushed.wait(_FLUSH_SECONDS)
        if frames := self._duty.respond(message):
            self._flushed.clear()
            self._send(frames)

    def _outgoing(self) -> Iterator[Any]:
        while (frames := self._outbox.get()) is not None:
            yield from frames
            self._flushed.set()

    def _end(self) -> None:
        self._outbox.put(None)
        self._duty.forget()


class CrewStream(Stream):
    """Leaves the evaluations to child processes, so that it can always hear and be heard.

    gRPC's sending thread waits for the children itself, which saves a hand-over in every round.
    """

    def __init__(self, endpoint: Endpoint, duty: CrewDuty) -> None:
        super().__init__(endpoint, duty)
        self.fell_silent = self._ended = False
        self._crew_duty = duty
        self._polling = threading.Lock()
        self._last_beat = time.monotonic()

    def _send(self, frames: Iterable[Any]) -> None:
        super()._send(frames)
        self._crew_duty.crew.wake()

    def _answer(self, message: Any) -> None:
        if message.HasField("welcome") and self._heartbeat:
            self._send([self._duty.protocol.outgoing(heartbeat={})])
        elif frames := self._duty.respond(message):
            self._send(frames)

    def _outgoing(self) -> Iterator[Any]:
        own = self._endpoint.heartbeat or HEARTBEAT_SECONDS
        while not self.fell_silent:
            while not self._outbox.empty():
                yield from self._outbox.get() or ()
            interval = min(own, self._heartbeat or own, _LONGEST_HEARTBEAT)
            with self._polling:
                if self._ended:
                    return
                frames = self._crew_duty.poll(self._last_beat + interval - time.monotonic())
            yield from frames
            if time.monotonic() >= self._last_beat + interval:
                self._last_beat = time.monotonic()
                if self._heartbeat:
                    # In beats and not by the clock, since this process may have been suspended.
                    self._silence += interval
                    self.fell_silent = self._silence > _SILENT_HEARTBEATS * own
                    yield self._duty.protocol.outgoing(heartbeat={})
        self._channel.close()

    def _end(self) -> None:
        self._ended = True
        self._crew_duty.crew.wake()
        with self._polling:
            self._duty.forget()
