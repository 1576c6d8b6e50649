"""Who evaluates what: keeps groups where they are warm, and sends lost work again."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from minorant.coordinator.evaluation import Evaluation
from minorant.coordinator.guide import Guide
from minorant.coordinator.layout import Layout, Part
from minorant.executors.base import Executor, Lost
from minorant_oracles.arrays import Indices
from minorant_oracles.errors import OracleError
from minorant_oracles.family import Findings
from minorant_oracles.stop import current_stop
from minorant_oracles.worker.pieces import deal
from minorant_oracles.worker.shard import Request

# After this many losses in a row a group is sent alone, so that the blame can be placed.
_SUSPECT, _GUILTY = 2, 5
# How long a wait may last before the limits are looked at again.
_POLL_SECONDS = 0.1
# Ids are unique in the process, so that a reply from an earlier solve can never match.
request_ids = itertools.count(1)


@dataclass(frozen=True)
class Flight:
    worker: int
    part: Part
    request: Request
    evaluation: Evaluation
    owners: Indices


class Dispatcher:
    """A group is in at most one request at a time, and a worker has at most one a shard."""

    def __init__(self, layout: Layout, executor: Executor, guide: Guide) -> None:
        self._query = guide.query
        self._layout, self._executor, self._stop = layout, executor, current_stop()
        self._flights: dict[int, Flight] = {}
        self._busy: list[set[int]] = [set() for _ in layout.parts]
        self._crews: list[tuple[int, ...]] = [() for _ in layout.parts]
        self._processes: list[dict[int, int]] = [{} for _ in layout.parts]  # of each worker
        # Each worker's groups, kept from one whole round to the next.
        self._deals: list[list[tuple[int, Indices]]] = [[] for _ in layout.parts]
        self._firsts = np.array([part.first for part in layout.parts])
        self._home = np.zeros(layout.owner_count, dtype=np.int64)
        self._losses = np.zeros(layout.owner_count, dtype=np.int64)
        self._has_lost = self._balances = False
        self._flying = np.zeros(layout.owner_count, dtype=bool)
        self._sent_at = np.zeros(layout.owner_count, dtype=np.int64)  # the id of its last request
        self._cost = np.zeros(layout.owner_count)  # measured seconds
        self.typical_seconds = 0.0  # of a request
        executor.load([part.shard for part in layout.parts])

    @property
    def in_flight(self) -> int:
        return len(self._flights)

    def send_home(self, evaluation: Evaluation) -> None:
        """Give each idle worker its own groups. Timing plays no part, so runs repeat exactly."""
        ready = evaluation.wanted & ~self._flying
        for index, part in self._parts_with(ready):
            idle = self._idle(index)
            owners = part.first + ready[part.owners].nonzero()[0]
            whole = len(owners) == part.shard.group_count
            if not (whole and self._deals[index]):
                hands = _by_key(self._home[owners], owners)
                self._deals[index] = hands if whole else []
            for worker, own in self._deals[index] or hands:
                if worker in idle:
                    self._send(worker, index, own, evaluation)
        self._executor.flush()

    def send_anywhere(self, evaluation: Evaluation) -> None:
        """Give each idle worker a fair share by measured time: its own groups, else others'."""
        self._balances = True
        ready = evaluation.wanted & ~self._flying
        for index, part in self._parts_with(ready):
            idle, span = self._idle(index), part.owners
            if not idle:
                continue
            cost = self._cost if self._cost[span].all() else np.ones(len(self._cost))
            processes = self._processes[index]
            share = cost[span].sum() / sum(processes.values())
            owners = part.first + ready[span].nonzero()[0]
            if len(owners) > 1:
                owners = owners[self._sent_at[owners].argsort(kind="stable")]  # none starves
            for worker, own in _by_key(self._home[owners], owners):
                if worker in idle:
                    self._send(
                        worker, index, _within(own, cost, share, processes[worker]), evaluation
                    )
            for worker in idle:
                owners = owners[~self._flying[owners]]
                if not len(owners):
                    break
                if worker in self._busy[index]:
                    continue
                taken = _within(owners, cost, share, processes[worker])
                self._home[taken] = worker
                self._send(worker, index, taken, evaluation)
        self._executor.flush()

    def could_use_a_point(self) -> bool:
        """Whether some worker is idle although one of its groups is free."""
        return any(self._idle(index) for index, _ in self._parts_with(~self._flying))

    def collect(self) -> list[tuple[Flight, Findings]]:
        """Wait briefly for answers. Repeats are dropped, and lost work becomes wanted again."""
        answers = []
        for arrival in self._executor.receive(min(_POLL_SECONDS, self._stop.seconds_left)):
            flight = self._flights.pop(arrival.id, None)
            if flight is None:
                continue
            owners = flight.owners
            self._busy[flight.request.shard].discard(flight.worker)
            self._flying[owners] = False
            if isinstance(arrival, Lost):
                self._lose(flight, arrival)
            elif arrival.findings is None:
                self._stop.check()  # a worker that was stopped has not failed
                raise OracleError(arrival.error)
            else:
                if self._has_lost:
                    self._losses[owners] = 0
                if self._balances:
                    self._measure(flight, arrival.seconds)
                answers.append((flight, arrival.findings))
        return answers

    def drain(self) -> list[tuple[Flight, Findings]]:
        """Wait for every open request, and send none again."""
        answers = []
        while self._flights:
            self._stop.check()
            answers += self.collect()
        return answers

    def _parts_with(self, owners: np.ndarray) -> list[tuple[int, Part]]:
        parts = self._layout.parts
        if len(parts) == 1:
            return [(0, parts[0])] if np.count_nonzero(owners) else []
        some = np.logical_or.reduceat(owners, self._firsts)
        return [(index, parts[index]) for index in some.nonzero()[0].tolist()]

    def _idle(self, index: int) -> dict[int, None]:
        crew = tuple(self._executor.workers(index))
        if crew != self._crews[index]:
            self._crews[index], span = crew, self._layout.parts[index].owners
            self._deals[index] = []
            if crew:
                counts = {worker: self._executor.processes(index, worker) for worker in crew}
                self._processes[index], seats = counts, _seats(counts)
                turns = span.start + deal(span.stop - span.start, len(seats))
                self._home[span] = seats[turns % len(seats)]
        return dict.fromkeys(itertools.filterfalse(self._busy[index].__contains__, crew))

    def _send(self, worker: int, index: int, owners: Indices, evaluation: Evaluation) -> None:
        part, trial = self._layout.parts[index], evaluation.trial
        if self._has_lost and len(suspects := owners[self._losses[owners] >= _SUSPECT]):
            owners = suspects[:1]
        accuracy = 0.0 if part.is_constraint else trial.accuracy / self._layout.groups
        request = Request(
            id=next(request_ids),
            shard=index,
            groups=owners - part.first,
            x=part.view(self._query(trial.x)),
            accuracy=np.full(len(owners), accuracy),
            known=evaluation.known[owners],
            slack=math.inf if part.is_constraint else max(evaluation.slack, 0.0),
            seconds=self._stop.seconds_left,
        )
        evaluation.wanted[owners] = False
        self._flying[owners], self._sent_at[owners] = True, request.id
        self._busy[index].add(worker)
        self._flights[request.id] = Flight(worker, part, request, evaluation, owners)
        self._executor.send(worker, request)

    def _lose(self, flight: Flight, loss: Lost) -> None:
        owners = flight.owners
        flight.evaluation.wanted[owners] = True
        self._has_lost = True
        self._losses[owners] += not loss.blameless
        if len(owners) == 1 and self._losses[owners[0]] >= _GUILTY:
            name = self._layout.name(int(owners[0]))
            raise OracleError(f"{name} {loss.cause} {_GUILTY} times in a row")

    def _measure(self, flight: Flight, seconds: float) -> None:
        """`seconds` is the sum over the worker's processes."""
        owners = flight.owners
        each, before = max(seconds, 1e-9) / len(owners), self._cost[owners]
        self._cost[owners] = np.where(before > 0, 0.7 * before + 0.3 * each, each)
        used = min(len(owners), self._processes[flight.request.shard].get(flight.worker, 1))
        self.typical_seconds += 0.2 * (seconds / used - self.typical_seconds)


def _seats(processes: dict[int, int]) -> Indices:
    """Each worker once for each of its processes, spread evenly among the others."""
    places = [(k + 0.5) / count for count in processes.values() for k in range(count)]
    return np.repeat(list(processes), list(processes.values()))[np.argsort(places, kind="stable")]


def _by_key(keys: Indices, values: Indices) -> list[tuple[int, Indices]]:
    if len(keys) == 1 or (keys[0] == keys[-1] and (keys == keys[0]).all()):
        return [(int(keys[0]), values)]
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(values[order], starts[1:]), strict=True))


def _within(owners: Indices, cost: np.ndarray, share: float, processes: int) -> Indices:
    """The first owners, as many for each process, whose costs come nearest to a share each."""
    if len(owners) == 1:
        return owners
    midpoints = np.cumsum(cost[owners]) - cost[owners] / 2
    each = round(int(np.searchsorted(midpoints, share * processes)) / processes)
    return np.sort(owners[: max(1, each) * processes])
