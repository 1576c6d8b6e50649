"""The RPCs of clients."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from dataclasses import asdict

import grpc

from minorant.service.access import Gate
from minorant.service.core import Service
from minorant.service.submission import (
    MAX_FILES,
    MAX_UPLOAD_BYTES,
    PIECE_BYTES,
    Submission,
    check_upload_size,
)
from minorant.service.views import JobView, Overloaded, UnknownJob, WrongState
from minorant_oracles.errors import InputError
from minorant_proto.v1 import jobs_pb2 as wire
from minorant_proto.v1.jobs_pb2_grpc import JobsServicer

_WATCH_SECONDS = 0.25  # between two looks at a watched job
_CANCEL_SECONDS = 8.0  # how long a cancellation waits, so as to report the job as finished
_TEXT_LENGTH = 4096  # of a file's name, and of the options
_DETAILS_LENGTH = 600  # in escaped UTF-8, gRPC's 8 KiB of metadata may not hold more characters
_HELD_BYTES, _TURN_SECONDS = 2 * MAX_UPLOAD_BYTES + (32 << 20), 120
_CODES: dict[type[Exception], grpc.StatusCode] = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    UnknownJob: grpc.StatusCode.NOT_FOUND,
    WrongState: grpc.StatusCode.FAILED_PRECONDITION,
    Overloaded: grpc.StatusCode.RESOURCE_EXHAUSTED,
}

_log = logging.getLogger(__name__)


class JobRpcs(JobsServicer):
    def __init__(self, service: Service, gate: Gate) -> None:
        self._service, self._gate = service, gate
        self._room, self._held = threading.Condition(), 0

    def Submit(self, upload: Iterator[wire.Upload], context: grpc.ServicerContext) -> wire.Job:
        token, service = self._gate.caller(context), self._service
        with _refusals(context):
            header = next(upload, wire.Upload()).header
            with contextlib.suppress(UnknownJob):
                service.job(header.id)  # a repeat, after an answer was lost
                return self.Get(wire.JobId(id=header.id), context)
            service.check_room()
            if header.start_from:
                service.check_access(token, header.start_from)
            with self._room_for(header.size):
                submission = _receive(header, upload)
                service.submit(
                    header.id, token.name, submission, header.priority, header.start_from
                )
        return self.Get(wire.JobId(id=header.id), context)

    def Get(self, request: wire.JobId, context: grpc.ServicerContext) -> wire.Job:
        with self._about(request.id, context):
            return _packed(self._service.job(request.id))

    def Resume(self, request: wire.ResumeRequest, context: grpc.ServicerContext) -> wire.Job:
        limits = {field.name: value for field, value in request.ListFields() if field.name != "id"}
        with self._about(request.id, context):
            return _packed(self._service.resume(request.id, limits))

    def Survey(self, request: wire.SurveyRequest, context: grpc.ServicerContext) -> wire.Overview:
        workers = [wire.Worker(**asdict(view)) for view in self._service.workers()]
        jobs = self._service.jobs(self._gate.caller(context).only_owner)
        return wire.Overview(jobs=map(_packed, jobs), workers=workers)

    def Watch(self, request: wire.JobId, context: grpc.ServicerContext) -> Iterator[wire.Job]:
        with self._about(request.id, context):
            shown = self._service.job(request.id)
            yield _packed(shown)
            while shown.state != "finished" and context.is_active():
                if (view := self._service.wait(request.id, _WATCH_SECONDS)) != shown:
                    yield _packed(shown := view)

    def Fetch(
        self, request: wire.FetchRequest, context: grpc.ServicerContext
    ) -> Iterator[wire.Piece]:
        with self._about(request.id, context):
            data = self._service.encoded_result(request.id, request.details)
        for start in range(0, len(data), PIECE_BYTES):
            yield wire.Piece(data=data[start : start + PIECE_BYTES])

    def Cancel(self, request: wire.JobId, context: grpc.ServicerContext) -> wire.Job:
        with self._about(request.id, context):
            self._service.cancel(request.id)
            return _packed(self._service.wait(request.id, _CANCEL_SECONDS))

    def Delete(self, request: wire.JobId, context: grpc.ServicerContext) -> wire.Deleted:
        with self._about(request.id, context):
            self._service.delete(request.id)
        return wire.Deleted()

    @contextlib.contextmanager
    def _about(self, job: str, context: grpc.ServicerContext) -> Iterator[None]:
        with _refusals(context):
            self._service.check_access(self._gate.caller(context), job)
            yield

    @contextlib.contextmanager
    def _room_for(self, size: int) -> Iterator[None]:
        """Uploads are in the master's memory until they are stored, so they take turns."""
        check_upload_size(size)
        with self._room:
            if not self._room.wait_for(lambda: self._held + size <= _HELD_BYTES, _TURN_SECONDS):
                raise Overloaded("the master is busy with other large uploads; try again")
            self._held += size
        try:
            yield
        except MemoryError:
            _log.error("an upload of %d bytes does not fit in the master's memory", size)
            raise Overloaded("the upload does not fit in the master's memory") from None
        finally:
            with self._room:
                self._held -= size
                self._room.notify_all()


def _receive(header: wire.Upload.Header, upload: Iterator[wire.Upload]) -> Submission:
    if not header.file:
        raise InputError("an upload begins with a header that names its main file")
    contents: dict[str, bytearray] = {}
    size = 0
    for message in upload:
        name, data = message.piece.name, message.piece.data
        size += len(data)
        if size > header.size:
            break
        contents.setdefault(name, bytearray()).extend(data)
        if len(contents) > MAX_FILES or max(len(name), len(header.options)) > _TEXT_LENGTH:
            raise InputError(
                f"a job has at most {MAX_FILES} files, "
                f"and {_TEXT_LENGTH} characters in a name or in its options"
            )
    if size != header.size:
        raise InputError(f"the upload does not hold the {header.size} bytes that it announced")
    return Submission(header.file, header.options, {k: bytes(v) for k, v in contents.items()})


def _packed(view: JobView) -> wire.Job:
    return wire.Job(**asdict(view))


@contextlib.contextmanager
def _refusals(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except tuple(_CODES) as error:
        code = next(code for kind, code in _CODES.items() if isinstance(error, kind))
        context.abort(code, str(error)[:_DETAILS_LENGTH])
