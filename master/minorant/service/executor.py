"""One job's view of the service's workers."""

import queue
from collections.abc import Sequence

from minorant.executors.base import Lost
from minorant.executors.grpc.link import Outcome, Ticket
from minorant.executors.in_process import drain
from minorant.models.registered import RegisteredOracle, RoutingExecutor
from minorant.service.registry import Registry
from minorant.service.routes import InlineRoute, OracleRoute, PoolRoute, Route
from minorant_oracles.worker.pool_wire import travels_as_arrays
from minorant_oracles.worker.shard import Reply, Request, Shard


class JobExecutor(RoutingExecutor):
    """`versions` holds the version of each registered oracle that the job's cuts come from.

    A job waits `grace` seconds for such a version to come back before it gives way to another.
    """

    def __init__(
        self, registry: Registry, job: str, versions: dict[str, str], grace: float
    ) -> None:
        self._registry, self._job, self._versions, self._grace = registry, job, versions, grace
        self._shards: Sequence[Shard] = ()
        self._routes: list[Route] = []
        self._arrivals: queue.SimpleQueue[tuple[Route, Outcome]] = queue.SimpleQueue()

    def load(self, shards: Sequence[Shard]) -> None:
        self.close()
        self._shards, self._routes = shards, [self._route(shard) for shard in shards]

    def workers(self, shard: int) -> Sequence[int]:
        return self._routes[shard].workers()

    def send(self, worker: int, request: Request) -> None:
        route, arrivals = self._routes[request.shard], self._arrivals
        shard = self._shards[request.shard]
        route.send(
            worker, Ticket(request, shard, lambda end: arrivals.put((route, end)), self._job)
        )

    def receive(self, timeout: float) -> list[Reply | Lost]:
        return [route.judge(outcome) for route, outcome in drain(self._arrivals, timeout)]

    def close(self) -> None:
        for route in self._routes:
            route.close()
        self._shards, self._routes, self._arrivals = (), [], queue.SimpleQueue()

    def _route(self, shard: Shard) -> Route:
        if isinstance(shard.family, RegisteredOracle):
            return OracleRoute(self._registry, shard.family, self._versions, self._grace)
        if travels_as_arrays(shard.family):
            return PoolRoute(self._registry, shard)
        return InlineRoute()
