"""Where oracles run: in this process, in gRPC workers, or in Ray actors."""

import os

from minorant.executors.base import Executor
from minorant.options import Options
from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start_executor(options: Options) -> Executor:
    """The executor that the options ask for. Transports are imported only when used."""
    from minorant.executors.in_process import InProcessExecutor, ThreadExecutor

    if options.ray:
        return _start_actors(options.ray, options.workers)
    if options.workers:
        return _start_workers(options.workers)
    if options.threads and options.threads > 1:
        return ThreadExecutor(options.threads)
    return InProcessExecutor()


def _start_workers(count: int) -> Executor:
    from minorant.executors.grpc.processes import (
        MAX_WORKERS,
        WorkerProcess,
        allow_many_connections,
        end_all,
    )

    if count > MAX_WORKERS:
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


def _start_actors(address: bool | str, count: int | None) -> Executor:
    from minorant.executors.ray.connection import connect

    fixed_size = connect(address, count)
    from minorant.executors.ray.executor import RayExecutor

    return RayExecutor(count, fixed_size)
