"""What the service shows of itself, and how it refuses. Times are in seconds since 1970."""

from dataclasses import dataclass, field
from typing import Literal


class ServiceError(Exception):
    """The service could not be reached, or would not do what was asked.

    Examples:
        >>> from minorant import Client, ServiceError
        >>> try:  # doctest: +SKIP
        ...     Client("127.0.0.1:50051", "mnt_0").jobs()
        ... except ServiceError as error:
        ...     print(error)
        127.0.0.1:50051 refused: the token is not known to this master
    """


class UnknownJob(ServiceError):
    def __init__(self, job: str) -> None:
        super().__init__(f"there is no job {job[:40]!r}")


class WrongState(ServiceError):
    """The job is not yet finished, or cannot go on."""


class Overloaded(ServiceError):
    """The queue, the disk or the memory is full."""


@dataclass(frozen=True)
class JobView:
    id: str
    file: str
    owner: str
    submitted: float
    state: Literal["queued", "waiting", "running", "finished"] = "queued"
    status: str = ""  # the result's, once finished
    message: str = ""
    waiting_for: list[str] = field(default_factory=list)
    iteration: int = 0
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    priority: int = 0  # of two queued jobs, the higher starts first

    @property
    def standing(self) -> str:
        """The state in words: the status once finished, and what a waiting job waits for."""
        if self.waiting_for:
            return f"waiting for {', '.join(self.waiting_for)}"
        return self.status or self.state


@dataclass(frozen=True)
class WorkerView:
    id: int
    name: str
    oracle: str  # empty for a pool worker
    version: str
    dimension: int  # 0 if not declared
    pending: int
    answered: int
    load: float  # the share of recent time with a request open
    latency: float  # recent seconds a request, not counting its wait behind others
    processes: int = 1


@dataclass(frozen=True)
class RequestView:
    worker: int
    name: str  # the worker's, which may have left
    job: str
    began: float
    ended: float | None
    outcome: Literal["running", "answered", "failed", "lost"]
