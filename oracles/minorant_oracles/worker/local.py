"""The child process of `solve --workers N`.

Its standard input is a private pipe from the parent, with length-prefixed parcels: first the
address and a one-off secret, then the pickle of each family that cannot travel as arrays.
It unpickles only what comes through that pipe.
"""

import contextlib
import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO

import grpc

from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.lifeline import end_with_parent, take_stdin
from minorant_oracles.worker.pool import PoolDuty
from minorant_oracles.worker.pool_wire import unpack_family
from minorant_oracles.worker.stream import Stream
from minorant_proto.v1 import pool_pb2 as wire


def main() -> None:
    end_with_parent(int(sys.argv[1]))
    parcels: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    pipe = os.fdopen(take_stdin(), "rb")
    threading.Thread(target=_read_parcels, args=(pipe, parcels), daemon=True).start()

    def family_of(message: wire.Shard) -> OracleFamily:
        if message.kind:
            return unpack_family(message)
        sys.path[:], family = pickle.loads(parcels.get())
        return pickle.loads(family)

    address, secret = parcels.get().decode().split()
    # No heartbeat of our own: a parent suspended with Ctrl-Z is not gone.
    stream = Stream(Endpoint(address, secret, heartbeat=None), PoolDuty(family_of=family_of))
    with contextlib.suppress(grpc.RpcError):  # the parent replaces us if it still needs to
        stream.run()


def _read_parcels(pipe: BinaryIO, parcels: queue.SimpleQueue[bytes]) -> None:
    while length := pipe.read(8):
        parcels.put(pipe.read(int.from_bytes(length, "little")))
    os._exit(0)  # the parent is gone, maybe since before the lifeline was tied


if __name__ == "__main__":
    main()
