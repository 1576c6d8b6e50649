"""The ways from one shard of a job to whoever evaluates it."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from minorant.executors.base import Lost
from minorant.executors.grpc.link import Malformed, Outcome, Ticket
from minorant.executors.grpc.pool_link import Cargo, PoolLink
from minorant.models.registered import RegisteredOracle
from minorant.service.oracle_link import OracleLink
from minorant.service.registry import POOL, Registry, Worker
from minorant_oracles.errors import OracleError
from minorant_oracles.worker.shard import Reply, Shard

_STRIKES = 3  # malformed answers in a row that are put up with when there is no one else to ask

_log = logging.getLogger(__name__)


class VersionChanged(Exception):
    """The version of an oracle that gave a job its cuts is gone, and another has come."""


class Route(ABC):
    @abstractmethod
    def workers(self) -> Sequence[int]: ...

    @abstractmethod
    def send(self, worker: int, ticket: Ticket) -> None: ...

    def judge(self, outcome: Outcome) -> Reply | Lost:
        """What the coordinator is to hear of an outcome."""
        assert not isinstance(outcome, Malformed)
        return outcome

    def close(self) -> None:
        """Let workers forget the shard."""
        return


class InlineRoute(Route):
    """For a built-in model's own callables, which cannot travel: the job's thread runs them."""

    def workers(self) -> Sequence[int]:
        return (0,)

    def send(self, worker: int, ticket: Ticket) -> None:
        ticket.deliver(ticket.shard.answer(ticket.request))


class _RemoteRoute(Route):
    """Passes over a worker that answered badly, for as long as there is another."""

    def __init__(self, errors_are_final: bool) -> None:
        self._errors_are_final = errors_are_final
        self._asked: dict[int, Worker] = {}  # by request
        self._shunned: set[int] = set()
        self._strikes = 0

    @abstractmethod
    def _able(self) -> list[Worker]: ...

    def _trusted(self) -> list[Worker]:
        able = self._able()
        return [worker for worker in able if worker.id not in self._shunned] or able

    def judge(self, outcome: Outcome) -> Reply | Lost:
        worker = self._asked.pop(outcome.id, None)
        if isinstance(outcome, Lost):
            return outcome
        assert worker is not None
        if isinstance(outcome, Reply) and (outcome.findings or self._errors_are_final):
            self._shunned.discard(worker.id)
            self._strikes = 0
            return outcome
        self._shunned.add(worker.id)
        self._strikes += 1
        cause = outcome.cause if isinstance(outcome, Malformed) else outcome.error
        patient = isinstance(outcome, Malformed) and self._strikes < _STRIKES
        if patient or any(other.id not in self._shunned for other in self._able()):
            _log.warning("%s (worker %s); asking again", cause, worker.name)
            return Lost(outcome.id, blameless=True)
        return Reply(outcome.id, None, error=cause)


class PoolRoute(_RemoteRoute):
    def __init__(self, registry: Registry, shard: Shard) -> None:
        super().__init__(errors_are_final=True)  # all run the same code on the same data
        self._registry, self._cargo = registry, Cargo(shard)

    def workers(self) -> Sequence[int]:
        return [worker.id for worker in self._trusted()]

    def send(self, worker: int, ticket: Ticket) -> None:
        if (found := self._registry.find(POOL, worker)) is None:
            ticket.deliver(Lost(ticket.request.id, blameless=True))
            return
        assert isinstance(found.link, PoolLink)
        self._asked[ticket.request.id] = found
        found.link.ask(ticket, self._cargo)

    def close(self) -> None:
        for worker in self._able():
            assert isinstance(worker.link, PoolLink)
            worker.link.drop(self._cargo)

    def _able(self) -> list[Worker]:
        return self._registry.available(POOL)


class OracleRoute(_RemoteRoute):
    """The replicas of one version, as a single worker. `versions` is shared by the whole job."""

    def __init__(
        self, registry: Registry, oracle: RegisteredOracle, versions: dict[str, str], grace: float
    ) -> None:
        super().__init__(errors_are_final=False)  # one replica's licence may have lapsed, say
        self._registry, self._oracle = registry, oracle
        self._versions, self._grace = versions, grace
        self._superseded_at: float | None = None

    def workers(self) -> Sequence[int]:
        name = self._oracle.name
        replicas = self._registry.available(name)
        if replicas:
            self._versions.setdefault(name, replicas[-1].version)
        able = self._able()
        if able or not replicas:
            self._superseded_at = None
            return (0,) if able else ()
        # The old version may only be reconnecting, and its cuts may be days of work.
        self._superseded_at = self._superseded_at or time.monotonic()
        if time.monotonic() > self._superseded_at + self._grace:
            old, new = self._versions[name], replicas[-1].version
            raise VersionChanged(f"{name} changed from version {old} to {new}")
        return ()

    def send(self, worker: int, ticket: Ticket) -> None:
        replica = min(self._trusted(), key=_least_busy, default=None)
        if replica is None:
            ticket.deliver(Lost(ticket.request.id, blameless=True))
            return
        if conflict := replica.conflict(self._oracle.dimension, "this job needs"):
            raise OracleError(conflict)
        assert isinstance(replica.link, OracleLink)
        self._asked[ticket.request.id] = replica
        replica.link.ask(ticket)

    def _able(self) -> list[Worker]:
        version = self._versions.get(self._oracle.name)
        return [
            one for one in self._registry.available(self._oracle.name) if one.version == version
        ]


def _least_busy(replica: Worker) -> tuple[int, float]:
    return len(replica.link.pending()), replica.free_since
