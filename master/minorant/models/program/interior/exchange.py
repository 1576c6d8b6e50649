"""Sends one task to all the blocks, wherever they are, and waits for their answers."""

import time
from collections.abc import Sequence

import numpy as np

from minorant.coordinator.dispatch import request_ids
from minorant.executors.base import Executor, Lost
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.interior.messages import NOTHING, Answer, Task, pack, unpack_answer
from minorant_oracles.families.interior.oracle import NewtonBlocks
from minorant_oracles.stop import POLL_SECONDS, current_stop
from minorant_oracles.worker.shard import Request, Shard


class BlocksLost(Exception):
    """A worker has gone, and its blocks' iterates with it. `is_blameless` is as in `Lost`."""

    def __init__(self, cause: str, is_blameless: bool) -> None:
        super().__init__(cause)
        self.is_blameless = is_blameless


class Exchange:
    """A block stays with one worker, which keeps its factor and its iterate."""

    def __init__(self, family: NewtonBlocks, executor: Executor) -> None:
        self._executor, self.count = executor, family.size
        self._sizes = np.bincount(family.labels[family.labels >= 0], minlength=self.count)
        self._homes: list[int | None] = [None] * self.count
        self._workers: Sequence[int] = ()
        self._serial = 0
        self.seconds = 0.0  # spent waiting for the blocks
        every = np.arange(self.count)
        executor.load([Shard(family, every, np.arange(self.count + 1), np.ones(self.count))])

    def has_other_workers(self) -> bool:
        """Whether workers have come or gone, so that the blocks should be placed again."""
        now = self._executor.workers(0)
        is_served = set(self._homes) <= set(now) and len(set(self._homes)) == self.count
        return bool(now) and set(now) != set(self._workers) and not is_served

    def place(self) -> None:
        """Gives each block a worker, and moves as few as it can, since each must be built anew."""
        while not (workers := self._executor.workers(0)):
            current_stop().check()
            self._executor.receive(POLL_SECONDS)
        processes = {worker: self._executor.processes(0, worker) for worker in workers}
        load, self._workers = dict.fromkeys(workers, 0), tuple(workers)
        share, moving = self._sizes.sum() / sum(processes.values()), []
        for block, (home, size) in enumerate(zip(self._homes, self._sizes.tolist(), strict=True)):
            if home in load and load[home] + size / 2 <= share * processes[home]:
                load[home] += size
            else:
                moving.append(block)
        # Neighbouring blocks go together, so that a worker's processes get one each in turn.
        worker = workers[0]
        for block in moving:
            if load[worker] + self._sizes[block] / 2 > share * processes[worker]:
                worker = min(workers, key=lambda each: load[each] / processes[each])
            self._homes[block] = worker
            load[worker] += self._sizes[block]

    def ask(
        self, task: Task, numbers: Sequence[float] = (), shared: Vector = NOTHING
    ) -> list[Answer]:
        """`shared` is a vector over the linking nodes, of which each block takes its border."""
        message = pack((self._heading(task), numbers, shared))
        answers = self._round({worker: (own, message) for worker, own in self._blocks().items()})
        return [answers[block] for block in range(self.count)]

    def tell_each(self, task: Task, vectors: Sequence[Vector]) -> None:
        """Sends each block a vector of its own."""
        heading, waiting = self._heading(task), self._blocks()
        while waiting := {worker: own for worker, own in waiting.items() if own}:
            turn = {worker: own.pop() for worker, own in waiting.items()}
            self._round({w: ([b], pack((heading, (), vectors[b]))) for w, b in turn.items()})

    def _heading(self, task: Task) -> tuple[int, int]:
        self._serial += 1
        return task, self._serial

    def _blocks(self) -> dict[int, list[int]]:
        by_worker: dict[int, list[int]] = {}
        for block, worker in enumerate(self._homes):
            assert worker is not None
            by_worker.setdefault(worker, []).append(block)
        return by_worker

    def _round(self, requests: dict[int, tuple[list[int], Vector]]) -> dict[int, Answer]:
        began, asked = time.perf_counter(), {}
        for worker, (blocks, message) in requests.items():
            unused = np.zeros(len(blocks))
            request = Request(next(request_ids), 0, np.array(blocks), message, unused, unused)
            asked[request.id] = blocks
            self._executor.send(worker, request)
        self._executor.flush()
        answers: dict[int, Answer] = {}
        loss: BlocksLost | None = None
        while asked:  # after a loss too, since a worker takes one request at a time
            current_stop().check()
            for arrival in self._executor.receive(POLL_SECONDS):
                if (answered := asked.pop(arrival.id, None)) is None:
                    continue
                if isinstance(arrival, Lost):
                    loss = BlocksLost(arrival.cause, arrival.blameless)
                elif arrival.findings is None or arrival.findings.messages is None:
                    current_stop().check()
                    raise OracleError(arrival.error or "a worker gave no answer for its blocks")
                elif not all(map(len, messages := arrival.findings.messages)):
                    loss = loss or BlocksLost("lost its iterate", is_blameless=False)
                else:
                    answers.update(zip(answered, map(unpack_answer, messages), strict=True))
        self.seconds += time.perf_counter() - began
        if loss:
            raise loss
        return answers
