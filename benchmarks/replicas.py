"""One job of many registered oracles that cost next to nothing, on a master of any release.

`python -m benchmarks.replicas COUNT ROUNDS` prints one JSON object. Each oracle has a connection
of its own from this process, and the master and the job run as `minorant master` runs them.
"""

import asyncio
import json
import sys
import tempfile
from pathlib import Path

import grpc

from minorant_proto.v1.oracle_pb2 import FromOracle
from minorant_proto.v1.oracle_pb2_grpc import OraclesStub
from tests.service.cases import write_job
from tests.service.cluster import Cluster

_WARM_UP = 3  # rounds
_DIMENSION = 20
_CURVATURES = [10 ** (-k / 2) for k in range(_DIMENSION)]  # so that the run does not end by itself


async def _serve(address: str, token: str, number: int) -> None:
    options = [("grpc.use_local_subchannel_pool", 1)]  # a connection each
    async with grpc.aio.insecure_channel(address, options) as channel:
        stream = OraclesStub(channel).Serve(metadata=[("authorization", f"Bearer {token}")])
        await stream.write(FromOracle(registration={"name": f"a/{number}"}))
        while (message := await stream.read()) is not grpc.aio.EOF:
            if message.HasField("query"):
                offsets = [entry - number / 100 for entry in message.query.x]
                slope = [c * d for c, d in zip(_CURVATURES, offsets, strict=True)]
                value = sum(g * d for g, d in zip(slope, offsets, strict=True)) / 2
                cuts = [{"value": value, "subgradient": slope}]
                await stream.write(FromOracle(answer={"id": message.query.id, "cuts": cuts}))


def _solve(cluster: Cluster, count: int, rounds: int) -> dict[str, float]:
    file = write_job(cluster.folder, *(f"a/{k}" for k in range(count)), dimension=_DIMENSION)
    job = cluster.client.submit(
        file, method="subgradient", gap=0, max_iterations=rounds + _WARM_UP, details=True
    )
    result = cluster.client.result(job, wait=True)
    assert result.status == "iteration_limit", result
    first, last = result.history[_WARM_UP - 1], result.history[-1]
    answers = last.oracle_calls - first.oracle_calls
    return {"answers a second": answers / (last.seconds - first.seconds)}


async def _main(count: int, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), heartbeat=5) as cluster:
        token = cluster.token("a", "team")
        crowd = [asyncio.create_task(_serve(cluster.address, token, k)) for k in range(count)]
        print(json.dumps(await asyncio.to_thread(_solve, cluster, count, rounds)))
        for task in crowd:
            task.cancel()
        await asyncio.wait(crowd)


if __name__ == "__main__":
    asyncio.run(_main(*map(int, sys.argv[1:])))
