"""The two duties of `minorant worker`, which leaves every evaluation to its crew."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.families.catalog import KEEP_STATE
from minorant_oracles.family import Batch
from minorant_oracles.worker import pool_wire
from minorant_oracles.worker.child import Failed
from minorant_oracles.worker.crew import Crew, Died, Task
from minorant_oracles.worker.duty import ORACLE_PROTOCOL, POOL_PROTOCOL, Duty
from minorant_oracles.worker.pieces import Piece, divide, divide_by_home, merge
from minorant_oracles.worker.pool import reply_frames
from minorant_oracles.worker.registered import OracleDuty
from minorant_oracles.worker.shard import Reply, Shard, answer_batch
from minorant_proto.v1 import oracle_pb2, pool_pb2


@dataclass(eq=False)
class _Errand:
    """A request or a query that is being worked on."""

    number: int
    tasks: list[Task]
    pieces: list[Piece] = field(default_factory=list)
    ended: int = 0


class CrewDuty(Duty):
    """`respond` begins an evaluation, and `poll`, on another thread, gives the frames to send."""

    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self._lock = threading.Lock()
        self._errands: dict[int, _Errand] = {}

    @abstractmethod
    def _answer(self, errand: _Errand) -> list[Any]: ...

    @abstractmethod
    def _no_answer(self, number: int, **why: str) -> Any:
        """The frame that says `error` or `lost`."""

    def poll(self, timeout: float) -> list[Any]:
        frames = []
        for task in self.crew.poll(timeout):
            errand, result = task.owner, task.result
            errand.ended += 1
            is_over = isinstance(result, Died | Failed) or errand.ended == len(errand.tasks)
            if not (is_over and self._close(errand)):
                continue
            if isinstance(result, Died):
                frames.append(self._no_answer(errand.number, lost=result.fate))
            elif isinstance(result, Failed):
                cause = f"a worker could not build the oracles: {result.cause}"
                frames.append(self._no_answer(errand.number, error=cause))
            else:
                frames += self._answer(errand)
        return frames

    def forget(self) -> None:
        for errand in list(self._errands.values()):
            self._close(errand)

    def _begin(self, errand: _Errand) -> list[Any]:
        for task in errand.tasks:
            task.owner = errand
        with self._lock:
            self._errands[errand.number] = errand
            self.crew.submit(errand.tasks)
        return []

    def _cancel(self, number: int) -> list[Any]:
        errand = self._errands.get(number)
        is_open = errand is not None and self._close(errand)
        return [self._no_answer(number, lost="was cancelled")] if is_open else []

    def _close(self, errand: _Errand) -> bool:
        """Whether it was still open. Its number may by now be a later stream's."""
        with self._lock:
            if self._errands.get(errand.number) is not errand:
                return False
            del self._errands[errand.number]
            if errand.ended < len(errand.tasks):
                self.crew.cancel(errand.tasks)
        # Without this cycle, the arrays are freed at once and not at some later collection.
        for task in errand.tasks:
            task.owner = _CLOSED
        return True


_CLOSED = _Errand(-1, [])


class PoolCrewDuty(CrewDuty):
    """Divides each request among the processes, and sends the sum of their findings."""

    protocol = POOL_PROTOCOL

    def __init__(self, crew: Crew, label: str, release: str) -> None:
        super().__init__(crew)
        self._hello = {"label": label, "release": release, "processes": crew.size}
        self._shards: dict[int, Shard] = {}  # their grouping only: the families are the crew's
        self._keep_state: set[int] = set()

    def greeting(self) -> pool_pb2.FromWorker:
        return pool_pb2.FromWorker(hello=self._hello)

    def respond(self, message: pool_pb2.ToWorker) -> list[pool_pb2.FromWorker]:
        match message.WhichOneof("kind"):
            case "request":
                return self._divide(message.request)
            case "cancel":
                return self._cancel(message.cancel)
            case "shard":
                key = message.shard.key
                self._shards[key] = pool_wire.unpack_shard(message.shard, family=None)  # type: ignore[arg-type]
                if message.shard.kind in KEEP_STATE:
                    self._keep_state.add(key)
                self.crew.hold(key, partial(_family_evaluator, message.shard.SerializeToString()))
            case "drop":
                return self._drop(message.drop)
        return []

    def forget(self) -> None:
        super().forget()
        for key in list(self._shards):
            self._drop(key)

    def _drop(self, key: int) -> list[pool_pb2.FromWorker]:
        numbers = [
            each.number for each in self._errands.copy().values() if each.tasks[0].key == key
        ]
        frames = [frame for number in numbers for frame in self._cancel(number)]
        self._shards.pop(key, None)
        self._keep_state.discard(key)
        self.crew.release(key)
        return frames

    def _divide(self, message: pool_pb2.Request) -> list[pool_pb2.FromWorker]:
        key, size = message.shard, self.crew.size
        if key not in self._shards:
            return [
                self._no_answer(message.id, error="a worker was asked about a shard it never got")
            ]
        batch = self._shards[key].batch(pool_wire.unpack_request(message))
        if key in self._keep_state:
            homes = divide_by_home(batch, size)
            tasks = [
                Task(key, (part.batch, message.seconds), home=home, stays_home=True)
                for home, part in homes.items()
            ]
            return self._begin(_Errand(message.id, tasks, list(homes.values())))
        parts = divide(batch, size) if size > 1 else []
        tasks = [
            # Shards begin at different processes, so that small ones do not meet in the first.
            Task(key, (own, message.seconds), home=(key + position) % size)
            for position, own in enumerate([part.batch for part in parts] or [batch])
        ]
        return self._begin(_Errand(message.id, tasks, parts))

    def _answer(self, errand: _Errand) -> list[pool_pb2.FromWorker]:
        replies: list[Reply] = [task.result for task in errand.tasks]
        found = [reply.findings for reply in replies if reply.findings is not None]
        if len(found) < len(replies):
            error = next(reply.error for reply in replies if reply.findings is None)
            return reply_frames(Reply(errand.number, None, error=error), "a family")
        try:
            findings = found[0] if len(found) == 1 else merge(errand.pieces, found)
        except (ValueError, IndexError) as flaw:
            return [self._no_answer(errand.number, error=f"findings cannot be summed: {flaw}")]
        seconds = sum(reply.seconds for reply in replies)
        return reply_frames(Reply(errand.number, findings, seconds), "a family")

    def _no_answer(self, number: int, **why: str) -> pool_pb2.FromWorker:
        return pool_pb2.FromWorker(reply={"id": number, **why})


def _family_evaluator(shard: bytes) -> Callable[[tuple[Batch, float]], Reply]:
    family = pool_wire.unpack_family(pool_pb2.Shard.FromString(shard))
    return lambda given: answer_batch(family, *given)


class OracleCrewDuty(CrewDuty):
    """Each process calls `load` for an oracle of its own. The first is asked if it is idle."""

    protocol = ORACLE_PROTOCOL

    def __init__(self, crew: Crew, load: Callable[[], OracleDuty]) -> None:
        super().__init__(crew)
        crew.hold(0, partial(_query_answerer, load, None))
        crew.submit([task := Task(0, None)])
        while not crew.poll(1.0):
            pass
        if isinstance(task.result, Failed):
            raise InputError(task.result.cause)
        if isinstance(task.result, Died):
            raise InputError(f"loading the oracle {task.result.fate}")
        crew.hold(0, partial(_query_answerer, load, task.result))
        self._greeting = oracle_pb2.FromOracle.FromString(task.result)
        self._greeting.registration.processes = crew.size

    def greeting(self) -> oracle_pb2.FromOracle:
        return self._greeting

    def respond(self, message: oracle_pb2.ToOracle) -> list[oracle_pb2.FromOracle]:
        if message.HasField("query"):
            task = Task(
                0, message.SerializeToString(), time_limit=message.query.time_limit or math.inf
            )
            return self._begin(_Errand(message.query.id, [task]))
        return self._cancel(message.cancel) if message.HasField("cancel") else []

    def _answer(self, errand: _Errand) -> list[oracle_pb2.FromOracle]:
        frame = oracle_pb2.FromOracle.FromString(errand.tasks[0].result)
        frame.answer.reloads = self.crew.replaced
        return [frame]

    def _no_answer(self, number: int, **why: str) -> oracle_pb2.FromOracle:
        return oracle_pb2.FromOracle(answer={"id": number, **why})


def _query_answerer(
    load: Callable[[], OracleDuty], registered: bytes | None
) -> Callable[[bytes | None], bytes]:
    """Answers a serialised query or, given None, says how the oracle registers."""
    duty = load()
    greeting = duty.greeting().SerializeToString()
    if registered not in (None, greeting):
        raise OracleError("its code has changed on disk since it registered; restart its worker")

    def answer(query: bytes | None) -> bytes:
        if query is None:
            return greeting
        return duty.respond(oracle_pb2.ToOracle.FromString(query))[0].SerializeToString()

    return answer
