"""A master's jobs, from Python."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import fields
from numbers import Integral
from typing import Any, Self, TypeVar

import grpc

from minorant.result import Result
from minorant.service.addresses import find_token, reach
from minorant.service.packing import pack
from minorant.service.results import decode_result
from minorant.service.submission import PIECE_BYTES, split_options
from minorant.service.views import JobView, ServiceError, WorkerView
from minorant_oracles.errors import InputError
from minorant_oracles.worker.tls_faults import tls_fault
from minorant_proto.v1 import jobs_pb2 as wire
from minorant_proto.v1.jobs_pb2_grpc import JobsStub

MAX_PRIORITY = 1_000_000
_PATIENCE_SECONDS = 5.0  # for a master that is just starting
_PAUSE_SECONDS = 0.25
_CALLERS_FAULT = (
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.FAILED_PRECONDITION,
)
# CANCELLED is how a master that is shutting down, or a revocation, ends a call.
_PASSING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)

_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


class Client:
    """A connection to a master, for submitting jobs and fetching their results.

    Args:
        master: its address, as `HOST:PORT`.
        token: a client's token. The default is MINORANT_TOKEN in the environment.
        tls_ca: a PEM file of the certificates to trust. Giving it turns TLS on.
        tls_cert: a PEM file of our own certificate, for mutual TLS.
        tls_key: that certificate's key.
        insecure: send the token without TLS to a master beyond loopback, which is otherwise
            refused. Use it only on a network that you trust.

    Every method raises `InputError` for a bad file or option, an unknown job, or a job in the
    wrong state; and `ServiceError` if the master cannot be reached, refuses the token or is full.

    Examples:
        >>> from minorant import Client
        >>> with Client("127.0.0.1:50051") as client:  # doctest: +SKIP
        ...     job = client.submit("examples/two-plants/study.toml", gap=1e-5)
        ...     print(client.result(job, wait=True).status)
        optimal
    """

    def __init__(
        self,
        master: str,
        token: str | None = None,
        *,
        tls_ca: str | None = None,
        tls_cert: str | None = None,
        tls_key: str | None = None,
        insecure: bool = False,
    ) -> None:
        token = (token or find_token()).strip()
        self._endpoint = reach(master, token, tls_ca, tls_cert, tls_key, insecure)
        self._metadata = self._endpoint.metadata
        self._sources: dict[str, Any] = {}  # by job, the models that await their solutions
        self._channel = self._endpoint.channel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connection. Jobs go on."""
        self._channel.close()

    def submit(
        self, file: Any, *, priority: int = 0, start_from: str | None = None, **options: Any
    ) -> str:
        """Check a problem, upload it, and return the job's id once the job is on disk.

        Args:
            file: a path, which is uploaded with the files that it refers to; a `Problem` of blocks
                and registered names; or a model that `solve_model` takes, into which this client's
                `result` then writes the solution.
            priority: of two queued jobs, the higher starts first.
            start_from: an earlier job, at whose best point this one begins.
            **options: those of `minorant solve` by their Python names, except where to run.
                `details=True` keeps the model's tables and figures.
        """
        if not (isinstance(priority, Integral) and abs(int(priority)) <= MAX_PRIORITY):
            raise InputError(f"priority must be an integer within {MAX_PRIORITY} of 0")
        submission, source = pack(file, options)
        header = wire.Upload.Header(
            id=secrets.token_hex(8),
            file=submission.file,
            options=submission.options,
            size=sum(map(len, submission.contents.values())),
            priority=int(priority),
            start_from=start_from,
        )
        contents = submission.contents
        self._call(lambda stub: stub.Submit(_upload(header, contents), metadata=self._metadata))
        if source:
            self._sources[header.id] = source
        return header.id

    def resume(
        self, job: str, *, time_limit: float | None = None, max_iterations: int | None = None
    ) -> JobView:
        """Let a job that failed, was cancelled or met a limit go on from its cuts.

        Args:
            job: its id, which it keeps.
            time_limit: seconds from now on, in place of its own limit, which counts afresh.
            max_iterations: likewise, further iterations.
        """
        limits: dict[str, Any] = {"time_limit": time_limit, "max_iterations": max_iterations}
        split_options(limits)
        return _view(JobView, self._ask("Resume", wire.ResumeRequest(id=job, **limits)))

    def job(self, job: str) -> JobView:
        """How a job stands now: its state, iteration and bounds."""
        return _view(JobView, self._ask("Get", wire.JobId(id=job)))

    def jobs(self) -> list[JobView]:
        """All unfinished jobs and the latest finished ones, newest first."""
        return [_view(JobView, job) for job in self._ask("Survey", wire.SurveyRequest()).jobs]

    def workers(self) -> list[WorkerView]:
        """The connected pool workers and oracles, with their load."""
        overview = self._ask("Survey", wire.SurveyRequest())
        return [_view(WorkerView, worker) for worker in overview.workers]

    def watch(self, job: str) -> Iterator[JobView]:
        """The job as it changes, until it is finished. This outlasts restarts of the master."""
        view = self.job(job)
        yield view
        in_touch = True
        while view.state != "finished":
            try:
                stream = JobsStub(self._channel).Watch(wire.JobId(id=job), metadata=self._metadata)
                for message in stream:
                    view, in_touch = _view(JobView, message), True
                    yield view
            except grpc.RpcError as error:
                self._redial(error, may_wait=True)
                if in_touch:
                    _log.warning("lost the master at %s; waiting for it", self._endpoint.address)
                in_touch = False

    def result(self, job: str, *, wait: bool = False, details: bool = True) -> Result:
        """A finished job's result. Its warnings are logged too.

        Args:
            job: its id.
            wait: wait for it to finish, through restarts of the master.
            details: fetch the history, tables, figures and primal solutions as well.
        """
        for _ in self.watch(job) if wait else ():
            pass
        request = wire.FetchRequest(id=job, details=details)

        def fetch(stub: JobsStub) -> bytes:
            return b"".join(piece.data for piece in stub.Fetch(request, metadata=self._metadata))

        result, warnings = decode_result(self._call(fetch))
        for warning in warnings:
            _log.warning("%s", warning)
        if source := self._sources.get(job):
            return source.write_back(result)
        return result

    def cancel(self, job: str) -> JobView:
        """Stop a job with its best point and bounds so far."""
        return _view(JobView, self._ask("Cancel", wire.JobId(id=job)))

    def delete(self, job: str) -> None:
        """Remove a finished job and its result."""
        self._ask("Delete", wire.JobId(id=job))
        self._sources.pop(job, None)

    def _ask(self, method: str, request: Any) -> Any:
        return self._call(lambda stub: getattr(stub, method)(request, metadata=self._metadata))

    def _call(self, attempt: Callable[[JobsStub], _Value]) -> _Value:
        deadline = None
        while True:
            try:
                return attempt(JobsStub(self._channel))
            except grpc.RpcError as error:
                deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
                self._redial(error, may_wait=time.monotonic() < deadline)

    def _redial(self, error: grpc.RpcError, may_wait: bool) -> None:
        """Prepare another attempt, or raise what the error means."""
        address, details = self._endpoint.address, str(error.details())
        if error.code() in _CALLERS_FAULT:
            raise InputError(details) from None
        if error.code() not in _PASSING:
            raise ServiceError(f"{address} refused: {details}") from None
        if not may_wait:
            cause = tls_fault(self._endpoint, error) or details
            raise ServiceError(f"cannot reach a master at {address}: {cause}") from None
        time.sleep(_PAUSE_SECONDS)
        self._channel = self._endpoint.channel()


def _upload(header: wire.Upload.Header, contents: dict[str, bytes]) -> Iterator[wire.Upload]:
    yield wire.Upload(header=header)
    for name, content in contents.items():
        for start in range(0, max(1, len(content)), PIECE_BYTES):
            data = content[start : start + PIECE_BYTES]
            yield wire.Upload(piece=wire.Upload.FilePiece(name=name, data=data))


def _view(kind: type[_Value], message: Any) -> _Value:
    values = {}
    for field in fields(kind):  # type: ignore[arg-type]
        descriptor = message.DESCRIPTOR.fields_by_name[field.name]
        value = getattr(message, field.name)
        absent = descriptor.has_presence and not message.HasField(field.name)
        values[field.name] = None if absent else list(value) if field.type == list[str] else value
    return kind(**values)
