"""One run: its options, limits, workers and totals, over however many solves a model needs."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Protocol, Self

from minorant.checkpoints.folder import CheckpointFolder
from minorant.choices import DIRECT, PROGRAM_METHODS
from minorant.coordinator.guide import Guide
from minorant.coordinator.loop import Coordinator
from minorant.coordinator.warm_start import WarmStart
from minorant.crossing import reconciled, uncrossed
from minorant.executors import EXECUTORS, start_executor
from minorant.executors.base import Executor
from minorant.host.signals import ctrl_c_requests
from minorant.options import Options
from minorant.problem import Problem
from minorant.result import Progress, Result, Seconds, Status, finite
from minorant_oracles.arrays import Mask, NamedArrays
from minorant_oracles.errors import InputError
from minorant_oracles.stop import Stop

# Past this many entries the history keeps every other one, so that memory stays flat.
_HISTORY_LIMIT = 2000


def add_to_history(history: list[Progress], entry: Progress) -> None:
    if len(history) >= _HISTORY_LIMIT:
        del history[1::2]
    history.append(entry)


class Checkpoints(Protocol):
    """Keeps the coordinator's state for each solve of a session, numbered from 0."""

    renews_limits: bool  # whether a resumed solve gets `max_iterations` more, or that many in all

    def load(self, number: int, problem: Problem | str) -> NamedArrays | None:
        """The state last saved; an `InputError` if it belongs to another problem.

        A solve that has no `Problem` gives a digest of its input.
        """

    def newest(self, number: int) -> NamedArrays | None:
        """The state last saved, whichever problem it is of."""

    def same_terms(self, number: int) -> Mask:
        """After `load`, the oracles and constraints that are known to be as they were saved."""

    def holds(self, number: int) -> bool:
        """Whether any state of this solve has been saved."""

    def due(self) -> bool:
        """Whether it is time to save again. The state is also saved when a solve ends."""

    def save(self, number: int, state: NamedArrays) -> None: ...


class Session:
    """The service passes its own `executor` and `checkpoints`; otherwise the options decide.

    The run ends at the options' time limit, or with `stop`. Inside `with`, Ctrl-C requests that.
    """

    def __init__(
        self,
        options: Options,
        *,
        progress: Callable[[Progress], None] | None = None,
        executor: Executor | None = None,
        checkpoints: Checkpoints | None = None,
        stop: Stop | None = None,
    ) -> None:
        self.options = options
        self.has_own_workers = executor is not None
        # Given this solver's bounds, the best of its and those of another that runs beside it.
        self.shared: Callable[[float, float], tuple[float, float]] | None = None
        self.maximize = False  # set by a model that minimises the negative of the user's objective
        # Asked for each solve, by its number, that has no checkpoint of its own.
        self.warm_start: Callable[[int, Problem], WarmStart | None] | None = None
        self._progress = progress
        self._executor = executor
        self._placement: tuple[object, ...] | None = None  # of an executor started here
        if checkpoints is None and options.checkpoint is not None:
            checkpoints = CheckpointFolder(options.checkpoint)
        self.checkpoints = checkpoints
        self._now = executor.now if executor else time.monotonic
        self._began = self._now()
        limit = math.inf if options.time_limit is None else options.time_limit
        self.stop = (stop or Stop(clock=self._now)).within(limit)
        self._entered = ExitStack()
        self._history: list[Progress] = []
        self._totals = Result(Status.FAILED)
        self._solves = self._renewed = 0

    def __enter__(self) -> Self:
        self._entered.enter_context(self.stop)
        self._entered.enter_context(ctrl_c_requests(self.stop))
        return self

    def __exit__(self, *_: object) -> None:
        with self._entered:
            if self._executor is not None and self._placement is not None:
                self._executor.close()

    @property
    def resumes(self) -> bool:
        """Whether the next solve has a checkpoint."""
        return self.checkpoints is not None and self.checkpoints.holds(self._solves)

    def resumes_as(self, problem: Problem) -> bool:
        """Whether the next solve has a checkpoint, and it is of this problem."""
        if self.checkpoints is None or not self.resumes:
            return False
        try:
            return self.checkpoints.load(self._solves, problem) is not None
        except InputError:
            return False

    def saved_names(self) -> set[str]:
        """The names in the next solve's checkpoint, which tell what kind of solve saved it."""
        return set((self.checkpoints and self.checkpoints.newest(self._solves)) or ())

    def begin_solve(self) -> int:
        """The number of the next solve's checkpoint. Only a solve that is not `solve` needs it."""
        self._solves += 1
        return self._solves - 1

    @property
    def seconds(self) -> float:
        return self._now() - self._began

    def stop_reason(self) -> Status | None:
        """Why a model's own loops should end now, if they should."""
        if not self.stop.due:  # asked first, or a request in between would pass for the limit
            return None
        return Status.INTERRUPTED if self.stop.requested.is_set() else Status.TIME_LIMIT

    def executor(self, **preferences: Any) -> Executor:
        """The session's workers. Calling this early lets them start while a model prepares."""
        options = self.options.preferring(**preferences)
        placement = tuple(getattr(options, name) for name in EXECUTORS)
        if self._executor is not None and self._placement not in (None, placement):
            self._executor.close()
            self._executor = None
        if self._executor is None:
            with self.stop:
                self._executor, self._placement = start_executor(options), placement
        return self._executor

    def solve(
        self,
        problem: Problem,
        *,
        guide: Guide | None = None,
        stage: str = "",
        prefer: Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> Result:
        """Solve one problem within what is left of the session's limits.

        `prefer` fills in options that the user left open; `overrides` replace the user's.
        Ctrl-C ends the solve with status `interrupted` and requests the stop.
        """
        if (method := self.options.method) in PROGRAM_METHODS and "method" not in overrides:
            files = "MPS, LP and SMPS" if method == DIRECT else "MPS and LP"
            raise InputError(
                f"the method {method} applies only to {files} files and to solve_model"
            )
        options = replace(self.options.preferring(**prefer or {}), **overrides)
        guide = guide or Guide()
        iterations = min(self.iterations_left(), overrides.get("max_iterations", math.inf))
        executor = self.executor(**prefer or {})
        number, checkpoints = self.begin_solve(), self.checkpoints
        state = checkpoints.load(number, problem) if checkpoints else None
        if state and checkpoints and not checkpoints.renews_limits:
            iterations -= int(state["counts"][0])
        coordinator = Coordinator(problem, options, guide, executor, iterations)
        if state and checkpoints:
            coordinator.restore(state, checkpoints.same_terms(number))
        elif self.warm_start and (start := self.warm_start(number, problem)):
            coordinator.warm_start(start)

        def after_iteration() -> None:
            lower, upper = guide.user_bounds(*coordinator.bounds())
            self.report(lower, upper, stage, coordinator.iterations, coordinator.oracle_calls)
            if checkpoints and checkpoints.due():
                checkpoints.save(number, coordinator.snapshot())

        with self.stop.within(overrides.get("time_limit", math.inf)):
            result = coordinator.run(after_iteration)
        if checkpoints:
            checkpoints.save(number, coordinator.snapshot())
        self.count(result.iterations, result.oracle_calls, result.seconds)
        self._totals = replace(self._totals, method=self._totals.method or result.method)
        return result

    def count(
        self, iterations: int = 0, oracle_calls: int = 0, seconds: Seconds | None = None
    ) -> None:
        """Add to the totals; a model calls this for work that it does outside `solve`."""
        totals, spent, seconds = self._totals, self._totals.seconds, seconds or Seconds()
        self._totals = replace(
            totals,
            iterations=totals.iterations + iterations,
            oracle_calls=totals.oracle_calls + oracle_calls,
            seconds=Seconds(0.0, spent.master + seconds.master, spent.oracles + seconds.oracles),
        )

    def count_resumed(self, iterations: int, oracle_calls: int) -> None:
        """Add the work that a checkpoint holds. It may not count against the limit."""
        self.count(iterations, oracle_calls)
        if self.checkpoints and self.checkpoints.renews_limits:
            self._renewed += iterations

    def count_rest_as_master(self) -> None:
        """For a model whose time outside the oracles is all the master's, reading included."""
        spent = self._totals.seconds
        self.count(seconds=Seconds(master=max(0.0, self.seconds - spent.master - spent.oracles)))

    def report(
        self,
        lower: float,
        upper: float,
        stage: str = "",
        iterations: int = 0,
        calls: int = 0,
        estimate: float | None = None,
    ) -> None:
        """Show true bounds on the user's problem; the counts are those not yet in the totals."""
        if self.maximize:
            lower, upper = -upper, -lower
        if self.shared:
            lower, upper = self.shared(lower, upper)
        lower, upper = uncrossed(lower, upper)
        entry = Progress(
            iteration=self._totals.iterations + iterations,
            lower_bound=finite(lower),
            upper_bound=finite(upper),
            seconds=self.seconds,
            oracle_calls=self._totals.oracle_calls + calls,
            stage=stage,
            estimated_gap=estimate,
        )
        add_to_history(self._history, entry)
        if self._progress:
            self._progress(entry)

    def finish(self, result: Result) -> Result:
        """The result with the whole session's counts, times and history.

        Models hand over their bounds as they are, and this checks that they do not cross.
        """
        totals = self._totals
        return replace(
            reconciled(result),
            iterations=totals.iterations,
            oracle_calls=totals.oracle_calls,
            seconds=replace(totals.seconds, total=self.seconds),
            method=result.method or totals.method,
            history=list(self._history),
        )

    def iterations_left(self) -> float:
        return (self.options.max_iterations or math.inf) + self._renewed - self._totals.iterations
