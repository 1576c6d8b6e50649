import random

import numpy as np
import pytest
from google.protobuf.message import DecodeError
from scipy import sparse

from minorant_oracles.families.catalog import FAMILIES
from minorant_oracles.family import Findings, OracleFamily
from minorant_oracles.worker import chunks, pool_wire
from minorant_oracles.worker.pool import PoolDuty
from minorant_oracles.worker.shard import Reply, Shard
from minorant_proto.v1 import pool_pb2 as wire
from tests.executors.contract import request


class Holder(OracleFamily):
    kind, size, evaluate = "holder", 1, None

    def __init__(self, arrays):
        self.arrays = arrays

    def to_arrays(self):
        return self.arrays

    @classmethod
    def from_arrays(cls, arrays):
        return cls(arrays)


@pytest.fixture(autouse=True)
def catalogued(monkeypatch):
    monkeypatch.setitem(FAMILIES, "holder", f"{__name__}:Holder")


def packed(family):
    return pool_wire.pack_shard(1, Shard(family, np.array([0]), np.array([0, 1]), np.ones(1)))


def test_a_large_shard_of_any_plain_arrays_travels_in_chunks():
    arrays = {
        "large": np.asfortranarray(np.arange(400_000.0).reshape(500, 800)),
        "empty": np.empty((0, 3), dtype=np.int32),
        "scalar": np.array(True),
        "names": np.array(["Itaipú", ""]),
        "blank": np.array(""),
    }
    frames = chunks.split(packed(Holder(arrays)))
    assert len(frames) == 4
    (message,) = chunks.join(frames)
    for name, array in pool_wire.unpack_family(message.shard).arrays.items():
        np.testing.assert_array_equal(array, arrays.pop(name), strict=True)
        assert array.flags.writeable
    assert not arrays


def test_objects_do_not_travel_and_a_subclass_is_not_taken_for_its_parent():
    with pytest.raises(ValueError, match="cannot travel"):
        packed(Holder({"code": np.array([print])}))
    assert not pool_wire.travels_as_arrays(type("Variant", (Holder,), {})({}))


@pytest.mark.parametrize(
    ("shard", "cause"),
    [
        ({"kind": ""}, "no oracle of kind"),
        ({"kind": "os:getcwd"}, "no oracle of kind"),
        ({"kind": "holder", "arrays": {"a": {"type": "O", "data": bytes(8)}}}, "cannot travel"),
    ],
)
def test_a_pool_worker_builds_only_catalogued_families_from_plain_arrays(shard, cause):
    duty = PoolDuty()
    duty.respond(wire.ToWorker(shard={"key": 1, **shard}))
    (frame,) = duty.respond(pool_wire.pack_request(1, 1, request(1, [0.0])))
    assert cause in frame.reply.error


def test_any_mutated_reply_is_refused_or_safe_to_compute_with():
    question, rng, refused = request(1, np.zeros(5), groups=[0, 1]), random.Random(0), 0
    findings = Findings(
        np.arange(2), np.ones(2), sparse.csr_array(np.eye(2, 5)), np.ones(2), 2,
        feasibility=np.zeros(2, bool), primal=[np.ones(1), None], primal_sizes=np.ones(2, int),
    )  # fmt: skip
    whole = pool_wire.pack_reply(Reply(1, findings)).reply.SerializeToString()
    for _ in range(1000):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            reply = pool_wire.unpack_reply(wire.Reply.FromString(bytes(data)), question)
        except (ValueError, DecodeError):
            refused += 1
        else:
            if reply.findings and sparse.issparse(reply.findings.slopes):
                reply.findings.slopes.check_format(full_check=True)
    assert 0 < refused < 1000
