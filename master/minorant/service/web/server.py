"""Serves the page with Cheroot, on threads of the master."""

import logging
import queue
import socket
import ssl
import threading
from collections.abc import Callable
from typing import Any

from cheroot import wsgi
from cheroot.makefile import MakeFile
from cheroot.ssl import Adapter

from minorant.service.core import Service
from minorant.service.web.routes import create_app

THREADS = 32  # a browser opens six connections at most; as many again may wait, and no more
_SILENCE_SECONDS = 5  # after which a connection is dropped
_MAX_REQUEST_BYTES = 1 << 16

_log = logging.getLogger(__name__)


class _Tls(Adapter):
    """Takes the current certificate for each connection.

    The handshake waits for the connection's own thread, so a silent peer stops no other.
    """

    def __init__(self, context: Callable[[], ssl.SSLContext]) -> None:
        self._current = context

    def bind(self, sock: socket.socket) -> socket.socket:
        return sock

    def wrap(self, sock: socket.socket) -> tuple[socket.socket, dict[str, str]]:
        wrapped = self._current().wrap_socket(sock, True, do_handshake_on_connect=False)
        return wrapped, self.get_environ()

    def get_environ(self) -> dict[str, str]:
        return {"wsgi.url_scheme": "https"}

    def makefile(self, sock: socket.socket, mode: str = "r", bufsize: int = -1) -> Any:
        return MakeFile(sock, mode, bufsize)


class PageServer(wsgi.Server):
    max_request_header_size = max_request_body_size = _MAX_REQUEST_BYTES

    def __init__(
        self, service: Service, host: str, port: int, tls: Callable[[], ssl.SSLContext] | None
    ) -> None:
        super().__init__(
            (host, port),
            create_app(service),
            numthreads=THREADS,
            server_name="minorant",
            request_queue_size=THREADS,
            timeout=_SILENCE_SECONDS,
            shutdown_timeout=1,
            accepted_queue_size=THREADS,
            accepted_queue_timeout=0,
        )
        self.ssl_adapter = _Tls(tls) if tls else None
        self.prepare()
        self.port: int = self.socket.getsockname()[1]
        threading.Thread(target=self.serve, name="minorant-page", daemon=True).start()

    def process_conn(self, conn: Any) -> None:
        """Hang up when there is no room: writing a refusal could wait on a silent peer."""
        try:
            self.requests.put(conn)
        except queue.Full:
            conn.close()

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        _log.debug("the page's server: %s", msg, exc_info=traceback)
