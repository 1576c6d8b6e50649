"""Long-lived Ray actors that keep their shards warm, and are replaced when they are lost."""

import itertools
import logging
import pickle
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from minorant.executors.base import Executor, Lost
from minorant.executors.grpc.pickling import pickle_family
from minorant.executors.ray.resources import Needs, needs_of
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import current_stop
from minorant_oracles.worker.pool_wire import travels_as_arrays
from minorant_oracles.worker.ray_actor import OracleActor
from minorant_oracles.worker.shard import Reply, Request, Shard

_START_ATTEMPTS = 5  # so many failures in a row are no accident
_SURVEY_SECONDS = 5.0  # how often to look for nodes that have joined
_COMPANY_SECONDS = 1.0  # the first actor waits for the others, or it would get the whole round
_PATIENCE_SECONDS = 30.0  # an actor starts in a second or two where there is room for it

_log = logging.getLogger(__name__)
# We replace actors ourselves: one that Ray restarted would have no shards.
_RemoteActor: Any = ray.remote(max_restarts=0, scheduling_strategy="SPREAD")(OracleActor)


@dataclass
class _Actor:
    handle: Any
    needs: Needs
    attempt: int
    running: bool = False
    shards: set[int] = field(default_factory=set)


class RayExecutor(Executor):
    """`count` actors for each kind of resource request, or as many as the cluster has room for."""

    def __init__(self, count: int | None, fixed_size: bool) -> None:
        self._count, self._fixed_size = count, fixed_size
        self._numbers = itertools.count()
        self._actors: dict[int, _Actor] = {}
        self._needs: list[Needs] = []  # of each shard
        self._parcels: list[ray.ObjectRef] = []
        self._groups: Counter[Needs] = Counter()
        # What each call is: its worker, and its request's id or None for the call that starts it.
        self._calls: dict[ray.ObjectRef, tuple[int, int | None]] = {}
        self._next_survey = self._complain_at = 0.0

    def load(self, shards: Sequence[Shard]) -> None:
        self._needs = [needs_of(shard.family) for shard in shards]
        self._groups = Counter()
        for needs, shard in zip(self._needs, shards, strict=True):
            self._groups[needs] += shard.group_count
        # An actor that is still busy with the last solve would hold up this one.
        busy = self._busy_workers()
        for worker, actor in list(self._actors.items()):
            if actor.needs not in self._groups or worker in busy:
                self._dismiss(worker)
            elif actor.shards:
                actor.handle.clear.remote()
                actor.shards.clear()
        self._calls = {ref: call for ref, call in self._calls.items() if call[1] is None}
        self._survey()
        self._parcels = [ray.put(_parcel(shard)) for shard in shards]
        self._complain_at = self.now() + _PATIENCE_SECONDS

    def workers(self, shard: int) -> Sequence[int]:
        needs = self._needs[shard]
        return [k for k, actor in self._actors.items() if actor.running and actor.needs == needs]

    def send(self, worker: int, request: Request) -> None:
        actor = self._actors[worker]
        if request.shard not in actor.shards:
            # Ray runs one caller's calls in order, and fetches the parcel once a node.
            actor.handle.load.remote(request.shard, self._parcels[request.shard])
            actor.shards.add(request.shard)
        self._calls[actor.handle.answer.remote(pickle.dumps(request))] = (worker, request.id)

    def receive(self, timeout: float) -> list[Reply | Lost]:
        if self.now() >= self._next_survey:
            self._survey()
            self._complain_of_waiting()
        done, waiting = ray.wait(list(self._calls), timeout=min(timeout, _SURVEY_SECONDS))
        if done and waiting:
            first_up = not any(actor.running for actor in self._actors.values())
            grace = min(_COMPANY_SECONDS, current_stop().seconds_left) if first_up else 0
            done += ray.wait(waiting, num_returns=len(waiting), timeout=grace)[0]
        return [outcome for ref in done if ref in self._calls for outcome in self._collect(ref)]

    def close(self) -> None:
        if ray.is_initialized():
            for worker in list(self._actors):
                self._dismiss(worker)
        self._parcels = []

    def _collect(self, ref: ray.ObjectRef) -> list[Reply | Lost]:
        worker, request = self._calls[ref]
        actor = self._actors[worker]
        try:
            answer = ray.get(ref)
        except RayError as error:
            attempt = 1 if actor.running else actor.attempt + 1
            if attempt > _START_ATTEMPTS:
                cause = str(error).strip().splitlines()[-1]
                raise OracleError(
                    f"Ray actors fail to start ({cause}); minorant must be installed on every node"
                ) from error
            lost = self._dismiss(worker)
            self._hire(actor.needs, attempt)
            # The calls behind the first never ran.
            return [Lost(number, blameless=k > 0) for k, number in enumerate(lost)]
        del self._calls[ref]
        actor.running = True
        return [] if request is None else [pickle.loads(answer)]

    def _survey(self) -> None:
        """Hire the actors that are wanted and not yet there."""
        self._next_survey = self.now() + _SURVEY_SECONDS
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        hired = Counter(actor.needs for actor in self._actors.values())
        cores = sum(node.get("CPU", 0.0) for node in nodes) / max(1, len(self._groups))
        for needs, groups in self._groups.items():
            room = sum(map(needs.fit_in, nodes))
            if self._fixed_size and not room:
                raise OracleError(f"an oracle asks for {needs}, which this machine does not have")
            # Each kind of request gets an equal share of the cores, so that none starves another.
            share = int(cores / (dict(needs.amounts)["CPU"] or 1))
            wanted = self._count or max(1, min(room, share, groups))
            for _ in range(wanted - hired[needs]):
                self._hire(needs, attempt=1)

    def _complain_of_waiting(self) -> None:
        if self.now() < self._complain_at:
            return
        for needs in set(self._groups) - {a.needs for a in self._actors.values() if a.running}:
            _log.warning("waiting for Ray to find room for an actor with %s", needs)
            self._complain_at = self.now() + 10 * _PATIENCE_SECONDS

    def _busy_workers(self) -> set[int]:
        asked = [ref for ref, (_, request) in self._calls.items() if request is not None]
        waiting = ray.wait(asked, num_returns=len(asked), timeout=0)[1] if asked else []
        return {self._calls[ref][0] for ref in waiting}

    def _hire(self, needs: Needs, attempt: int) -> None:
        worker, handle = next(self._numbers), _RemoteActor.options(**needs.actor_options()).remote()
        self._actors[worker] = _Actor(handle, needs, attempt)
        self._calls[handle.clear.remote()] = (worker, None)

    def _dismiss(self, worker: int) -> list[int]:
        """End an actor, and return the ids of the requests that it leaves unanswered."""
        ray.kill(self._actors.pop(worker).handle)
        refs = [ref for ref, (owner, _) in self._calls.items() if owner == worker]
        return [request for ref in refs if (request := self._calls.pop(ref)[1]) is not None]


def _parcel(shard: Shard) -> bytes:
    family = shard.family
    if travels_as_arrays(family):
        head: tuple[str, object] = (family.kind, family.to_arrays())
    else:
        head = ("", pickle_family(family))
    return pickle.dumps((*head, shard.components, shard.starts, shard.weights))
