"""Oracles in Ray actors. Importing the package does not load Ray."""

from minorant.executors.base import Executor
from minorant.executors.ray.connection import connect
from minorant.options import Options


def start(options: Options) -> Executor:
    fixed_size = connect(options.ray or True, options.workers)
    from minorant.executors.ray.executor import RayExecutor

    return RayExecutor(options.workers, fixed_size)
