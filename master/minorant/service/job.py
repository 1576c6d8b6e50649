"""An unfinished job: what it needs, how far it is, and the process that runs it."""

import logging
import math
import shutil
import signal
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from minorant.options import Options
from minorant.result import Progress, Result, Seconds, Status
from minorant.service.executor import JobExecutor
from minorant.service.isolation.child import Child, ChildEnded
from minorant.service.isolation.ray_cluster import RayCluster
from minorant.service.isolation.relay import Relay
from minorant.service.isolation.tasks import Order
from minorant.service.logs import logging_for
from minorant.service.metrics import Metrics
from minorant.service.registry import POOL, Registry
from minorant.service.routes import VersionChanged
from minorant.service.shares import PoolShares
from minorant.service.store import Ending, JobStore, Unfinished
from minorant.service.views import JobView
from minorant.session import add_to_history

# Counts of starts that gained nothing. Generous, since masters also die for reasons of their own.
_SUSPECT, _GUILTY = 3, 10
_STOP_SECONDS = 4.0  # a process that has not stopped so long after it should have is killed
_OVERRUN = 25.0  # further seconds past a time limit, since a kill loses the best point
_BAD_LOOKS = 3
_SILENT_HEARTBEATS = 12  # a process reports ten times a second, unless it is frozen or swapping
_PAUSE_SECONDS = 2.0  # before a process is started again after a fault that was not the job's

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Facilities:
    """What all jobs share."""

    state: Path
    store: JobStore
    registry: Registry
    metrics: Metrics
    shares: PoolShares
    ray: RayCluster | None
    heartbeat: float
    memory: int  # bytes for each job
    retries: int

    def checkpoints(self, job: str = "") -> Path:
        return self.state / "checkpoints" / job


class Job:
    def __init__(self, stored: Unfinished, shared: Facilities) -> None:
        self.id, self.priority = stored.view.id, stored.view.priority
        self.started = False  # it holds one of the places of running jobs
        self.suspended = False  # it has been asked to give that up
        self.cancelled, self._starts = stored.cancelled, stored.starts
        self.ending: Ending | None = None
        self.ended = threading.Event()
        self.history: list[Progress] = []
        self._view, self._stored, self._shared = stored.view, stored, shared
        self._folder = shared.checkpoints(self.id)
        self._on_ray = shared.ray is not None and stored.needs == [POOL]
        self._versions: dict[str, str] = {}
        self._warnings: list[str] = []
        self._saved_iteration, self._ray_faults = stored.view.iteration, 0
        self._child: Child | None = None
        self._deadline = math.inf  # by which the process should have stopped
        self._bad_looks = 0
        self._killed_for: tuple[Status, str] | None = None

    @property
    def suspect(self) -> bool:
        """Whether this may be the job that keeps taking the whole machine down."""
        return self._starts >= _SUSPECT

    @property
    def stranded(self) -> bool:
        """Whether nobody serves something that the job needs, in any version."""
        available = self._shared.registry.available
        return not (self._on_ray or all(map(available, self._stored.needs)))

    def missing(self) -> list[str]:
        """What the job cannot go on without, in words for its client."""
        missing = []
        for name in () if self._on_ray else self._stored.needs:
            present = {worker.version for worker in self._shared.registry.available(name)}
            if not present:
                missing.append(name or "a pool worker")
            elif (version := self._versions.get(name)) not in (None, *present):
                missing.append(f"{name} (version {version})")
        return missing

    def view(self) -> JobView:
        if self.ending:
            return self.ending.view
        missing = self.missing()
        if missing:
            return replace(self._view, state="waiting", waiting_for=missing)
        return replace(self._view, state="running" if self.started else "queued", waiting_for=[])

    def cancel(self) -> None:
        self.cancelled = True
        self._record()
        self._ask_to_stop()

    def suspend(self) -> None:
        """Save a checkpoint and go back to the queue, through no fault of the job's."""
        self.suspended = True
        self._ask_to_stop()

    def kill_if_hung(self) -> None:
        now, silence = time.monotonic(), max(_SILENT_HEARTBEATS * self._shared.heartbeat, 30)
        if (child := self._child) is None or self._killed_for:
            return
        late = now > self._deadline + _STOP_SECONDS
        # It takes several looks, since it may be the master that was frozen.
        self._bad_looks = self._bad_looks + 1 if late or now > child.heard_at + silence else 0
        if self._bad_looks < _BAD_LOOKS:
            return
        if late:
            status = Status.INTERRUPTED if self.cancelled or self.suspended else Status.TIME_LIMIT
            self._killed_for = status, "its process did not stop and was killed"
        else:
            self._killed_for = Status.FAILED, f"its process hung for {silence:g} s and was killed"
        child.signal(signal.SIGKILL)

    def run(self) -> Ending | None:
        """Solve, from the last checkpoint if there is one. None if suspended; nothing escapes."""
        with logging_for(self.id, self._warnings):
            _log.info("job started")
            ending = None
            try:
                while not (ending or self.suspended):
                    ending = self._attempt()
            except Exception as error:
                _log.exception("job crashed", extra={"internal": True})
                cause = f"the master raised {type(error).__name__}: {error}"
                ending = self._cut_short(Status.FAILED, cause)
            self._versions = {}
            return ending

    def _attempt(self) -> Ending | None:
        """One process's run. None if the job is to go on in another."""
        shared = self._shared
        if self.cancelled and not any(self._folder.glob("*.npz")):
            return self._cut_short(Status.INTERRUPTED, "")
        if self._starts >= _GUILTY or (self.cancelled and self.suspect):
            cause = f"the master died {self._starts} times in a row while it ran this job"
            return self._cut_short(Status.FAILED, f"{cause}; it may need more memory than there is")
        self._starts += 1
        self._record()
        order, grace = self._order(), 2 * shared.heartbeat
        executor = JobExecutor(
            shared.registry, self.id, self._versions, grace, shared.retries, shared.shares
        )
        self._deadline, self._killed_for = math.inf, None
        with Child("solve", order, shared.memory) as child:
            try:
                with Relay(child, executor, self._versions) as relay:
                    ending = self._converse(child, relay, order)
            except ChildEnded as end:
                ending = self._after_death(end, relay.failure)
            finally:
                self._child = None
        if ending is None:
            self._starts = 0
            self._record()
        return ending

    def _order(self) -> Order:
        shared, stored = self._shared, self._stored
        options: Options = shared.store.options(self.id)
        changes: dict[str, Any] = {}
        if options.time_limit is not None:
            spent = self._view.seconds - stored.seconds_before
            changes["time_limit"] = max(0.0, options.time_limit - spent)
        if options.max_iterations is not None:
            changes["max_iterations"] = options.max_iterations + stored.iterations_before
        environment: dict[str, str] = {}
        if shared.ray and self._on_ray:
            changes["ray"], environment = shared.ray.access()
        elif POOL in stored.needs and (pool := shared.registry.available(POOL)):
            # So that there is a group for each.
            changes["workers"] = sum(worker.processes for worker in pool)
        replicas = (one for name in stored.needs for one in shared.registry.available(name))
        return Order(
            view=self._view,
            state=shared.state.absolute(),
            checkpoints=self._folder.absolute(),
            options=replace(options, **changes),
            cancelled=self.cancelled,
            versions={replica.oracle: replica.version for replica in replicas},
            ray_environment=environment,
        )

    def _converse(self, child: Child, relay: Relay, order: Order) -> Ending | None:
        self._child, clocked = child, order.cancelled
        if self.suspended or self.cancelled != order.cancelled:
            self._ask_to_stop()
        while True:
            kind, content = child.receive()
            match kind:
                case "progress":
                    if not clocked and (limit := order.options.time_limit) is not None:
                        self._deadline = min(self._deadline, time.monotonic() + limit + _OVERRUN)
                    clocked = True
                    self._note(content)
                case "saved":
                    if self._view.iteration > self._saved_iteration:
                        self._saved_iteration, self._starts = self._view.iteration, 0
                    self._record()
                case "solved":
                    status, message = content
                    if status is Status.INTERRUPTED and not self.cancelled:
                        return None
                    if status is Status.FAILED and self._blames_ray(message):
                        return None
                    self._deadline = math.inf
                    child.send(kind, (self.cancelled, self._warnings))
                case "ending":
                    return content
                case "unfit":
                    child.end()
                    self._start_over(f"the checkpoint no longer fits ({content})")
                    return None
                case "no ray":
                    _log.warning("%s; waiting for it", content)
                    time.sleep(_PAUSE_SECONDS)
                    return None
                case _:
                    relay.take(kind, content)

    def _after_death(self, end: ChildEnded, failure: Exception | None) -> Ending | None:
        if isinstance(failure, VersionChanged):
            self._start_over(str(failure))
        elif failure:
            raise failure
        elif self._killed_for:
            return None if self.suspended else self._cut_short(*self._killed_for)
        elif end.code is None:
            _log.warning("the job's process %s; starting it again", end)
            time.sleep(_PAUSE_SECONDS)
        elif not (self.suspended or self._blames_ray(f"its process {end}")):
            return self._cut_short(Status.FAILED, f"the job's process {end}")
        return None

    def _blames_ray(self, cause: str) -> bool:
        """A restart of Ray's head shows in many ways, so a job on Ray is given further tries."""
        self._ray_faults += 1
        if again := self._on_ray and self._ray_faults <= self._shared.retries:
            _log.warning("%s; going on from the checkpoint", cause)
        return again

    def _ask_to_stop(self) -> None:
        if child := self._child:
            self._deadline = min(self._deadline, time.monotonic())
            child.signal(signal.SIGTERM)

    def _start_over(self, cause: str) -> None:
        _log.warning("%s, so the job started again without its old cuts", cause)
        shutil.rmtree(self._folder, ignore_errors=True)
        self.history, self._versions, self._saved_iteration = [], {}, 0
        self._view = replace(self._view, iteration=0, lower_bound=None, upper_bound=None, gap=None)

    def _note(self, entries: list[Progress]) -> None:
        for entry in entries:
            add_to_history(self.history, entry)
        if entries:
            latest = entries[-1]
            self._shared.metrics.iterations.inc(max(0, latest.iteration - self._view.iteration))
            shown = ("iteration", "lower_bound", "upper_bound", "gap", "seconds")
            self._view = replace(self._view, **{name: getattr(latest, name) for name in shown})

    def _record(self) -> None:
        self._shared.store.note(self.view(), self.cancelled, self._starts)

    def _cut_short(self, status: Status, message: str) -> Ending:
        """The ending of a job whose process gave no result: the last bounds that it reported."""
        view = self._view
        result = Result(
            status,
            lower_bound=view.lower_bound,
            upper_bound=view.upper_bound,
            iterations=view.iteration,
            seconds=Seconds(view.seconds),
            message=message,
            history=self.history,
        )
        return Ending.of(view, result, self._warnings, self.cancelled)
