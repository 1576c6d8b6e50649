"""A link to one replica of a registered oracle."""

import math
from collections.abc import Iterator

import numpy as np

from minorant.executors.grpc.link import Link, Ticket
from minorant.models.registered import RegisteredOracle
from minorant_oracles.contract import Query
from minorant_oracles.errors import OracleError
from minorant_oracles.family import Batch
from minorant_oracles.worker import oracle_wire
from minorant_oracles.worker.callables import CallableFamily, Member
from minorant_oracles.worker.shard import Reply
from minorant_proto.v1 import oracle_pb2 as wire

_ERROR_LENGTH = 1000  # of a team's error text that is kept
_ONE_COMPONENT, _ONE_GROUP = np.array([0]), np.array([0, 1])


class OracleLink(Link):
    """Turns a request for a one-component shard into a query, and the answer into findings."""

    def __init__(self, name: str, processes: int, heartbeat: float) -> None:
        super().__init__(wire.ToOracle, processes, heartbeat)
        self._name = name
        self.reloads = 0  # of the oracle on its worker, as of the latest answer

    def ask(self, ticket: Ticket, oracle: RegisteredOracle) -> None:
        request, weight = ticket.request, float(ticket.shard.weights[0])
        target = request.known[0] + request.slack if request.slack < math.inf else math.inf
        query = Query(request.x, request.accuracy[0] / weight, target / weight)
        terms = oracle.parameters, oracle.query_time_limit
        self._issue(ticket, lambda number: [oracle_wire.pack_query(number, query, *terms)])

    def _read(self, incoming: Iterator[wire.FromOracle]) -> None:
        for message in incoming:
            self._handle(message, "answer")

    def _decode(self, message: wire.Answer, ticket: Ticket) -> Reply:
        request, self.reloads = ticket.request, message.reloads
        if error := message.error[:_ERROR_LENGTH]:
            named = error if error.startswith(self._name) else f"{self._name} failed: {error}"
            return Reply(request.id, None, error=named)
        # Replayed as a local callable's answer, so that it is checked and weighted alike.
        answer = oracle_wire.unpack_answer(message)
        family = CallableFamily([Member(lambda _: answer, self._name)])
        weights = ticket.shard.weights
        batch = Batch(
            request.x, _ONE_COMPONENT, _ONE_GROUP, weights, request.accuracy, request.known
        )
        try:
            return Reply(request.id, family.evaluate(batch), ticket.age())
        except OracleError as flaw:
            raise ValueError(flaw.__cause__) from flaw
