from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FromOracle(_message.Message):
    __slots__ = ("registration", "answer", "leaving", "heartbeat")
    class Leaving(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    class Heartbeat(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    REGISTRATION_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    LEAVING_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    registration: Registration
    answer: Answer
    leaving: FromOracle.Leaving
    heartbeat: FromOracle.Heartbeat
    def __init__(self, registration: _Optional[_Union[Registration, _Mapping]] = ..., answer: _Optional[_Union[Answer, _Mapping]] = ..., leaving: _Optional[_Union[FromOracle.Leaving, _Mapping]] = ..., heartbeat: _Optional[_Union[FromOracle.Heartbeat, _Mapping]] = ...) -> None: ...

class ToOracle(_message.Message):
    __slots__ = ("welcome", "query", "cancel", "heartbeat")
    class Welcome(_message.Message):
        __slots__ = ("heartbeat",)
        HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
        heartbeat: float
        def __init__(self, heartbeat: _Optional[float] = ...) -> None: ...
    class Heartbeat(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    QUERY_FIELD_NUMBER: _ClassVar[int]
    CANCEL_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    welcome: ToOracle.Welcome
    query: Query
    cancel: int
    heartbeat: ToOracle.Heartbeat
    def __init__(self, welcome: _Optional[_Union[ToOracle.Welcome, _Mapping]] = ..., query: _Optional[_Union[Query, _Mapping]] = ..., cancel: _Optional[int] = ..., heartbeat: _Optional[_Union[ToOracle.Heartbeat, _Mapping]] = ...) -> None: ...

class Registration(_message.Message):
    __slots__ = ("name", "version", "dimension", "label", "processes", "reads_parameters")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    PROCESSES_FIELD_NUMBER: _ClassVar[int]
    READS_PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    name: str
    version: str
    dimension: int
    label: str
    processes: int
    reads_parameters: bool
    def __init__(self, name: _Optional[str] = ..., version: _Optional[str] = ..., dimension: _Optional[int] = ..., label: _Optional[str] = ..., processes: _Optional[int] = ..., reads_parameters: bool = ...) -> None: ...

class Query(_message.Message):
    __slots__ = ("id", "x", "accuracy", "target", "parameters", "time_limit")
    ID_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_FIELD_NUMBER: _ClassVar[int]
    id: int
    x: _containers.RepeatedScalarFieldContainer[float]
    accuracy: float
    target: float
    parameters: str
    time_limit: float
    def __init__(self, id: _Optional[int] = ..., x: _Optional[_Iterable[float]] = ..., accuracy: _Optional[float] = ..., target: _Optional[float] = ..., parameters: _Optional[str] = ..., time_limit: _Optional[float] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("id", "cuts", "upper", "noise", "error", "lost", "not_convex", "remembered", "reloads")
    ID_FIELD_NUMBER: _ClassVar[int]
    CUTS_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    NOT_CONVEX_FIELD_NUMBER: _ClassVar[int]
    REMEMBERED_FIELD_NUMBER: _ClassVar[int]
    RELOADS_FIELD_NUMBER: _ClassVar[int]
    id: int
    cuts: _containers.RepeatedCompositeFieldContainer[Cut]
    upper: float
    noise: float
    error: str
    lost: str
    not_convex: bool
    remembered: bool
    reloads: int
    def __init__(self, id: _Optional[int] = ..., cuts: _Optional[_Iterable[_Union[Cut, _Mapping]]] = ..., upper: _Optional[float] = ..., noise: _Optional[float] = ..., error: _Optional[str] = ..., lost: _Optional[str] = ..., not_convex: bool = ..., remembered: bool = ..., reloads: _Optional[int] = ...) -> None: ...

class Cut(_message.Message):
    __slots__ = ("value", "subgradient", "sparse", "indices", "feasibility")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    SUBGRADIENT_FIELD_NUMBER: _ClassVar[int]
    SPARSE_FIELD_NUMBER: _ClassVar[int]
    INDICES_FIELD_NUMBER: _ClassVar[int]
    FEASIBILITY_FIELD_NUMBER: _ClassVar[int]
    value: float
    subgradient: _containers.RepeatedScalarFieldContainer[float]
    sparse: bool
    indices: _containers.RepeatedScalarFieldContainer[int]
    feasibility: bool
    def __init__(self, value: _Optional[float] = ..., subgradient: _Optional[_Iterable[float]] = ..., sparse: bool = ..., indices: _Optional[_Iterable[int]] = ..., feasibility: bool = ...) -> None: ...
