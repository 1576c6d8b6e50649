"""`workers=N`: child processes that dial this one on loopback, as pool workers dial a service."""

import queue
import secrets
import time
from collections.abc import Iterator, Sequence
from functools import partial

import grpc

from minorant.executors.base import Executor, Lost
from minorant.executors.grpc.link import Malformed, Outcome, Ticket
from minorant.executors.grpc.pool_link import Cargo, PoolLink
from minorant.executors.grpc.processes import WorkerProcess, end_all
from minorant.executors.grpc.server import bearer_token, create_server
from minorant.executors.in_process import drain
from minorant_oracles.errors import OracleError
from minorant_oracles.worker.channel import HEARTBEAT_SECONDS
from minorant_oracles.worker.pool_wire import travels_as_arrays
from minorant_oracles.worker.shard import Reply, Request, Shard
from minorant_proto.v1 import pool_pb2 as wire
from minorant_proto.v1.pool_pb2_grpc import PoolServicer, add_PoolServicer_to_server

_START_SECONDS = 120.0  # a start takes under a second unless the machine is swamped
_START_ATTEMPTS = 5  # so many failures in a row are no accident
_POLL_SECONDS = 0.1  # a child that dies before it connects breaks no stream; we have to look


class _ChildLink(PoolLink):
    def __init__(self, process: WorkerProcess, pickles: dict[int, bytes], attempt: int) -> None:
        super().__init__()
        self.process, self.attempt = process, attempt
        self._pickles = pickles

    def _ship(self, cargo: Cargo) -> Iterator[wire.ToWorker]:
        return self._pipe_then_stream(self._pickles.get(cargo.key), cargo)

    def _pipe_then_stream(self, parcel: bytes | None, cargo: Cargo) -> Iterator[wire.ToWorker]:
        # A generator, so that the stream's thread does the writing and `send` never waits.
        if parcel is not None:
            self.process.send(parcel)
        yield from cargo.frames


class _Door(PoolServicer):
    """Admits each child once, by its own secret."""

    def __init__(self) -> None:
        self.expected: dict[str, _ChildLink] = {}

    def Work(
        self, incoming: Iterator[wire.FromWorker], context: grpc.ServicerContext
    ) -> Iterator[wire.ToWorker]:
        link = self.expected.pop(bearer_token(context.invocation_metadata()), None)
        if link is None:
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "this solve takes only its own workers")
        return link.converse(incoming, context)


class LocalExecutor(Executor):
    """Takes over processes that are already starting. A replacement keeps its worker's number."""

    def __init__(
        self, processes: Sequence[WorkerProcess], heartbeat: float = HEARTBEAT_SECONDS
    ) -> None:
        self._door = _Door()
        self._server = create_server(heartbeat)
        add_PoolServicer_to_server(self._door, self._server)
        self._address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()
        self._shards: Sequence[Shard] = ()
        self._cargo: list[Cargo] = []
        self._pickles: dict[int, bytes] = {}
        self._arrivals: queue.SimpleQueue[Reply | Lost] = queue.SimpleQueue()
        self._links = [self._invite(process, attempt=1) for process in processes]

    def load(self, shards: Sequence[Shard]) -> None:
        for link in self._links:
            for cargo in self._cargo:
                link.drop(cargo)
        self._pickles.clear()
        self._arrivals = queue.SimpleQueue()
        self._shards, self._cargo = shards, [Cargo(shard) for shard in shards]
        for shard, cargo in zip(shards, self._cargo, strict=True):
            if not travels_as_arrays(shard.family):
                from minorant.executors.grpc.pickling import pickle_family

                self._pickles[cargo.key] = pickle_family(shard.family)

    def workers(self, shard: int) -> Sequence[int]:
        return range(len(self._links))

    def send(self, worker: int, request: Request) -> None:
        if self._links[worker].closed:
            self._replace(worker)
        ticket = Ticket(request, self._shards[request.shard], partial(_deliver, self._arrivals))
        self._links[worker].ask(ticket, self._cargo[request.shard])

    def receive(self, timeout: float) -> list[Reply | Lost]:
        for worker, link in enumerate(self._links):
            if link.closed or (not link.connected and _failed_to_start(link.process)):
                self._replace(worker)
            if not self._links[worker].connected:
                timeout = min(timeout, _POLL_SECONDS)
        return drain(self._arrivals, timeout)

    def close(self) -> None:
        links, self._links = self._links, []
        end_all([link.process for link in links])
        for link in links:
            link.close()
        self._server.stop(None).wait()

    def _invite(self, process: WorkerProcess, attempt: int) -> _ChildLink:
        secret = secrets.token_hex(32)
        link = self._door.expected[secret] = _ChildLink(process, self._pickles, attempt)
        process.send(f"{self._address} {secret}".encode())
        return link

    def _replace(self, worker: int) -> None:
        old = self._links[worker]
        end_all([old.process])  # it may only be frozen
        old.close()
        attempt = 1 if old.connected else old.attempt + 1
        if attempt > _START_ATTEMPTS:
            raise OracleError(
                f"worker processes fail to start (exit code {old.process.exit_code()}); "
                "workers=0 does without them"
            )
        self._links[worker] = self._invite(WorkerProcess(), attempt)


def _failed_to_start(process: WorkerProcess) -> bool:
    return process.exit_code() is not None or time.monotonic() > process.started + _START_SECONDS


def _deliver(arrivals: queue.SimpleQueue[Reply | Lost], outcome: Outcome) -> None:
    if isinstance(outcome, Malformed):  # our own child: the family is at fault, on any worker
        outcome = Reply(outcome.id, None, error=outcome.cause)
    arrivals.put(outcome)
