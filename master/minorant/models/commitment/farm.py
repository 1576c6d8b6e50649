"""Finds the plants' answers during column generation: on the workers, where that is quicker."""

import math
import time
from dataclasses import replace

import numpy as np

from minorant.coordinator.dispatch import request_ids
from minorant.executors.base import Executor, Lost
from minorant.executors.in_process import InProcessExecutor
from minorant.models.commitment.columns import Columns
from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.power.clusters import Clusters
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.priced import PricedPlants
from minorant_oracles.families.power.suppliers import UNIT_PORTS
from minorant_oracles.stop import POLL_SECONDS, current_stop
from minorant_oracles.worker.shard import Request, Shard

_ROUND_TRIP = 0.02  # seconds, with a large fleet's prices and schedules
# Workers that are all silent for this many seconds, and times the longest round, are left out.
_PATIENCE, _SLOWEST = 10.0, 3.0
_Answers = dict[int, tuple[float, Vector]]  # each component's floor and answer


class Farm:
    """A plant's answer is as good anywhere, so what a worker loses is simply found here."""

    def __init__(self, market: Market, executor: Executor) -> None:
        self._market, self._executor = market, executor
        self.clusters = Clusters(market.system, market.fleet)
        suppliers = replace(market.suppliers, offers=market.suppliers.offers[:, :0])
        self._family = PricedPlants(suppliers, self.clusters)
        self.is_loaded = False  # whoever gives the workers another solve resets this
        self._alone: list[float] = []  # the seconds of the units' first rounds, which may compile
        self._longest = 0.0
        self._busy: dict[int, int] = {}  # the worker of each request that is still out

    def best_columns(self, decided: Fleet, prices: Matrix) -> Columns:
        """Each unit's answer to the ports' prices."""
        units, began = np.arange(len(decided)), time.perf_counter()
        if self._units_are_slow:
            return self._columns(self._respond(decided, prices, len(units), 0.0)[1])
        best = Columns.best(decided, self._market.suppliers.unit_prices(prices), units)
        self._alone = [*self._alone, time.perf_counter() - began][:2]
        return best

    def respond(self, prices: Matrix, accuracy: float | None) -> tuple[Vector, Columns, Columns]:
        """The plants' floors and the units' own answers, and those that keep the groups' bounds.

        The clusters are asked only if they are given an `accuracy`, which they share.
        """
        fleet, first = self._market.fleet, self._family.suppliers.size
        count = first if accuracy is None else self._family.size
        each = (accuracy or 0.0) / max(1, count - first)
        floors, answers = self._respond(fleet, prices, count, each)
        alone = self._columns(answers)
        if count == first:
            return floors, alone, alone
        schedules = alone.schedules.copy()
        for members, own in zip(self.clusters.members, answers[first:], strict=True):
            schedules[members] = own.reshape(-1, UNIT_PORTS, fleet.periods)
        return floors, alone, Columns(alone.owners, fleet.costs(schedules), schedules)

    @property
    def _units_are_slow(self) -> bool:
        return self._has_workers and len(self._alone) == 2 and min(self._alone) > _ROUND_TRIP

    @property
    def _has_workers(self) -> bool:
        return not isinstance(self._executor, InProcessExecutor)

    def _columns(self, answers: list[Vector]) -> Columns:
        fleet = self._market.fleet
        rows = np.reshape(answers[: len(fleet)], (-1, 1 + UNIT_PORTS * fleet.periods))
        schedules = rows[:, 1:].reshape(-1, UNIT_PORTS, fleet.periods)
        return Columns(np.arange(len(fleet)), rows[:, 0], schedules)

    def _respond(
        self, decided: Fleet, prices: Matrix, count: int, accuracy: float
    ) -> tuple[Vector, list[Vector]]:
        """Of the first `count` components."""
        x, began = self._family.query(decided, prices), time.perf_counter()
        shared = self._units_are_slow or (self._has_workers and count > len(decided))
        found = self._share_out(x, count, accuracy) if shared else {}
        if len(left := np.setdiff1d(np.arange(count), list(found))):
            floors, answers = self._family.respond(x, left, accuracy)
            found |= dict(zip(left.tolist(), zip(floors, answers, strict=True), strict=True))
        self._longest = max(self._longest, seconds := time.perf_counter() - began)
        self._alone = [*self._alone, seconds][:2]
        return np.array([found[k][0] for k in range(count)]), [found[k][1] for k in range(count)]

    def _share_out(self, x: Vector, count: int, accuracy: float) -> _Answers:
        """Linear plants stay where they are warm. Clusters go in shrinking lots to who is free."""
        executor, found, sent = self._executor, _Answers(), dict[int, Indices]()
        if not self.is_loaded:
            each = np.arange(self._family.size + 1)
            executor.load([Shard(self._family, each[:-1], each, np.ones(self._family.size))])
            self.is_loaded, self._busy = True, {}
        self._collect(sent, found, 0.0)
        crew = [worker for worker in executor.workers(0) if worker not in self._busy.values()]
        fixed, pool = np.split(np.arange(count), [self._family.suppliers.size])
        homes = {worker: fixed[k :: len(crew)] for k, worker in enumerate(crew[: len(fixed)])}
        while True:
            for worker in set(crew) & set(executor.workers(0)) - set(self._busy.values()):
                if (own := homes.pop(worker, None)) is None:
                    lot = max(executor.processes(0, worker), len(pool) // (2 * len(crew)))
                    own, pool = np.split(pool, [lot])
                if len(own):
                    errors, unknown = np.full(len(own), accuracy), np.full(len(own), -math.inf)
                    request = Request(next(request_ids), 0, own, x, errors, unknown)
                    executor.send(worker, request)
                    sent[request.id], self._busy[request.id] = own, worker
            executor.flush()
            if not (sent and self._collect(sent, found, _PATIENCE + _SLOWEST * self._longest)):
                return found

    def _collect(self, sent: dict[int, Indices], found: _Answers, seconds: float) -> bool:
        """Whether anything arrived in that time."""
        deadline = time.monotonic() + seconds
        while not (arrivals := self._executor.receive(min(seconds, POLL_SECONDS))):
            current_stop().check()
            if time.monotonic() >= deadline:
                return False
        for arrival in arrivals:
            self._busy.pop(arrival.id, None)
            own = sent.pop(arrival.id, None)
            if own is None or isinstance(arrival, Lost) or not (cuts := arrival.findings):
                continue
            for k, value, answer in zip(cuts.owners, cuts.values, cuts.primal or (), strict=True):
                found[int(own[k])] = -value, np.empty(0) if answer is None else answer
        return True
