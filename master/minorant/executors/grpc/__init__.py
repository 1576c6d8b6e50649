"""Oracles in worker processes that dial this one. Importing the package does not load gRPC."""

from minorant.executors.base import Executor
from minorant.executors.grpc.processes import WorkerProcess, allow_many_connections, end_all
from minorant.options import Options
from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop

MAX_WORKERS = 1024  # more than a machine has cores; beyond it lies a typing mistake


def start(options: Options) -> Executor:
    if (count := options.workers or 1) > MAX_WORKERS:
        raise InputError(f"workers must be at most {MAX_WORKERS}; got {count}")
    allow_many_connections()
    processes: list[WorkerProcess] = []
    try:
        for _ in range(count):
            current_stop().check()
            processes.append(WorkerProcess())
        # Only now, so that the children load their libraries while this process loads gRPC.
        from minorant.executors.grpc.local import LocalExecutor

        return LocalExecutor(processes)
    except BaseException:
        end_all(processes)
        raise
