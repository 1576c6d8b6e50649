"""The two RPCs by which workers join."""

import logging
import re
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, NoReturn

import grpc

from minorant.executors.grpc.pool_link import PoolLink
from minorant.service.access import Gate
from minorant.service.oracle_link import OracleLink
from minorant.service.registry import Registry, Worker
from minorant_oracles.errors import InputError
from minorant_oracles.worker.registration import MAX_DIMENSION, MAX_PROCESSES, ORACLE_NAME
from minorant_proto.v1 import oracle_pb2, pool_pb2
from minorant_proto.v1.oracle_pb2_grpc import OraclesServicer
from minorant_proto.v1.pool_pb2_grpc import PoolServicer

_TEXT_LENGTH = 100  # of a version or a label

_log = logging.getLogger(__name__)


class WorkerRpcs(PoolServicer, OraclesServicer):
    release = version("minorant")

    def __init__(self, registry: Registry, gate: Gate, heartbeat: float) -> None:
        self._registry, self._gate, self._heartbeat = registry, gate, heartbeat

    def Work(
        self, incoming: Iterator[pool_pb2.FromWorker], context: grpc.ServicerContext
    ) -> Iterator[pool_pb2.ToWorker]:
        hello = _opening(incoming, "hello", context)
        if hello.release != self.release:
            cause = (
                f"the master runs minorant {self.release}, and this worker {hello.release[:40]}; "
                "it gets no work until the two agree"
            )
            # Workers of every release take this code as a reason to wait and dial again.
            _refuse(context, grpc.StatusCode.UNAVAILABLE, cause)
        link = PoolLink(True, min(hello.processes, MAX_PROCESSES), self._heartbeat)
        worker = Worker(link, self._name(hello.label, context))
        self._registry.add(worker)
        return worker.link.converse(incoming, context)

    def Serve(
        self, incoming: Iterator[oracle_pb2.FromOracle], context: grpc.ServicerContext
    ) -> Iterator[oracle_pb2.ToOracle]:
        team = self._gate.caller(context).name
        offer = _opening(incoming, "registration", context)
        if cause := _flaw(offer):
            _refuse(context, grpc.StatusCode.INVALID_ARGUMENT, cause)
        if offer.name.partition("/")[0] != team:
            cause = f"the token {team} may register only {team}/..., not {offer.name}"
            _refuse(context, grpc.StatusCode.PERMISSION_DENIED, cause)
        name = self._name(offer.label, context)
        link = OracleLink(offer.name, min(offer.processes, MAX_PROCESSES), self._heartbeat)
        worker = Worker(
            link, name, offer.name, offer.version, offer.dimension, offer.reads_parameters
        )
        try:
            self._registry.add(worker)
        except InputError as error:
            _refuse(context, grpc.StatusCode.FAILED_PRECONDITION, str(error))
        return worker.link.converse(incoming, context)

    def _name(self, label: str, context: grpc.ServicerContext) -> str:
        # The token's name comes first, because the label is only the worker's own claim.
        return f"{self._gate.caller(context).name}@{label[:_TEXT_LENGTH] or context.peer()}"


def _opening(incoming: Iterator[Any], kind: str, context: grpc.ServicerContext) -> Any:
    first = next(incoming, None)
    if first is None or not first.HasField(kind):
        _refuse(context, grpc.StatusCode.INVALID_ARGUMENT, f"the first message must be {kind}")
    return getattr(first, kind)


def _flaw(offer: oracle_pb2.Registration) -> str:
    if not re.fullmatch(ORACLE_NAME, offer.name):
        return f"a name is TEAM/ORACLE, in letters, digits, dots, _ and -; got {offer.name[:40]!r}"
    if len(offer.version) > _TEXT_LENGTH:
        return f"a version has at most {_TEXT_LENGTH} characters"
    if offer.dimension > MAX_DIMENSION:
        return f"the dimension is at most {MAX_DIMENSION}; got {offer.dimension}"
    return ""


def _refuse(context: grpc.ServicerContext, code: grpc.StatusCode, cause: str) -> NoReturn:
    _log.warning("refused a worker: %s", cause, extra={"peer": context.peer()})
    context.abort(code, cause)
