"""Keeps a worker connected to a service until it is told to leave or is refused."""

import contextlib
import logging
import random
import time
from collections.abc import Callable

import grpc

from minorant_oracles.errors import InputError
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.crew_duties import CrewDuty
from minorant_oracles.worker.stream import CrewStream
from minorant_oracles.worker.tls_faults import tls_fault

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0  # seconds; a restarted master soon has its workers back
_TLS_ATTEMPTS = 3  # a master that is just restarting can look like one that hangs up on us
_REFUSALS = (
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.UNIMPLEMENTED,
)

_log = logging.getLogger(__name__)


class Refused(Exception):
    """Dialling again would not help; the message says why."""


class _Left(BaseException):
    """Breaks off a pause or an attempt to connect."""


class Dialer:
    """`renew` reads the token and the TLS files again, since they may be replaced at any time."""

    def __init__(self, endpoint: Endpoint, duty: CrewDuty, renew: Callable[[], Endpoint]) -> None:
        self._endpoint, self._duty, self._renew = endpoint, duty, renew
        self._stream: CrewStream | None = None
        self._leaving = self._was_welcomed = False
        self._tls_faults = 0  # in a row

    def run(self) -> None:
        try:
            self._dial_until_leaving()
        except _Left:
            return

    def leave(self) -> None:
        """Answer what has been asked, then let `run` return. For a signal handler of its thread."""
        self._leaving = True
        if self._stream is None or not self._stream.welcomed:
            raise _Left
        self._stream.leave()

    def _dial_until_leaving(self) -> None:
        address, pause, reported = self._endpoint.address, _FIRST_PAUSE, ""
        while not self._leaving:
            self._renewed()
            self._stream = stream = CrewStream(self._endpoint, self._duty)
            cause = self._serve(stream)
            self._stream = None
            if self._leaving:
                return
            if stream.welcomed:
                pause, reported, self._was_welcomed = _FIRST_PAUSE, "", True
            if cause != reported:
                _log.warning("no connection to %s; trying again: %s", address, cause)
                reported = cause
            # At random, or all workers would dial at once.
            until = time.monotonic() + pause * random.uniform(0.5, 1.0)
            while (left := until - time.monotonic()) > 0:
                self._duty.poll(left)  # cancelled evaluations must end meanwhile
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _renewed(self) -> bool:
        before = self._endpoint
        with contextlib.suppress(InputError):  # a file is just being replaced
            self._endpoint = self._renew()
        return self._endpoint != before

    def _serve(self, stream: CrewStream) -> str:
        """Why the stream ended."""
        address = self._endpoint.address
        try:
            stream.run(on_welcome=lambda: _log.info("connected to %s", address))
        except grpc.RpcError as error:
            details = str(error.details())
            if stream.fell_silent:
                return "the master answers no heartbeat"
            if error.code() in _REFUSALS and not self._renewed():
                raise Refused(f"{address} refused this worker: {details}") from None
            fault = tls_fault(self._endpoint, error)
            self._tls_faults = self._tls_faults + 1 if fault else 0
            # Settings that once worked are no mistake: a certificate is being renewed.
            if self._tls_faults >= _TLS_ATTEMPTS and not self._was_welcomed:
                raise Refused(f"cannot join {address}: {fault}") from None
            return fault or details
        return "the master ended the stream"
