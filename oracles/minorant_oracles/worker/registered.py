"""A worker that serves one of a team's own oracles under a name."""

import logging
from numbers import Integral

from minorant_oracles.contract import Oracle
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.worker import oracle_wire
from minorant_oracles.worker.answers import check_answer
from minorant_oracles.worker.duty import MAX_MESSAGE_BYTES, ORACLE_PROTOCOL, Duty
from minorant_oracles.worker.loader import load_oracle
from minorant_oracles.worker.registration import MAX_DIMENSION
from minorant_oracles.worker.versions import explicit_version, source_version
from minorant_proto.v1 import oracle_pb2 as wire

_log = logging.getLogger(__name__)


class OracleDuty(Duty):
    protocol = ORACLE_PROTOCOL

    def __init__(self, oracle: Oracle, registration: wire.Registration) -> None:
        self._oracle, self._registration = oracle, registration

    def greeting(self) -> wire.FromOracle:
        return wire.FromOracle(registration=self._registration)

    def respond(self, message: wire.ToOracle) -> list[wire.FromOracle]:
        if not message.HasField("query"):
            return []
        try:
            return [self._answer(message.query)]
        except OracleError as error:
            _log.error("%s", error, exc_info=error.__cause__)
            return [wire.FromOracle(answer=wire.Answer(id=message.query.id, error=str(error)))]

    def _answer(self, message: wire.Query) -> wire.FromOracle:
        name, dimension = self._registration.name, len(message.x)
        try:
            answer = self._oracle(oracle_wire.unpack_query(message))
        except Exception as error:
            # An exception's text may quote the team's data, so it goes only to the team's log.
            raise OracleError(
                f"{name} raised {type(error).__name__} at a point of dimension {dimension}; "
                "its worker's log has the details"
            ) from error
        packed = oracle_wire.pack_answer(message.id, check_answer(answer, dimension, name))
        if packed.ByteSize() > MAX_MESSAGE_BYTES:
            raise OracleError(f"{name} gave more cuts than fit in {MAX_MESSAGE_BYTES >> 20} MiB")
        return packed


def load_duty(
    reference: str, name: str, label: str, version: str | None, dimension: int | None
) -> OracleDuty:
    """Load `MODULE:OBJECT`. What is not given comes from its attributes of the same names."""
    oracle = load_oracle(reference)
    dimension = dimension or getattr(oracle, "dimension", None) or 0
    if not (isinstance(dimension, Integral) and 0 <= int(dimension) <= MAX_DIMENSION):
        raise InputError(
            f"the dimension must be from 1 to {MAX_DIMENSION}; got {dimension!r}", reference
        )
    version = version or explicit_version(oracle) or source_version(reference)
    registration = wire.Registration(
        name=name,
        version=version,
        dimension=int(dimension),
        label=label,
        reads_parameters=True,
    )
    return OracleDuty(oracle, registration)
