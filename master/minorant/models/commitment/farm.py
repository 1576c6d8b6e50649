"""Finds the units' best schedules during recovery: on the workers, where that is quicker."""

import math
import time

import numpy as np

from minorant.coordinator.dispatch import request_ids
from minorant.executors.base import Executor, Lost
from minorant.executors.in_process import InProcessExecutor
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.power.decided import DecidedUnits
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.stop import POLL_SECONDS, current_stop
from minorant_oracles.worker.shard import Request, Shard

_ROUND_TRIP = 0.02  # seconds, with a large fleet's prices and schedules
# A worker that has not answered after this many seconds, and times the round alone, is left out.
_PATIENCE, _SLOWEST = 10.0, 3.0


class Farm:
    """A unit's answer is the same anywhere, so what a worker loses is simply found here."""

    def __init__(self, fleet: Fleet, executor: Executor) -> None:
        self._fleet, self._executor, self._is_loaded = fleet, executor, False
        self._alone: list[float] = []  # the seconds of the first rounds, which may compile
        self._busy: dict[int, int] = {}  # the worker of each request that is still out

    def best_schedules(self, decided: Fleet, prices: Matrix) -> tuple[Vector, Matrix]:
        losses = np.full(len(decided), math.nan)
        schedules = np.empty((len(decided), 3, decided.periods))
        if len(self._alone) == 2 and min(self._alone) > _ROUND_TRIP:
            self._collect(self._send(DecidedUnits.query(decided, prices)), losses, schedules)
        left, began = np.flatnonzero(np.isnan(losses)), time.perf_counter()
        losses[left], schedules[left] = best_schedules(decided, prices[left], left)
        self._alone = [*self._alone, time.perf_counter() - began][:2]
        return losses, schedules

    def _send(self, queries: Matrix) -> dict[int, Indices]:
        executor, count, sent = self._executor, len(queries), {}
        if isinstance(executor, InProcessExecutor):
            return {}
        if not self._is_loaded:
            units = np.arange(count + 1)
            executor.load([Shard(DecidedUnits(self._fleet), units[:-1], units, np.ones(count))])
            self._is_loaded = True
        idle = [each for each in executor.workers(0) if each not in self._busy.values()][:count]
        for k, worker in enumerate(idle):
            number, units = next(request_ids), np.arange(k, count, len(idle))
            exact, unknown = np.zeros(len(units)), np.full(len(units), -math.inf)
            executor.send(worker, Request(number, 0, units, queries.ravel(), exact, unknown))
            sent[number], self._busy[number] = units, worker
        executor.flush()
        return sent

    def _collect(self, sent: dict[int, Indices], losses: Vector, schedules: Matrix) -> None:
        deadline = time.monotonic() + _PATIENCE + _SLOWEST * min(self._alone)
        while self._busy:
            current_stop().check()
            for answer in self._executor.receive(POLL_SECONDS if sent else 0.0):
                self._busy.pop(answer.id, None)
                units = sent.pop(answer.id, None)
                if units is None or isinstance(answer, Lost) or not (found := answer.findings):
                    continue
                done, flat = units[found.owners], np.array(found.primal or [])
                losses[done], schedules[done] = -found.values, flat.reshape(schedules[done].shape)
            if not sent or time.monotonic() > deadline:
                return
