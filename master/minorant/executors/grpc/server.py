"""The gRPC server that workers dial."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import grpc

from minorant_oracles.worker.channel import heartbeat_options
from minorant_oracles.worker.duty import MAX_MESSAGE_BYTES

MAX_CALLS = 4096  # open at once, workers' streams included; each takes one or two threads


class _ThreadPerCall(ThreadPoolExecutor):
    """Streams live for days, so pooling saves nothing, and a pool's threads would block exit."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def run() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, name="minorant-call", daemon=True).start()
        return future


def create_server(heartbeat: float, interceptors: Sequence[Any] = ()) -> grpc.Server:
    options = [
        ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
        ("grpc.so_reuseport", 0),  # or two masters could share a port without noticing
        ("grpc.http2.max_ping_strikes", 0),  # workers send heartbeats of their own
        *heartbeat_options(heartbeat),
    ]
    return grpc.server(
        _ThreadPerCall(),
        interceptors=list(interceptors),
        options=options,
        maximum_concurrent_rpcs=MAX_CALLS,
    )


def bearer_token(metadata: Any) -> str:
    for key, value in metadata or ():
        if key == "authorization" and value[:7].lower() == "bearer ":
            return str(value[7:]).strip()
    return ""
