"""A worker's evaluating processes: gives them tasks, and replaces those that die or hang."""

import contextlib
import logging
import math
import os
import pickle
import selectors
import socket
import threading
import time
from dataclasses import dataclass
from typing import Any

from minorant_oracles.worker.child import HEADER_BYTES, Maker, Order, parcel
from minorant_oracles.worker.lifeline import TiedProcess

_GRACE_SECONDS = 2.0  # for a cancelled task to stop by itself, which keeps its process warm
_INSPECTION_SECONDS = 0.25
_READ_BYTES = 1 << 16
_NO_KEY = -1

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Task:
    """A call of the function held under `key`, by preference in process number `home`."""

    key: int
    argument: Any
    home: int = 0
    stays_home: bool = False  # it waits for that process, even while others are idle
    time_limit: float = math.inf  # seconds, not counting the making of the function
    owner: Any = None  # for whoever submitted it
    result: Any = None


@dataclass(frozen=True)
class Died:
    """The result of a task whose process ended. `fate` completes "the task ..."."""

    fate: str


class _Member(TiedProcess):
    def __init__(self) -> None:
        self.line, theirs = socket.socketpair()
        with theirs:
            super().__init__("minorant_oracles.worker.evaluator", theirs.fileno(), os.environ)
        self.line.setblocking(False)
        self.unsent, self.received = bytearray(), bytearray()
        self.holds: set[int] = set()
        self.released: list[int] = []
        self.task: Task | None = None
        self.began = self.cancelled_at = math.inf
        self.suspended_for = 0.0


class Crew:
    """Any thread may call it, but only one at a time may `poll`.

    Of `size` processes, `ready` are kept running and the others start when there is work for
    them. One that is suspended for `patience` seconds is replaced.
    """

    def __init__(self, size: int, ready: int, patience: float) -> None:
        self.size, self._ready, self._patience = size, ready, patience
        self.replaced = 0  # how many processes have ended before their time
        self._lock = threading.RLock()
        self._members: dict[int, _Member] = {}
        self._makers: dict[int, Maker] = {}
        self._queue: list[Task] = []
        self._inspected = time.monotonic()
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._bell, selectors.EVENT_READ)
        self._assign()

    def hold(self, key: int, maker: Maker) -> None:
        """A process calls `maker` before its first task of this key, and keeps what it returns."""
        self._makers[key] = maker

    def release(self, key: int) -> None:
        """Only once its tasks have ended or are cancelled."""
        with self._lock:
            self._makers.pop(key, None)
            for member in self._members.values():
                if key in member.holds:
                    member.holds.remove(key)
                    member.released.append(key)
            self._assign()

    def submit(self, tasks: list[Task]) -> None:
        with self._lock:
            self._queue += tasks
            self._assign()

    def cancel(self, tasks: list[Task]) -> None:
        """Those that have begun may still come back from `poll`."""
        with self._lock:
            self._queue = [task for task in self._queue if task not in tasks]
            for member in self._members.values():
                if member.task in tasks and member.cancelled_at == math.inf:
                    member.cancelled_at = time.monotonic()
                    self._write(member, parcel(b""))

    def poll(self, timeout: float) -> list[Task]:
        """Tasks that have their result, after waiting up to `timeout` seconds or until `wake`."""
        events = self._selector.select(min(timeout, _INSPECTION_SECONDS))
        ended: list[Task | None] = []
        with self._lock:
            for entry, mask in events:
                if entry.data is None:
                    self._bell.recv(_READ_BYTES)
                    continue
                if mask & selectors.EVENT_WRITE:
                    self._write(entry.data, b"")
                if mask & selectors.EVENT_READ:
                    ended.append(self._read(entry.data))
            if time.monotonic() > self._inspected + _INSPECTION_SECONDS:
                self._inspected = time.monotonic()
                ended += map(self._inspect, list(self._members.values()))
            self._assign()
        return [task for task in ended if task and task.key != _NO_KEY]

    def wake(self) -> None:
        """Safe in a signal handler."""
        with contextlib.suppress(OSError):
            self._button.send(b"!")

    def close(self) -> None:
        with self._lock:
            self._ready, self._queue = 0, []
            for member in list(self._members.values()):
                self._remove(member)

    def _assign(self) -> None:
        """Tasks go to their homes, where the family is warm, or else to any idle process."""
        for task in self._queue.copy():
            if self._is_idle(task.home):
                self._begin(task.home, task)
        movable = [task for task in self._queue if not task.stays_home]
        for place in range(self.size if movable else 0):
            if movable and self._is_idle(place):
                self._begin(place, movable.pop(0))
        for place in range(self._ready if len(self._members) < self.size else 0):
            self._member(place)
        for member in self._members.values():
            if member.released and not member.task:
                self._order(member, Task(_NO_KEY, None))

    def _is_idle(self, place: int) -> bool:
        return place not in self._members or self._members[place].task is None

    def _member(self, place: int) -> _Member:
        if place not in self._members:
            member = self._members[place] = _Member()
            self._selector.register(member.line, selectors.EVENT_READ, member)
        return self._members[place]

    def _begin(self, place: int, task: Task) -> None:
        self._queue.remove(task)
        self._order(self._member(place), task)

    def _order(self, member: _Member, task: Task) -> None:
        maker = None
        if task.key not in member.holds and task.key != _NO_KEY:
            member.holds.add(task.key)
            maker = self._makers[task.key]
        order: Order = (member.released, task.key, maker, task.argument)
        member.task, member.released = task, []
        member.began = math.inf if maker else time.monotonic()
        self._write(member, parcel(pickle.dumps(order, pickle.HIGHEST_PROTOCOL)))

    def _write(self, member: _Member, content: bytes) -> None:
        was_waiting = bool(member.unsent)
        member.unsent += content
        try:
            del member.unsent[: member.line.send(member.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            member.unsent.clear()  # reading finds that it died
        if bool(member.unsent) != was_waiting:
            mask = selectors.EVENT_READ | selectors.EVENT_WRITE * bool(member.unsent)
            self._selector.modify(member.line, mask, member)

    def _read(self, member: _Member) -> Task | None:
        try:
            content = member.line.recv(_READ_BYTES)
        except BlockingIOError:
            return None
        except OSError:
            content = b""
        if not content:
            return self._replace(member)
        member.received += content
        received, task = member.received, member.task
        if received.startswith(parcel(b"")):
            del received[:HEADER_BYTES]
            member.began = time.monotonic()
        if len(received) < HEADER_BYTES + int.from_bytes(received[:HEADER_BYTES], "little"):
            return None
        assert task is not None
        task.result = pickle.loads(memoryview(received)[HEADER_BYTES:])
        member.task, member.received, member.cancelled_at = None, bytearray(), math.inf
        return task

    def _inspect(self, member: _Member) -> Task | None:
        suspended = member.is_suspended()
        member.suspended_for = member.suspended_for + _INSPECTION_SECONDS if suspended else 0.0
        if member.suspended_for > self._patience:
            return self._replace(member, "froze its process")
        if time.monotonic() > member.cancelled_at + _GRACE_SECONDS:
            return self._replace(member, "did not stop when cancelled")
        if member.task and time.monotonic() > member.began + member.task.time_limit:
            limit = member.task.time_limit
            return self._replace(member, f"passed its query_time_limit of {limit:g} s")
        return None if member.exit_code() is None else self._replace(member)

    def _replace(self, member: _Member, fate: str = "") -> Task | None:
        self._remove(member)
        self.replaced += 1
        code = member.exit_code() or 0
        ending = f"code {code}" if code >= 0 else f"signal {-code}"
        fate = fate or f"killed its process ({ending})"
        _log.warning("an oracle %s; the process is replaced", fate)
        if member.task:
            member.task.result = Died(fate)
        return member.task

    def _remove(self, member: _Member) -> None:
        self._members = {place: one for place, one in self._members.items() if one is not member}
        self._selector.unregister(member.line)
        member.kill()
        member.reap()
        member.line.close()
