from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Upload(_message.Message):
    __slots__ = ("header", "piece")
    class Header(_message.Message):
        __slots__ = ("id", "file", "options", "size", "priority", "start_from")
        ID_FIELD_NUMBER: _ClassVar[int]
        FILE_FIELD_NUMBER: _ClassVar[int]
        OPTIONS_FIELD_NUMBER: _ClassVar[int]
        SIZE_FIELD_NUMBER: _ClassVar[int]
        PRIORITY_FIELD_NUMBER: _ClassVar[int]
        START_FROM_FIELD_NUMBER: _ClassVar[int]
        id: str
        file: str
        options: str
        size: int
        priority: int
        start_from: str
        def __init__(self, id: _Optional[str] = ..., file: _Optional[str] = ..., options: _Optional[str] = ..., size: _Optional[int] = ..., priority: _Optional[int] = ..., start_from: _Optional[str] = ...) -> None: ...
    class FilePiece(_message.Message):
        __slots__ = ("name", "data")
        NAME_FIELD_NUMBER: _ClassVar[int]
        DATA_FIELD_NUMBER: _ClassVar[int]
        name: str
        data: bytes
        def __init__(self, name: _Optional[str] = ..., data: _Optional[bytes] = ...) -> None: ...
    HEADER_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    header: Upload.Header
    piece: Upload.FilePiece
    def __init__(self, header: _Optional[_Union[Upload.Header, _Mapping]] = ..., piece: _Optional[_Union[Upload.FilePiece, _Mapping]] = ...) -> None: ...

class JobId(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class ResumeRequest(_message.Message):
    __slots__ = ("id", "time_limit", "max_iterations")
    ID_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_FIELD_NUMBER: _ClassVar[int]
    MAX_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    id: str
    time_limit: float
    max_iterations: int
    def __init__(self, id: _Optional[str] = ..., time_limit: _Optional[float] = ..., max_iterations: _Optional[int] = ...) -> None: ...

class Job(_message.Message):
    __slots__ = ("id", "file", "owner", "state", "status", "message", "waiting_for", "submitted", "iteration", "lower_bound", "upper_bound", "gap", "seconds", "priority")
    ID_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    WAITING_FOR_FIELD_NUMBER: _ClassVar[int]
    SUBMITTED_FIELD_NUMBER: _ClassVar[int]
    ITERATION_FIELD_NUMBER: _ClassVar[int]
    LOWER_BOUND_FIELD_NUMBER: _ClassVar[int]
    UPPER_BOUND_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    PRIORITY_FIELD_NUMBER: _ClassVar[int]
    id: str
    file: str
    owner: str
    state: str
    status: str
    message: str
    waiting_for: _containers.RepeatedScalarFieldContainer[str]
    submitted: float
    iteration: int
    lower_bound: float
    upper_bound: float
    gap: float
    seconds: float
    priority: int
    def __init__(self, id: _Optional[str] = ..., file: _Optional[str] = ..., owner: _Optional[str] = ..., state: _Optional[str] = ..., status: _Optional[str] = ..., message: _Optional[str] = ..., waiting_for: _Optional[_Iterable[str]] = ..., submitted: _Optional[float] = ..., iteration: _Optional[int] = ..., lower_bound: _Optional[float] = ..., upper_bound: _Optional[float] = ..., gap: _Optional[float] = ..., seconds: _Optional[float] = ..., priority: _Optional[int] = ...) -> None: ...

class Worker(_message.Message):
    __slots__ = ("id", "name", "oracle", "version", "dimension", "pending", "answered", "load", "latency", "processes")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ORACLE_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_FIELD_NUMBER: _ClassVar[int]
    LOAD_FIELD_NUMBER: _ClassVar[int]
    LATENCY_FIELD_NUMBER: _ClassVar[int]
    PROCESSES_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    oracle: str
    version: str
    dimension: int
    pending: int
    answered: int
    load: float
    latency: float
    processes: int
    def __init__(self, id: _Optional[int] = ..., name: _Optional[str] = ..., oracle: _Optional[str] = ..., version: _Optional[str] = ..., dimension: _Optional[int] = ..., pending: _Optional[int] = ..., answered: _Optional[int] = ..., load: _Optional[float] = ..., latency: _Optional[float] = ..., processes: _Optional[int] = ...) -> None: ...

class SurveyRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Overview(_message.Message):
    __slots__ = ("jobs", "workers")
    JOBS_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    jobs: _containers.RepeatedCompositeFieldContainer[Job]
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    def __init__(self, jobs: _Optional[_Iterable[_Union[Job, _Mapping]]] = ..., workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ...) -> None: ...

class FetchRequest(_message.Message):
    __slots__ = ("id", "details")
    ID_FIELD_NUMBER: _ClassVar[int]
    DETAILS_FIELD_NUMBER: _ClassVar[int]
    id: str
    details: bool
    def __init__(self, id: _Optional[str] = ..., details: bool = ...) -> None: ...

class Piece(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class Deleted(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
