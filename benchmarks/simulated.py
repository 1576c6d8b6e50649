"""Oracles that cost next to nothing, and a crowd of pool workers for them in one process.

`python -m benchmarks.simulated HOST:PORT COUNT [PROCESSES SECONDS]` opens COUNT connections with
MINORANT_TOKEN. Each stands for a worker with so many processes, whose components take so long.
"""

import asyncio
import math
import os
import sys
from functools import cache
from importlib.metadata import version
from typing import Self

import grpc
import numpy as np

from minorant_oracles import Answer, Query
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.families.catalog import FAMILIES
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.pool import PoolDuty
from minorant_proto.v1.pool_pb2 import ToWorker
from minorant_proto.v1.pool_pb2_grpc import PoolStub

FAMILIES["simulated"] = "benchmarks.simulated:Distances"
FAMILIES["simulated-bowls"] = "benchmarks.simulated:Bowls"

DIMENSION = 20


@cache
def centres(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(count, DIMENSION))


class Distances(OracleFamily):
    """The 1-norm distances to random centres. Their sum is least at the centres' median."""

    kind = "simulated"

    def __init__(self, count: int) -> None:
        self._count = count

    @property
    def size(self) -> int:
        return self._count

    @property
    def optimum(self) -> float:
        points = centres(self._count)
        return float(np.abs(points - np.median(points, axis=0)).sum())

    def evaluate(self, batch: Batch) -> Findings:
        offsets = batch.x - centres(self._count)[batch.components]
        values = batch.sum_by_group(np.abs(offsets).sum(axis=1))
        owners = np.arange(batch.group_count)
        return Findings(owners, values, batch.sum_by_group(np.sign(offsets)), values, len(offsets))

    def to_arrays(self) -> NamedArrays:
        return {"count": np.array(self._count)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(int(arrays["count"]))


class Bowls(Distances):
    """Badly scaled, so that a run lasts: in a short one, the start and the end weigh more."""

    kind = "simulated-bowls"
    _curvature = np.geomspace(1e-6, 1, DIMENSION)

    @property
    def optimum(self) -> float:
        return float(self._count * centres(self._count).var(axis=0) @ self._curvature / 2)

    def evaluate(self, batch: Batch) -> Findings:
        offsets = batch.x - centres(self._count)[batch.components]
        values = batch.sum_by_group(offsets**2 @ self._curvature / 2)
        slopes = batch.sum_by_group(offsets * self._curvature)
        return Findings(np.arange(batch.group_count), values, slopes, values, len(offsets))


_CURVATURE = np.geomspace(1e-10, 1, DIMENSION)


def narrow_valley(query: Query) -> Answer:
    """Least at x = 1, where it is 0, and so badly scaled that a run never ends by itself."""
    slope = _CURVATURE * (query.x - 1)
    return Answer(0.5 * slope @ (query.x - 1), slope)


async def _work(endpoint: Endpoint, processes: int, seconds: float) -> None:
    duty, parts = PoolDuty("simulated", version("minorant")), []
    options = [("grpc.use_local_subchannel_pool", 1)]  # a connection each
    async with grpc.aio.insecure_channel(endpoint.address, options) as channel:
        stream = PoolStub(channel).Work(metadata=endpoint.metadata)
        greeting = duty.greeting()
        greeting.hello.processes = processes
        await stream.write(greeting)
        while (message := await stream.read()) is not grpc.aio.EOF:
            if message.HasField("chunk"):
                parts.append(message.chunk.data)
                if not message.chunk.last:
                    continue
                message, parts = ToWorker.FromString(b"".join(parts)), []
            for frame in duty.respond(message):
                if seconds:
                    solves = frame.reply.findings.solves
                    frame.reply.seconds = solves * seconds
                    await asyncio.sleep(math.ceil(solves / processes) * seconds)
                await stream.write(frame)


async def _crowd(address: str, count: str, processes: str = "1", seconds: str = "0") -> None:
    endpoint = Endpoint(address, os.environ["MINORANT_TOKEN"])
    workers = (_work(endpoint, int(processes), float(seconds)) for _ in range(int(count)))
    await asyncio.gather(*workers)


if __name__ == "__main__":
    asyncio.run(_crowd(*sys.argv[1:]))
