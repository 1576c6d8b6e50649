"""An evaluating process of `minorant worker`. It loads no gRPC, so its oracles may fork.

Its standard input is a private socket to the worker, with length-prefixed pickles that the worker
made itself. Each is an `Order`, which gets one result. An empty parcel cancels the current order;
in the other direction, it says that the order's function has been made.
"""

import os
import pickle
import select
import socket
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.stop import Stop, Stopped
from minorant_oracles.worker.lifeline import end_with_parent, take_stdin

HEADER_BYTES = 8

Maker: TypeAlias = Callable[[], Callable[[Any], Any]]
# Keys to forget; the key of the function to call; its maker, the first time; its argument.
Order: TypeAlias = tuple[list[int], int, Maker | None, Any]


@dataclass(frozen=True)
class Failed:
    """The result when a function could not be made."""

    cause: str


def parcel(content: bytes) -> bytes:
    return len(content).to_bytes(HEADER_BYTES, "little") + content


class _Cancellation(threading.Event):
    """Set while there is something to read: during an order, only its cancellation is sent."""

    def __init__(self, line: socket.socket) -> None:
        super().__init__()
        self._line = line

    def is_set(self) -> bool:
        is_open = self._line.fileno() >= 0
        return super().is_set() or (is_open and bool(select.select([self._line], [], [], 0)[0]))


def _receive(line: socket.socket, count: int) -> bytearray:
    # Unbuffered, so that a cancellation stays in the socket.
    content = bytearray(count)
    rest = memoryview(content)
    while rest:
        if not (received := line.recv_into(rest)):
            raise SystemExit
        rest = rest[received:]
    return content


def _made(maker: Maker) -> Callable[[Any], Any]:
    try:
        return maker()
    except Exception as error:  # it fails one job; the worker serves others too
        is_worded = isinstance(error, InputError | OracleError)
        failure = Failed(str(error) if is_worded else f"{type(error).__name__}: {error}")
        return lambda _: failure


def main() -> None:
    end_with_parent(int(sys.argv[1]))
    line = socket.socket(fileno=take_stdin())
    os.register_at_fork(after_in_child=line.close)
    functions: dict[int, Callable[[Any], Any]] = {}
    stop = Stop(requested=_Cancellation(line))
    while True:
        if not (length := int.from_bytes(_receive(line, HEADER_BYTES), "little")):
            continue  # the order that it cancels is done
        forgotten, key, maker, argument = pickle.loads(_receive(line, length))
        for each in forgotten:
            del functions[each]
        if maker:
            functions[key] = _made(maker)
            line.sendall(parcel(b""))
        try:
            with stop:
                result = functions[key](argument) if key in functions else None
        except Stopped:
            result = None
        line.sendall(parcel(pickle.dumps(result, pickle.HIGHEST_PROTOCOL)))
