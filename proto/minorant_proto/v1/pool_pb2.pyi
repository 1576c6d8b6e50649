from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FromWorker(_message.Message):
    __slots__ = ("hello", "reply", "leaving", "chunk", "heartbeat")
    class Hello(_message.Message):
        __slots__ = ("label", "release", "processes")
        LABEL_FIELD_NUMBER: _ClassVar[int]
        RELEASE_FIELD_NUMBER: _ClassVar[int]
        PROCESSES_FIELD_NUMBER: _ClassVar[int]
        label: str
        release: str
        processes: int
        def __init__(self, label: _Optional[str] = ..., release: _Optional[str] = ..., processes: _Optional[int] = ...) -> None: ...
    class Leaving(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    class Heartbeat(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    HELLO_FIELD_NUMBER: _ClassVar[int]
    REPLY_FIELD_NUMBER: _ClassVar[int]
    LEAVING_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    hello: FromWorker.Hello
    reply: Reply
    leaving: FromWorker.Leaving
    chunk: Chunk
    heartbeat: FromWorker.Heartbeat
    def __init__(self, hello: _Optional[_Union[FromWorker.Hello, _Mapping]] = ..., reply: _Optional[_Union[Reply, _Mapping]] = ..., leaving: _Optional[_Union[FromWorker.Leaving, _Mapping]] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ..., heartbeat: _Optional[_Union[FromWorker.Heartbeat, _Mapping]] = ...) -> None: ...

class ToWorker(_message.Message):
    __slots__ = ("welcome", "shard", "request", "drop", "chunk", "cancel", "heartbeat")
    class Welcome(_message.Message):
        __slots__ = ("heartbeat",)
        HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
        heartbeat: float
        def __init__(self, heartbeat: _Optional[float] = ...) -> None: ...
    class Heartbeat(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    SHARD_FIELD_NUMBER: _ClassVar[int]
    REQUEST_FIELD_NUMBER: _ClassVar[int]
    DROP_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    CANCEL_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    welcome: ToWorker.Welcome
    shard: Shard
    request: Request
    drop: int
    chunk: Chunk
    cancel: int
    heartbeat: ToWorker.Heartbeat
    def __init__(self, welcome: _Optional[_Union[ToWorker.Welcome, _Mapping]] = ..., shard: _Optional[_Union[Shard, _Mapping]] = ..., request: _Optional[_Union[Request, _Mapping]] = ..., drop: _Optional[int] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ..., cancel: _Optional[int] = ..., heartbeat: _Optional[_Union[ToWorker.Heartbeat, _Mapping]] = ...) -> None: ...

class Chunk(_message.Message):
    __slots__ = ("data", "last")
    DATA_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    last: bool
    def __init__(self, data: _Optional[bytes] = ..., last: bool = ...) -> None: ...

class Array(_message.Message):
    __slots__ = ("type", "shape", "data")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    type: str
    shape: _containers.RepeatedScalarFieldContainer[int]
    data: bytes
    def __init__(self, type: _Optional[str] = ..., shape: _Optional[_Iterable[int]] = ..., data: _Optional[bytes] = ...) -> None: ...

class Shard(_message.Message):
    __slots__ = ("key", "kind", "arrays", "components", "starts", "weights")
    class ArraysEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Array
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Array, _Mapping]] = ...) -> None: ...
    KEY_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ARRAYS_FIELD_NUMBER: _ClassVar[int]
    COMPONENTS_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    key: int
    kind: str
    arrays: _containers.MessageMap[str, Array]
    components: bytes
    starts: bytes
    weights: bytes
    def __init__(self, key: _Optional[int] = ..., kind: _Optional[str] = ..., arrays: _Optional[_Mapping[str, Array]] = ..., components: _Optional[bytes] = ..., starts: _Optional[bytes] = ..., weights: _Optional[bytes] = ...) -> None: ...

class Request(_message.Message):
    __slots__ = ("id", "shard", "groups", "x", "accuracy", "known", "slack", "seconds")
    ID_FIELD_NUMBER: _ClassVar[int]
    SHARD_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    KNOWN_FIELD_NUMBER: _ClassVar[int]
    SLACK_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    id: int
    shard: int
    groups: bytes
    x: bytes
    accuracy: bytes
    known: bytes
    slack: float
    seconds: float
    def __init__(self, id: _Optional[int] = ..., shard: _Optional[int] = ..., groups: _Optional[bytes] = ..., x: _Optional[bytes] = ..., accuracy: _Optional[bytes] = ..., known: _Optional[bytes] = ..., slack: _Optional[float] = ..., seconds: _Optional[float] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("id", "seconds", "findings", "error", "lost")
    ID_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    id: int
    seconds: float
    findings: Findings
    error: str
    lost: str
    def __init__(self, id: _Optional[int] = ..., seconds: _Optional[float] = ..., findings: _Optional[_Union[Findings, _Mapping]] = ..., error: _Optional[str] = ..., lost: _Optional[str] = ...) -> None: ...

class Findings(_message.Message):
    __slots__ = ("owners", "values", "slopes", "sparse", "upper", "solves", "feasibility", "primal", "primal_sizes", "not_convex", "unconfirmed", "messages")
    class Sparse(_message.Message):
        __slots__ = ("row_starts", "columns")
        ROW_STARTS_FIELD_NUMBER: _ClassVar[int]
        COLUMNS_FIELD_NUMBER: _ClassVar[int]
        row_starts: bytes
        columns: bytes
        def __init__(self, row_starts: _Optional[bytes] = ..., columns: _Optional[bytes] = ...) -> None: ...
    class Primal(_message.Message):
        __slots__ = ("lengths", "entries")
        LENGTHS_FIELD_NUMBER: _ClassVar[int]
        ENTRIES_FIELD_NUMBER: _ClassVar[int]
        lengths: bytes
        entries: bytes
        def __init__(self, lengths: _Optional[bytes] = ..., entries: _Optional[bytes] = ...) -> None: ...
    OWNERS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    SLOPES_FIELD_NUMBER: _ClassVar[int]
    SPARSE_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    SOLVES_FIELD_NUMBER: _ClassVar[int]
    FEASIBILITY_FIELD_NUMBER: _ClassVar[int]
    PRIMAL_FIELD_NUMBER: _ClassVar[int]
    PRIMAL_SIZES_FIELD_NUMBER: _ClassVar[int]
    NOT_CONVEX_FIELD_NUMBER: _ClassVar[int]
    UNCONFIRMED_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_FIELD_NUMBER: _ClassVar[int]
    owners: bytes
    values: bytes
    slopes: bytes
    sparse: Findings.Sparse
    upper: bytes
    solves: int
    feasibility: bytes
    primal: Findings.Primal
    primal_sizes: bytes
    not_convex: bytes
    unconfirmed: bytes
    messages: Findings.Primal
    def __init__(self, owners: _Optional[bytes] = ..., values: _Optional[bytes] = ..., slopes: _Optional[bytes] = ..., sparse: _Optional[_Union[Findings.Sparse, _Mapping]] = ..., upper: _Optional[bytes] = ..., solves: _Optional[int] = ..., feasibility: _Optional[bytes] = ..., primal: _Optional[_Union[Findings.Primal, _Mapping]] = ..., primal_sizes: _Optional[bytes] = ..., not_convex: _Optional[bytes] = ..., unconfirmed: _Optional[bytes] = ..., messages: _Optional[_Union[Findings.Primal, _Mapping]] = ...) -> None: ...
