"""Where oracles run: in this process, in gRPC workers, or in Ray actors."""

import os
from importlib import import_module

from minorant.executors.base import Executor
from minorant.options import Options

# The first of these options that is set picks the module whose `start(options)` is called.
EXECUTORS = {
    "ray": "minorant.executors.ray",
    "workers": "minorant.executors.grpc",
    "threads": "minorant.executors.in_process",
}


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start_executor(options: Options) -> Executor:
    """The executor that the options ask for. Transports are imported only when used."""
    chosen = (module for option, module in EXECUTORS.items() if getattr(options, option))
    executor: Executor = import_module(next(chosen, EXECUTORS["threads"])).start(options)
    return executor
