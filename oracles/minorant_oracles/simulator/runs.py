"""Runs a simulator at several points: in parallel, with a time-out, and never twice."""

import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.simulator.cache import Cache, Point
from minorant_oracles.simulator.command import CommandRun
from minorant_oracles.stop import POLL_SECONDS, calls_user_code, current_stop

Function = Callable[[Vector], ArrayLike]
_Job = Callable[[], ArrayLike]
_Outcomes = queue.SimpleQueue[tuple[Point, ArrayLike | BaseException]]


@dataclass
class Runner:
    simulate: Function | Sequence[str]
    parallel: int
    timeout: float | None
    cache: Cache
    runs: int = 0

    def recall(self, points: Matrix) -> Matrix | None:
        """As `values`, with the runs that the cache only remembers; None if they are no use."""
        results, remembered = self.cache.results, self.cache.remembered
        keys = [tuple(point) for point in points.tolist()]
        old = {key: remembered[key] for key in keys if key in remembered and key not in results}
        if not old:
            return None
        self.values(points[[key not in old for key in keys]])
        found = [old[key] if key in old else results[key] for key in keys]
        return np.array(found) if len(set(map(len, found))) == 1 else None

    @calls_user_code
    def values(self, points: Matrix) -> Matrix:
        """One row of outputs for each row of `points`."""
        self.cache.open()
        keys = [tuple(point) for point in points.tolist()]
        missing = [key for key in dict.fromkeys(keys) if key not in self.cache.results]
        if callable(self.simulate) and self.parallel == 1 and self.timeout is None:
            for point in missing:
                self._keep(point, self._start(point)())
        else:
            self._run_in_threads(missing[::-1])
        return np.array([self.cache.results[key] for key in keys])

    def _start(self, point: Point) -> _Job:
        current_stop().check()
        self.runs += 1
        if callable(self.simulate):
            return partial(self.simulate, np.array(point))
        return CommandRun(self.simulate, np.array(point))

    def _run_in_threads(self, waiting: list[Point]) -> None:
        outcomes: _Outcomes = queue.SimpleQueue()
        running: dict[Point, tuple[_Job, float]] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self.parallel:
                    point = waiting.pop()
                    job = self._start(point)
                    running[point] = job, time.monotonic() + (self.timeout or math.inf)
                    # A daemon, because a callable that hangs can only be abandoned.
                    threading.Thread(target=_work, args=(point, job, outcomes), daemon=True).start()
                oldest, (_, deadline) = next(iter(running.items()))
                left = max(0.0, deadline - time.monotonic())
                try:
                    point, outcome = outcomes.get(timeout=min(left, POLL_SECONDS))
                except queue.Empty:
                    current_stop().check()
                    if left > POLL_SECONDS:
                        continue
                    cause = f"the simulator ran past its time-out of {self.timeout:g} s"
                    raise OracleError(f"{cause} at {_shown(oldest)}") from None
                del running[point]
                if isinstance(outcome, BaseException):
                    raise outcome
                self._keep(point, outcome)
        finally:
            for job, _ in running.values():
                if isinstance(job, CommandRun):
                    job.kill()

    def _keep(self, point: Point, outcome: ArrayLike) -> None:
        try:
            values = np.array(outcome, dtype=float).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        count = len(next(iter(self.cache.results.values()), values))
        if not (values.size and np.isfinite(values).all()):
            fault = "finite numbers"
        elif len(values) != count:
            fault = f"{count} as before"
            outcome = f"{len(values)} numbers"
        else:
            self.cache.add(point, values)
            return
        raise OracleError(f"at {_shown(point)} the simulator gave {outcome!s:.80}, not {fault}")


def _work(point: Point, job: _Job, outcomes: _Outcomes) -> None:
    try:
        outcomes.put((point, job()))
    except BaseException as error:  # raised again in the thread that waits
        outcomes.put((point, error))


def _shown(point: Point) -> str:
    return np.array2string(np.array(point), threshold=12, separator=", ", max_line_width=999)
