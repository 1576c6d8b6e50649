"""Shards, requests and findings to and from the messages of pool.proto."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.catalog import FAMILIES, build_family
from minorant_oracles.family import GROUP_FLAGS, Findings, OracleFamily, PackedFamily
from minorant_oracles.worker.shard import Reply, Request, Shard
from minorant_proto.v1 import pool_pb2 as wire

_REAL, _INDEX = np.dtype("<f8"), np.dtype("<i8")
_PLAIN_KINDS = "biufUS"  # NumPy's booleans, numbers and text


def travels_as_arrays(family: OracleFamily) -> bool:
    """Whether the catalog builds this very class, and not one that it inherits its kind from."""
    listed = FAMILIES.get(family.kind, "").endswith(f":{type(family).__name__}")
    return listed or isinstance(family, PackedFamily)


def pack_shard(key: int, shard: Shard) -> wire.ToWorker:
    message = wire.ToWorker()
    packed = message.shard
    packed.key = key
    packed.components, packed.starts = _index_bytes(shard.components), _index_bytes(shard.starts)
    packed.weights = _real_bytes(shard.weights)
    if travels_as_arrays(shard.family):
        packed.kind = shard.family.kind
        for name, given in shard.family.to_arrays().items():
            array, entry = np.asarray(given), packed.arrays[name]
            entry.type, entry.data = _plain(array.dtype).str, array.tobytes()
            entry.shape.extend(array.shape)
    return message


def unpack_family(message: wire.Shard) -> OracleFamily:
    arrays = {name: _array(packed) for name, packed in message.arrays.items()}
    return build_family(message.kind, arrays)


def unpack_shard(message: wire.Shard, family: OracleFamily) -> Shard:
    return Shard(
        family, _indices(message.components), _indices(message.starts), _reals(message.weights)
    )


def pack_request(number: int, key: int, request: Request) -> wire.ToWorker:
    message = wire.ToWorker()
    packed = message.request
    packed.id, packed.shard = number, key
    packed.groups, packed.x = _index_bytes(request.groups), _real_bytes(request.x)
    packed.accuracy, packed.known = _real_bytes(request.accuracy), _real_bytes(request.known)
    packed.slack, packed.seconds = request.slack, request.seconds
    return message


def unpack_request(message: wire.Request) -> Request:
    return Request(
        id=message.id,
        shard=message.shard,
        groups=_indices(message.groups),
        x=_reals(message.x),
        accuracy=_reals(message.accuracy),
        known=_reals(message.known),
        slack=message.slack,
        seconds=message.seconds,
    )


def pack_reply(reply: Reply) -> wire.FromWorker:
    message = wire.FromWorker()
    message.reply.id, message.reply.seconds = reply.id, reply.seconds
    if reply.findings is None:
        message.reply.error = reply.error.encode(errors="replace").decode()
    else:
        _pack_findings(reply.findings, message.reply.findings)
    return message


def unpack_reply(message: wire.Reply, request: Request) -> Reply:
    """The reply to `request`, or a `ValueError` if its arrays do not fit together."""
    if message.HasField("error"):
        return Reply(request.id, None, error=message.error or "a worker failed and gave no reason")
    if not 0 <= message.seconds < np.inf:
        raise ValueError(f"it claims to have taken {message.seconds} seconds")
    return Reply(request.id, _unpack_findings(message.findings, request), message.seconds)


def _pack_findings(findings: Findings, packed: wire.Findings) -> None:
    packed.owners, packed.values = _index_bytes(findings.owners), _real_bytes(findings.values)
    packed.upper, packed.solves = _real_bytes(findings.upper), int(findings.solves)
    if isinstance(findings.slopes, np.ndarray):
        packed.slopes = _real_bytes(findings.slopes)
    else:
        rows = findings.slopes.tocsr()
        packed.slopes = _real_bytes(rows.data)
        packed.sparse.row_starts = _index_bytes(rows.indptr)
        packed.sparse.columns = _index_bytes(rows.indices)
    if findings.feasibility is not None:
        packed.feasibility = np.asarray(findings.feasibility, dtype=bool).tobytes()
    if findings.primal is not None:
        _pack_vectors(findings.primal, packed.primal)
    if findings.messages is not None:
        _pack_vectors(findings.messages, packed.messages)
    if findings.primal_sizes is not None:
        packed.primal_sizes = _index_bytes(findings.primal_sizes)
    for name in GROUP_FLAGS:
        if (marked := getattr(findings, name)) is not None:
            setattr(packed, name, np.asarray(marked, dtype=bool).tobytes())


def _pack_vectors(vectors: Sequence[Vector | None], packed: wire.Findings.Primal) -> None:
    packed.lengths = _index_bytes([-1 if one is None else np.size(one) for one in vectors])
    packed.entries = b"".join(_real_bytes(one) for one in vectors if one is not None)


def _unpack_findings(packed: wire.Findings, request: Request) -> Findings:
    owners, values, upper = _indices(packed.owners), _reals(packed.values), _reals(packed.upper)
    count = len(owners)
    if len(values) != count or len(upper) != len(request.groups):
        raise ValueError("it has too few or too many values or upper estimates")
    messages = None
    if packed.HasField("messages"):
        vectors = _primal(packed.messages, len(upper))
        messages = [np.empty(0) if one is None else one for one in vectors]
    return Findings(
        owners=owners,
        values=values,
        slopes=_slopes(packed, count, len(request.x)),
        upper=upper,
        solves=packed.solves,
        feasibility=_mask(packed, "feasibility", count),
        primal=_primal(packed.primal, count) if packed.HasField("primal") else None,
        primal_sizes=_indices(packed.primal_sizes) if packed.HasField("primal_sizes") else None,
        not_convex=_mask(packed, "not_convex", len(upper)),
        unconfirmed=_mask(packed, "unconfirmed", len(upper)),
        messages=messages,
    )


def _mask(packed: wire.Findings, name: Any, length: int) -> Mask | None:
    if not packed.HasField(name):
        return None
    return np.frombuffer(getattr(packed, name), np.uint8).astype(bool).reshape(length)


def _slopes(packed: wire.Findings, count: int, dimension: int) -> Matrix:
    entries = _reals(packed.slopes)
    if not packed.HasField("sparse"):
        if len(entries) != count * dimension:
            raise ValueError(f"its {count} cuts have {len(entries)} entries, not {dimension} each")
        return entries.reshape(count, dimension)
    columns, row_starts = _indices(packed.sparse.columns), _indices(packed.sparse.row_starts)
    # SciPy's compiled code trusts these, and would read outside its arrays.
    if (np.diff(row_starts) < 0).any() or ((columns < 0) | (columns >= dimension)).any():
        raise ValueError("its sparse cuts have entries outside the matrix")
    return csr_array((entries, columns, row_starts), shape=(count, dimension))


def _primal(packed: wire.Findings.Primal, count: int) -> list[Vector | None]:
    lengths, entries = _indices(packed.lengths).tolist(), np.frombuffer(packed.entries, _REAL)
    if len(lengths) != count or sum(max(length, 0) for length in lengths) != len(entries):
        raise ValueError("its primal solutions do not match their lengths")
    solutions: list[Vector | None] = []
    start = 0
    for length in lengths:
        # Copies, so that one long-lived cut does not keep its whole reply in memory.
        solutions.append(None if length < 0 else entries[start : start + length].copy())
        start += max(length, 0)
    return solutions


def _array(packed: wire.Array) -> NDArray[Any]:
    flat = np.frombuffer(bytearray(packed.data), _plain(np.dtype(packed.type)))
    return flat.reshape(tuple(packed.shape))


def _plain(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind not in _PLAIN_KINDS:
        raise ValueError(f"arrays of {dtype} cannot travel; only booleans, numbers and text can")
    return dtype


def _real_bytes(values: ArrayLike) -> bytes:
    return np.asarray(values, _REAL).tobytes()


def _index_bytes(values: ArrayLike) -> bytes:
    return np.asarray(values, _INDEX).tobytes()


def _reals(data: bytes) -> Vector:
    return np.frombuffer(bytearray(data), _REAL)  # a bytearray, so that the array is writable


def _indices(data: bytes) -> Indices:
    return np.frombuffer(bytearray(data), _INDEX)
