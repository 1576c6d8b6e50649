"""Queries and answers to and from the messages of oracle.proto."""

import json
import math

import numpy as np

from minorant_oracles.contract import Answer, Cut, Query, Unbounded
from minorant_oracles.worker.answers import CheckedAnswer
from minorant_proto.v1 import oracle_pb2 as wire


def pack_query(
    number: int, query: Query, parameters: str = "", time_limit: float = math.inf
) -> wire.ToOracle:
    message = wire.ToOracle()
    message.query.id, message.query.accuracy = number, query.accuracy
    message.query.x.extend(query.x.tolist())
    message.query.parameters = parameters
    if time_limit < math.inf:
        message.query.time_limit = time_limit
    if query.target < math.inf:
        message.query.target = query.target
    return message


def unpack_query(message: wire.Query) -> Query:
    target = message.target if message.HasField("target") else math.inf
    parameters = json.loads(message.parameters) if message.parameters else {}
    return Query(np.array(message.x, dtype=float), message.accuracy, target, parameters)


def pack_answer(number: int, answer: CheckedAnswer) -> wire.FromOracle:
    """Only cuts and the estimate: a team's primal solutions stay with the team."""
    message = wire.FromOracle()
    message.answer.id, message.answer.upper = number, answer.upper
    message.answer.not_convex, message.answer.remembered = answer.not_convex, answer.remembered
    for cut in answer.cuts:
        message.answer.cuts.add(
            value=cut.value,
            subgradient=cut.entries.tolist(),
            sparse=cut.indices is not None,
            indices=() if cut.indices is None else cut.indices.tolist(),
            feasibility=not cut.feasible,
        )
    return message


def unpack_answer(message: wire.Answer) -> Answer:
    """The answer as it was sent, still to be checked."""
    if not message.cuts and message.upper == -math.inf:
        return Unbounded(-math.inf, ())
    if not message.cuts:
        raise ValueError("it has no cut")
    first, *others = map(_unpack_cut, message.cuts)
    return Answer(
        first.value,
        first.subgradient,
        message.upper if message.HasField("upper") else None,
        indices=first.indices,
        feasible=first.feasible,
        cuts=others,
        noise=message.noise,
        curvature="neither" if message.not_convex else None,
        remembered=message.remembered,
    )


def _unpack_cut(message: wire.Cut) -> Cut:
    if message.indices and not message.sparse:
        raise ValueError("a cut has indices, but is not marked as sparse")
    return Cut(
        message.value,
        np.array(message.subgradient, dtype=float),
        indices=np.array(message.indices, dtype=np.int64) if message.sparse else None,
        feasible=not message.feasibility,
    )
