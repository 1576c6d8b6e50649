"""An unfinished job: what it needs, how far it is, and its run."""

import contextlib
import json
import logging
import shutil
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from minorant.checkpoints.folder import CheckpointFolder
from minorant.executors import start_executor
from minorant.executors.base import Executor
from minorant.models.runs import run_instance
from minorant.options import Options
from minorant.problem import Problem
from minorant.result import Progress, Result, Status
from minorant.service.executor import JobExecutor
from minorant.service.logs import logging_for
from minorant.service.metrics import Metrics
from minorant.service.registry import POOL, Registry
from minorant.service.results import encode_result
from minorant.service.routes import VersionChanged
from minorant.service.store import Ending, JobStore, Unfinished
from minorant.service.submission import Submission
from minorant.service.views import JobView
from minorant.session import Session
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.stop import Stop

_VERSIONS = "oracle_versions"  # in a checkpoint's state
# Counts of starts that gained nothing. Generous, since masters also die for reasons of their own.
_SUSPECT, _GUILTY = 3, 10

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Facilities:
    """What all jobs share."""

    store: JobStore
    registry: Registry
    metrics: Metrics
    checkpoints: Path
    grace: float  # how many seconds a job waits for an oracle's old version to come back
    ray: bool | str | None


class _JobCheckpoints(CheckpointFolder):
    """Saves the oracles' versions in one piece with their cuts, so that a crash cannot mix them."""

    def __init__(self, path: Path, versions: dict[str, str], on_save: Callable[[], None]) -> None:
        super().__init__(path)
        self._versions, self._on_save = versions, on_save

    def load(self, number: int, problem: Problem) -> NamedArrays | None:
        if state := super().load(number, problem):
            self._versions.update(json.loads(str(state.pop(_VERSIONS))))
        return state

    def save(self, number: int, state: NamedArrays) -> None:
        super().save(number, state | {_VERSIONS: np.array(json.dumps(self._versions))})
        self._on_save()


class Job:
    def __init__(self, stored: Unfinished, shared: Facilities) -> None:
        view = stored.view
        self.id = view.id
        self.started = False
        self.cancelled, self._starts = stored.cancelled, stored.starts
        self.ending: Ending | None = None
        self.ended = threading.Event()
        self._stored, self._needs, self._shared = view, stored.needs, shared
        self._folder = shared.checkpoints / view.id
        self._stop = Stop()
        if self.cancelled:
            self._stop.requested.set()
        self._versions: dict[str, str] = {}
        self._session: Session | None = None
        self._latest: Progress | None = None
        self._earlier_seconds = view.seconds  # run before the last restart

    @property
    def suspect(self) -> bool:
        """Whether this may be the job that keeps taking the master down, by its memory, say."""
        return self._starts >= _SUSPECT

    def missing(self) -> list[str]:
        """What the job cannot go on without, in words for its client."""
        missing = []
        for name in self._needs:
            present = {worker.version for worker in self._shared.registry.available(name)}
            if name == POOL:
                missing += [] if present or self._shared.ray else ["a pool worker"]
            elif not present:
                missing.append(name)
            elif (version := self._versions.get(name)) not in (None, *present):
                missing.append(f"{name} (version {version})")
        return missing

    def view(self) -> JobView:
        if self.ending:
            return self.ending.view
        missing, view = self.missing(), self._stored
        if latest := self._latest:
            view = replace(
                view,
                iteration=latest.iteration,
                lower_bound=latest.lower_bound,
                upper_bound=latest.upper_bound,
                gap=latest.gap,
                seconds=self._earlier_seconds + latest.seconds,
            )
        if missing:
            return replace(view, state="waiting", waiting_for=missing)
        return replace(view, state="running" if self.started else "queued", waiting_for=[])

    def history(self) -> list[Progress]:
        session = self._session
        return session.finish(Result(Status.INTERRUPTED)).history if session else []

    def cancel(self) -> None:
        self.cancelled = True
        self._record()
        self._stop.requested.set()

    def suspend(self) -> None:
        """The master is stopping in good order, which is no fault of the job's."""
        self._stop.requested.set()
        if self.started and not self.ending:
            self._starts = 0
            self._record()

    def forget_checkpoints(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def run(self) -> Ending:
        """Solve, from the last checkpoint if there is one. No failure escapes."""
        with logging_for(self.id) as warnings:
            _log.info("job started")
            try:
                return self._ending(self._solve_with_current_oracles(), warnings)
            except (InputError, OracleError) as error:
                message = str(error)
            except Exception as error:
                _log.exception("job crashed")
                message = f"the solver raised {type(error).__name__}: {error}"
            return self._ending(Result(Status.FAILED, message=message), warnings)

    def _solve_with_current_oracles(self) -> Result:
        if self.cancelled and not self._folder.exists():
            return Result(Status.INTERRUPTED)
        if self._starts >= _GUILTY or (self.cancelled and self.suspect):
            cause = f"the master died {self._starts} times in a row while it ran this job"
            return Result(Status.FAILED, message=f"{cause}; it may need more memory than there is")
        self._starts += 1
        self._record()
        submission = self._shared.store.submission(self.id)
        resuming = self._folder.exists()
        while True:
            try:
                return self._solve(submission)
            except VersionChanged as change:
                self._start_over(str(change))
            except InputError as error:
                if not resuming:
                    raise
                # The input passed once, so an oracle changed under its old version, or we did.
                self._start_over(f"the checkpoint no longer fits ({error.cause})")
            resuming = False

    def _start_over(self, cause: str) -> None:
        _log.warning("%s, so the job started again without its old cuts", cause)
        self.forget_checkpoints()
        self._earlier_seconds, self._latest, self._versions = self.view().seconds, None, {}
        self._stored = replace(
            self._stored, iteration=0, lower_bound=None, upper_bound=None, gap=None
        )

    def _solve(self, submission: Submission) -> Result:
        options, _ = submission.settings()
        if options.time_limit is not None:
            left = max(0.0, options.time_limit - self._earlier_seconds)
            options = replace(options, time_limit=left)
        if self._needs == [POOL] and (pool := self._shared.registry.available(POOL)):
            options = replace(options, workers=len(pool))  # so that there is a group for each
        with contextlib.suppress(OSError):  # on a full disk the job runs on, and its saves say so
            self._folder.mkdir(parents=True, exist_ok=True)
        checkpoints = _JobCheckpoints(self._folder, self._versions, self._store_progress)
        with contextlib.closing(self._executor()) as executor:
            self._session = session = Session(
                options,
                progress=self._note,
                executor=executor,
                checkpoints=checkpoints,
                stop=self._stop,
            )
            # A job that was cancelled while it waited is still read, for its checkpoint's point.
            early = submission.read() if self.cancelled else None
            result = run_instance(session, lambda: early or submission.read())
        total = self._earlier_seconds + result.seconds.total
        return replace(result, seconds=replace(result.seconds, total=total))

    def _executor(self) -> Executor:
        shared = self._shared
        if shared.ray and self._needs == [POOL]:
            return start_executor(Options(ray=shared.ray))
        return JobExecutor(shared.registry, self.id, self._versions, shared.grace)

    def _note(self, progress: Progress) -> None:
        if self._latest:
            self._shared.metrics.iterations.inc(max(0, progress.iteration - self._latest.iteration))
        self._latest = progress

    def _store_progress(self) -> None:
        if (view := self.view()).iteration > self._stored.iteration:
            self._stored, self._starts = view, 0
        self._record()

    def _record(self) -> None:
        self._shared.store.note(self.view(), self.cancelled, self._starts)

    def _ending(self, result: Result, warnings: list[str]) -> Ending:
        if self.cancelled and result.status is Status.INTERRUPTED:
            result = replace(result, message="; ".join(filter(None, ("cancelled", result.message))))
        summary = result.to_json()
        view = replace(
            self._stored,
            state="finished",
            waiting_for=[],
            iteration=summary["iterations"],
            seconds=summary["seconds"]["total"],
            **{
                key: summary[key]
                for key in ("status", "message", "lower_bound", "upper_bound", "gap")
            },
        )
        brief, detailed = (encode_result(result, warnings, details=full) for full in (False, True))
        return Ending(view, brief, detailed)
