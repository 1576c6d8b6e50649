"""The service behind its two fronts, gRPC and the live page. Any thread may call it."""

import fcntl
import logging
import re
import shutil
import threading
import time
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import BinaryIO

from minorant.host.storage import write_atomically
from minorant.result import Progress, Result
from minorant.service.checkpoints import START, saved_files
from minorant.service.isolation import memory
from minorant.service.isolation.child import NURSERY, Child, ChildEnded
from minorant.service.isolation.ray_cluster import RayCluster
from minorant.service.job import Facilities, Job
from minorant.service.logs import logging_for
from minorant.service.metrics import Metrics
from minorant.service.registry import POOL, Registry
from minorant.service.results import decode_result
from minorant.service.scheduler import Scheduler
from minorant.service.shares import PoolShares
from minorant.service.store import JobStore, Unfinished
from minorant.service.submission import Submission
from minorant.service.tokens import Token, Tokens
from minorant.service.views import (
    JobView,
    Overloaded,
    RequestView,
    UnknownJob,
    WorkerView,
    WrongState,
)
from minorant_oracles.errors import InputError
from minorant_oracles.worker.channel import HEARTBEAT_SECONDS

LISTED_JOBS = 500  # finished ones in a listing; older ones are still there by id
_READING_SECONDS = 600  # far more than the largest upload takes
_DAY = 86_400

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    max_running: int = 4
    max_queue: int = 1000
    heartbeat: float = HEARTBEAT_SECONDS
    ray: bool | str | None = None
    job_memory: int | None = None  # bytes; None is most of the machine's
    retries: int = 5  # with pauses that double, these outlast a quarter of a minute
    keep_days: float | None = None  # for finished jobs; None is until they are deleted


class Service:
    def __init__(self, state: Path, settings: Settings) -> None:
        self.settings = settings
        self.tokens = Tokens(state)
        self._claim = _claim(state)
        self.meters = Metrics()
        self.changed = threading.Event()  # the scheduler may have something to do
        self.registry = Registry(self.meters, self.changed.set)
        self._store = JobStore(state)
        NURSERY.start()
        self._shared = Facilities(
            state=state,
            store=self._store,
            registry=self.registry,
            metrics=self.meters,
            shares=PoolShares(),
            ray=RayCluster(settings.ray) if settings.ray else None,
            heartbeat=settings.heartbeat,
            memory=settings.job_memory or memory.default_limit(),
            retries=settings.retries,
        )
        self.scheduler = Scheduler(self._shared, settings.max_running)
        self._admission = threading.RLock()
        self._readers = threading.Semaphore(max(2, settings.max_running))

    def close(self) -> None:
        self.scheduler.stop()
        if self._shared.ray:
            self._shared.ray.close()
        self._claim.close()

    def admits(self, secret: str) -> Token | None:
        """The token, if it is a client's and live."""
        found = self.tokens.find(secret)
        return found if found and found.role == "client" and not found.revoked else None

    def check_access(self, token: Token, job: str) -> None:
        """To a token that is limited to its own jobs, the others do not exist."""
        if token.own_jobs and self.job(job).owner != token.name:
            raise UnknownJob(job)

    def check_room(self) -> None:
        if len(self.scheduler.jobs) >= self.settings.max_queue:
            raise Overloaded(f"the queue is full: it holds {self.settings.max_queue} jobs")

    def submit(
        self, job: str, owner: str, submission: Submission, priority: int = 0, start_from: str = ""
    ) -> JobView:
        """Check and store a job, under an id that its client chose."""
        if not re.fullmatch(r"[0-9a-f]{12,32}", job):
            raise InputError("a job's id is 12 to 32 lower-case hexadecimal digits")
        submission.settings()
        with logging_for(job, []):
            needs = self._needs(submission)
        name = PurePath(submission.file).name[:200]
        view = JobView(job, name, owner, time.time(), priority=priority)
        with self._admission:
            if self._store.view(job) is None:
                self.check_room()
                if start_from:
                    self._copy_start(self.job(start_from).id, job)
                self._store.add(view, submission, needs)
                self.scheduler.jobs[job] = Job(Unfinished(view, needs), self._shared)
                _log.info("job accepted", extra={"job": job, "owner": owner, "file": view.file})
        self.scheduler.start_what_can_run()
        return self.job(job)

    def resume(self, job: str, limits: dict[str, float]) -> JobView:
        """Let a job that failed or was stopped go on. One that is unfinished stays as it is."""
        with self._admission:
            if (live := self.scheduler.jobs.get(job)) is None:
                self.check_room()
                stored = self._store.reopen(self.job(job), limits)
                self.scheduler.jobs[job] = Job(stored, self._shared)
                _log.info("job resumed", extra={"job": job})
            elif live.ending:
                raise Overloaded("the job's result is not yet on disk, which is full")
            elif live.cancelled:
                raise WrongState(f"job {job} is still stopping; try again in a moment")
        self.scheduler.start_what_can_run()
        return self.job(job)

    def jobs(self, owner: str | None = None) -> list[JobView]:
        """Newest first."""
        views = (job.view() for job in self.scheduler.unfinished())
        live = {view.id: view for view in views if owner in (None, view.owner)}
        stored = {view.id: view for view in self._store.latest_finished(LISTED_JOBS, owner)}
        return sorted((stored | live).values(), key=lambda view: -view.submitted)

    def job(self, job: str) -> JobView:
        live = self.scheduler.jobs.get(job)
        if (view := live.view() if live else self._store.view(job)) is None:
            raise UnknownJob(job)
        return view

    def wait(self, job: str, seconds: float) -> JobView:
        """The job once it has finished, or after so long."""
        if live := self.scheduler.jobs.get(job):
            live.ended.wait(seconds)
        return self.job(job)

    def history(self, job: str) -> list[Progress]:
        live = self.scheduler.jobs.get(job)
        return live.history.copy() if live and not live.ending else self.result(job).history

    def result(self, job: str) -> Result:
        return decode_result(self.encoded_result(job, details=True))[0]

    def encoded_result(self, job: str, details: bool) -> bytes:
        if (live := self.scheduler.jobs.get(job)) is None:
            return self._store.result(job, details)
        if live.ending is None:
            raise _unfinished(live)
        return live.ending.detailed if details else live.ending.brief

    def cancel(self, job: str) -> JobView:
        if (live := self.scheduler.jobs.get(job)) and not live.ending:
            live.cancel()
            _log.info("job cancelled", extra={"job": job})
            self.scheduler.start_what_can_run()
        return self.job(job)

    def delete(self, job: str) -> None:
        with self._admission:
            if live := self.scheduler.jobs.get(job):
                if not live.ending:
                    raise _unfinished(live, "; cancel it first")
                raise Overloaded("the job's result is not yet on disk, which is full")
            self.job(job)
            self._store.delete(job)
            shutil.rmtree(self._shared.checkpoints(job), ignore_errors=True)
        _log.info("job deleted", extra={"job": job})

    def expire(self) -> None:
        if (days := self.settings.keep_days) is not None:
            with self._admission:
                for job in self._store.ended_before(time.time() - days * _DAY):
                    if job not in self.scheduler.jobs:
                        self.delete(job)

    def workers(self) -> list[WorkerView]:
        return self.registry.views()

    def timeline(self) -> list[RequestView]:
        return self.registry.timeline()

    def metrics(self) -> bytes:
        """In Prometheus' text format."""
        return self.meters.text((job.view() for job in self.scheduler.unfinished()), self.workers())

    def _needs(self, submission: Submission) -> list[str]:
        """Read the upload in a process of its own."""
        with self._readers, Child("check", submission, self._shared.memory) as child:
            try:
                kind, content = child.receive(_READING_SECONDS)
            except ChildEnded as end:
                if end.code is None:
                    raise Overloaded("the master lost its reading process; try again") from None
                kind, content = "crashed", f"the process that read it {end}"
            except TimeoutError:
                kind, content = "crashed", f"reading it took more than {_READING_SECONDS} s"
        if kind == "refused":
            raise InputError(content)
        if kind != "needs":
            cause = content or "it does not fit in the memory that the master gives a job"
            _log.error("refused %s: %s", submission.file, cause)
            raise InputError(cause, submission.file)
        oracles, pool = content
        for name, dimension in oracles:
            self.registry.check_dimension(name, dimension, "this job needs")
        return [*dict(oracles), *[POOL] * pool]

    def _copy_start(self, source: str, job: str) -> None:
        """A copy, so that the earlier job may be deleted meanwhile."""
        saved = list(saved_files(self._shared.checkpoints(source), "solve-0-*.npz"))
        folder = self._shared.checkpoints(job) / START
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in saved:
                write_atomically(folder / name, content, durable=True)
        except OSError as error:
            cause = f"the master cannot write to its state folder: {error.strerror}"
            raise Overloaded(cause) from error


def _unfinished(job: Job, advice: str = "") -> WrongState:
    return WrongState(f"job {job.id} is not finished: it is {job.view().standing}{advice}")


def _claim(state: Path) -> BinaryIO:
    """A lock that the system releases however this process ends."""
    try:
        file = (state / "master.lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot keep the state here: {error.strerror}", str(state)) from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError("another master is using this folder", str(state)) from None
    return file
