"""What runs in a child: checking an upload, solving a job, and holding a connection to Ray."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

from minorant.executors import start_executor
from minorant.executors.base import Executor
from minorant.models import MODELS
from minorant.models.registered import RegisteredJob
from minorant.models.runs import run_instance
from minorant.options import Options
from minorant.result import Progress, Result, Status
from minorant.service.checkpoints import JobCheckpoints
from minorant.service.isolation import memory
from minorant.service.isolation.parent import LogsToParent, Parent, RelayedExecutor
from minorant.service.logs import PACKAGES
from minorant.service.store import Ending, JobStore
from minorant.service.submission import Submission
from minorant.service.views import JobView
from minorant.session import Session
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.stop import POLL_SECONDS, Stop, current_stop

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    view: JobView  # as the job stood before this run
    state: Path
    checkpoints: Path
    options: Options  # with what is left of the limits
    cancelled: bool
    versions: dict[str, str]  # of each registered oracle's newest replica
    ray_environment: dict[str, str]


def preloads() -> list[Callable[[], object]]:
    """What the nursery does while it is idle, so that its children need not."""
    imports = [partial(import_module, model.module) for model in MODELS.values()]
    return [*imports, lambda: import_module("numba").njit(lambda: 0)()]


def perform(channel: Connection) -> None:
    parent, stop = Parent(channel), Stop()
    signal.signal(signal.SIGTERM, lambda *_: stop.requested.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    for package in PACKAGES:
        logging.getLogger(package).addHandler(LogsToParent(parent))
        logging.getLogger(package).setLevel(logging.INFO)
    task, (argument, allowance) = parent.receive()
    memory.impose(allowance)
    with stop:
        _TASKS[task](parent, argument)


def check(parent: Parent, submission: Submission) -> None:
    """Tell the registered oracles that the job needs, and whether it needs the pool."""
    try:
        instance = submission.read()
        if isinstance(instance, RegisteredJob):
            oracles = [(oracle.name, oracle.dimension) for oracle in instance.oracles]
            parent.send("needs", (oracles, instance.needs_pool))
        else:
            parent.send("needs", ([], True))
    except MemoryError:
        parent.send("starved")
    except Exception as error:
        parent.send("refused", _cause(error))


def hold_ray(parent: Parent, address: bool | str) -> None:
    """Start or join a Ray, and tell how others can join it."""
    try:
        start_executor(Options(ray=address)).close()
    except InputError as error:
        parent.send("refused", str(error))
        return
    environment = {name: value for name, value in os.environ.items() if name.startswith("RAY_")}
    parent.ask("joined", (import_module("ray").get_runtime_context().gcs_address, environment))


def solve(parent: Parent, order: Order) -> None:
    """Solve, from the last checkpoint if there is one."""
    run = _Run(parent, order)
    threading.Thread(target=run.keep_in_touch, daemon=True).start()
    resuming = any(order.checkpoints.rglob("*.npz"))
    try:
        executor = run.executor()
    except InputError as error:
        parent.send("no ray", str(error))
        return
    try:
        with closing(executor):
            result = run.solve(executor)
    except Exception as error:
        if resuming and isinstance(error, InputError):
            # The input passed once, so an oracle changed under its old version, or we did.
            parent.send("unfit", error.cause)
            return
        result = Result(Status.FAILED, message=_cause(error))
    run.report()
    cancelled, warnings = parent.ask("solved", (result.status, result.message))
    parent.send("ending", Ending.of(order.view, result, warnings, cancelled))


class _Run:
    def __init__(self, parent: Parent, order: Order) -> None:
        self._parent, self._order = parent, order
        self._versions: dict[str, str] = {}
        self._unreported: list[Progress] = []
        self._reporting = threading.Lock()

    def executor(self) -> Executor:
        if not (address := self._order.options.ray) or self._order.cancelled:
            return RelayedExecutor(self._parent, self._versions)
        os.environ.update(self._order.ray_environment)
        return start_executor(Options(ray=address))

    def solve(self, executor: Executor) -> Result:
        order, stop = self._order, current_stop()
        submission = JobStore(order.state).submission(order.view.id)
        checkpoints = JobCheckpoints(order.checkpoints, self._versions, order.versions, self._saved)

        def note(entry: Progress) -> None:
            entry = replace(entry, seconds=order.view.seconds + entry.seconds)
            checkpoints.note(entry)
            with self._reporting:
                self._unreported.append(entry)

        # A job that was cancelled while it waited is still read, for its checkpoint's point.
        early = submission.read() if order.cancelled else None
        if order.cancelled:
            stop.requested.set()
        session = Session(
            order.options, progress=note, executor=executor, checkpoints=checkpoints, stop=stop
        )
        session.warm_start = checkpoints.warm_start
        result = run_instance(session, lambda: early or submission.read())
        seconds = replace(result.seconds, total=order.view.seconds + result.seconds.total)
        return replace(result, seconds=seconds, history=checkpoints.history)

    def keep_in_touch(self) -> None:
        """Progress goes out in batches, and an empty one shows that the process is alive."""
        with suppress(OSError):
            while True:
                time.sleep(POLL_SECONDS)
                self.report()

    def report(self) -> None:
        with self._reporting:
            entries, self._unreported = self._unreported, []
            self._parent.send("progress", entries)

    def _saved(self) -> None:
        self.report()
        self._parent.send("saved")


def _cause(error: Exception) -> str:
    if isinstance(error, InputError | OracleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the problem does not fit in memory"
    _log.error("the solver crashed", exc_info=error, extra={"internal": True})
    return f"the solver raised {type(error).__name__}: {error}"


_TASKS: dict[str, Callable[..., None]] = {"check": check, "solve": solve, "hold_ray": hold_ray}
