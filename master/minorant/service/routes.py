"""The ways from one shard of a job to whoever evaluates it."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minorant.executors.base import Lost
from minorant.executors.grpc.link import Malformed, Outcome, Ticket
from minorant.executors.grpc.pool_link import Cargo, PoolLink
from minorant.models.registered import RegisteredOracle
from minorant.service.oracle_link import OracleLink
from minorant.service.registry import POOL, Registry, Worker
from minorant_oracles.errors import OracleError
from minorant_oracles.worker.shard import Reply, Shard
from minorant_oracles.worker.versions import is_explicit

_STRIKES = 3  # malformed answers in a row that are put up with when there is no one else to ask
# A worker with processes keeps the time itself, since it knows when one is loading the oracle.
_RELOAD_SECONDS = 60.0
_PATIENCE_SECONDS = 0.2  # a query that waits longer moves to a replica that is free

_log = logging.getLogger(__name__)


class VersionChanged(Exception):
    """The version of an oracle that gave a job its cuts is gone, and another has come."""


class Route(ABC):
    @abstractmethod
    def workers(self) -> Sequence[int]: ...

    @abstractmethod
    def send(self, worker: int, ticket: Ticket) -> None: ...

    def processes(self, worker: int) -> int:
        return 1

    def judge(self, outcome: Outcome) -> Reply | Lost:
        """What the coordinator is to hear of an outcome."""
        assert not isinstance(outcome, Malformed)
        return outcome

    def close(self) -> None:
        """Cancel what is still open, and let workers forget the shard."""
        return


class _RemoteRoute(Route):
    """Passes over a worker that answered badly, for as long as there is another."""

    def __init__(self, errors_are_final: bool) -> None:
        self._errors_are_final = errors_are_final
        self._asked: dict[int, tuple[Worker, Ticket]] = {}  # by request
        self._shunned: set[int] = set()
        self._strikes = 0

    @abstractmethod
    def _able(self) -> list[Worker]: ...

    def _trusted(self) -> list[Worker]:
        able = self._able()
        return [worker for worker in able if worker.id not in self._shunned] or able

    def judge(self, outcome: Outcome) -> Reply | Lost:
        worker, _ = self._asked.pop(outcome.id, (None, None))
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

    def close(self) -> None:
        for worker, ticket in list(self._asked.values()):
            worker.link.withdraw(ticket)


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
        self._asked[ticket.request.id] = found, ticket
        found.link.ask(ticket, self._cargo)

    def processes(self, worker: int) -> int:
        found = self._registry.find(POOL, worker)
        return found.processes if found else 1

    def close(self) -> None:
        super().close()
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
        self._running: tuple[Ticket | None, float] = (None, 0.0)  # and since when
        self._backup: tuple[Worker, Ticket] | None = None  # of the running query
        # The links without an explicit version that have given cuts, and their reloads by then.
        self._sources: dict[OracleLink, int] = {}
        registry.watchers.add(self._watch)

    def workers(self) -> Sequence[int]:
        name = self._oracle.name
        replicas = self._registry.available(name)
        if replicas:
            self._versions.setdefault(name, replicas[-1].version)
        able = self._able()
        if not able and any(one.version == self._versions[name] for one in replicas):
            raise OracleError(f"{name} does not read parameters; upgrade its worker")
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
        self._asked[ticket.request.id] = replica, ticket
        replica.link.ask(ticket, self._oracle)

    def close(self) -> None:
        self._registry.watchers.discard(self._watch)
        super().close()
        self._drop_backup()

    def judge(self, outcome: Outcome) -> Reply | Lost:
        asked = [each[0] for each in (self._asked.get(outcome.id), self._backup) if each]
        judged = super().judge(outcome)
        self._drop_backup()
        if isinstance(judged, Reply) and judged.findings and self._follows_restart(asked):
            findings = replace(judged.findings, unconfirmed=np.ones(1, dtype=bool))
            return replace(judged, findings=findings)
        return judged

    def _follows_restart(self, answering: list[Worker]) -> bool:
        """Whether earlier cuts came from a process that is gone, and may have had other data."""
        if is_explicit(answering[0].version):
            return False
        links = {
            one.link: one.link.reloads for one in answering if isinstance(one.link, OracleLink)
        }
        restarted = any(
            link.reloads != reloads or (link.closed and link not in links)
            for link, reloads in self._sources.items()
        )
        self._sources = links if restarted else self._sources | links
        return restarted

    def _watch(self) -> None:
        """On the registry's thread: move a query that waits needlessly, and time one that runs."""
        for replica, ticket in list(self._asked.values()):
            if ticket.age() < _PATIENCE_SECONDS:
                continue
            link, number = replica.link, ticket.request.id
            free = [
                one for one in self._trusted() if one is not replica and not one.expected_wait()
            ]
            if free and ticket in link.pending()[link.processes :]:
                link.withdraw(ticket, Lost(number, blameless=True))
            elif ticket in link.wanted()[: link.processes]:
                self._time(replica, ticket, free)

    def _time(self, replica: Worker, ticket: Ticket, free: list[Worker]) -> None:
        if self._running[0] is not ticket:
            self._drop_backup()
            self._running = ticket, time.monotonic()
        seconds, limit = time.monotonic() - self._running[1], self._oracle.query_time_limit
        if seconds > limit + _RELOAD_SECONDS * replica.link.has_children:
            self._shunned.add(replica.id)
            cause = f"passed its query_time_limit of {limit:g} s"
            replica.link.withdraw(ticket, Lost(ticket.request.id, cause=cause))
        elif (
            free
            and not self._backup
            and seconds > max(one.overdue_after for one in (replica, free[0]))
        ):
            self._ask_too(free[0], replica, ticket)

    def _ask_too(self, helper: Worker, replica: Worker, ticket: Ticket) -> None:
        """A hung query cannot be told from a hard one, so it goes on until either has answered."""

        def deliver(outcome: Outcome) -> None:
            if isinstance(outcome, Reply) and outcome.findings:
                replica.link.withdraw(ticket, outcome)

        self._backup = backup = helper, replace(ticket, deliver=deliver, issued=time.time())
        assert isinstance(helper.link, OracleLink)
        helper.link.ask(backup[1], self._oracle)

    def _drop_backup(self) -> None:
        backup, self._backup = self._backup, None
        if backup:
            backup[0].link.withdraw(backup[1])

    def _trusted(self) -> list[Worker]:
        trusted = super()._trusted()
        return [replica for replica in trusted if not replica.was_stuck] or trusted

    def _able(self) -> list[Worker]:
        version = self._versions.get(self._oracle.name)
        return [
            one
            for one in self._registry.available(self._oracle.name)
            if one.version == version and (one.reads_parameters or not self._oracle.parameters)
        ]


def _least_busy(replica: Worker) -> tuple[float, float, float]:
    occupied = len(replica.link.pending()) / replica.processes
    return replica.expected_wait(), occupied, replica.free_since
