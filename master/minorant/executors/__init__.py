"""Where oracles run: in this process, in gRPC workers, or in Ray actors."""

from importlib import import_module

from minorant.executors.base import Executor
from minorant.options import Options
from minorant_oracles.worker.cores import usable_cores as usable_cores

# The first of these options that is set picks the module whose `start(options)` is called.
EXECUTORS = {
    "ray": "minorant.executors.ray",
    "workers": "minorant.executors.grpc",
    "threads": "minorant.executors.in_process",
}


def start_executor(options: Options) -> Executor:
    """The executor that the options ask for. Transports are imported only when used."""
    chosen = (module for option, module in EXECUTORS.items() if getattr(options, option))
    executor: Executor = import_module(next(chosen, EXECUTORS["threads"])).start(options)
    return executor
