"""`minorant.solve`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from os import PathLike

from minorant.host.blas import ONE_BLAS_THREAD
from minorant.options import Options
from minorant.outputs.progress import ProgressLines
from minorant.problem import Problem
from minorant.result import Progress, Result
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.stop import Stop

Display = Callable[[Progress], None] | bool | None


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    gap: float = 1e-6,
    time_limit: float | None = None,
    max_iterations: float | None = None,
    accuracy: str = "auto",
    asynchronous: bool = False,
    threads: int | None = None,
    workers: int | None = None,
    ray: bool | str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    groups: int | None = None,
    max_cuts: int | None = None,
    backend: str = "auto",
    progress: Display = None,
) -> Result:
    """Solve a problem, and prove how close the answer is.

    A time limit or Ctrl-C ends the run with its best point and true bounds. Only your own
    callable, running in this process, is waited for at a limit; Ctrl-C leaves it at once.

    Args:
        problem: what to solve. For a file or a library's model, call `solve_model`.
        method: `"proximal"`, `"level"`, `"doubly-stabilized"`, `"accpm"`, `"constrained"`,
            `"trust-region"`, `"cutting-plane"` or `"subgradient"`. `"auto"` goes by the problem.
        gap: stop when `(upper - lower) / max(1, |upper|)` is this small, as in `gap=1e-4`.
        time_limit: seconds, as in `time_limit=600`.
        max_iterations: as in `max_iterations=1e3`.
        accuracy: `"exact"` allows oracles no error, `"auto"` sends them an accuracy, and
            `"on-demand"` sends a target too, and cuts rounds short.
        asynchronous: `True` lets no worker wait for another.
        threads: as in `threads=8`. It pays if the oracles sleep or release the GIL.
        workers: as in `workers=2`, local gRPC processes. Each gets a copy of the oracles through
            a private pipe, so state that they keep stays there.
        ray: `True` for a local Ray, or a cluster's address, as in `ray="head:6379"`.
        checkpoint: a folder to save in and to resume from, as in `checkpoint="run-1"`.
        groups: how many groups the oracles' cuts are summed into, as in `groups=50`.
        max_cuts: the most cuts kept for one group, as in `max_cuts=100`.
        backend: `"interior"` or `"osqp"`, for the master's quadratic programs.
        progress: `True` prints the command's display to standard error. A function, such as
            `print`, is called with a `Progress` after each iteration.

    Raises:
        InputError: if an option cannot be used. A failing oracle gives the status `failed`.

    Examples:
        >>> import numpy as np
        >>> def distance(query):
        ...     return np.abs(query.x - 1).sum(), np.sign(query.x - 1)
        >>> result = solve(Problem(3, [distance], lower=-10, upper=10), gap=1e-9)
        >>> result.success, result.x.round(6).tolist()
        (True, [1.0, 1.0, 1.0])
    """
    if not isinstance(problem, Problem):
        raise InputError("solve takes a Problem; for a file or a library's model call solve_model")
    options = Options(
        method=method,
        gap=gap,
        time_limit=time_limit,
        max_iterations=max_iterations,  # type: ignore[arg-type]
        accuracy=accuracy,
        asynchronous=asynchronous,
        threads=threads,
        workers=workers,
        ray=ray,
        checkpoint=checkpoint,
        groups=groups,
        max_cuts=max_cuts,
        backend=backend,
    )
    with open_session(options, progress) as session:
        return session.finish(session.solve(problem))


@contextmanager
def open_session(
    options: Options, progress: Display, stop: Stop | None = None
) -> Iterator[Session]:
    with ExitStack() as stack:
        # Oracles in this process keep the BLAS threads that their author is used to.
        if options.workers or options.ray:
            stack.enter_context(ONE_BLAS_THREAD)
        shown = stack.enter_context(closing(ProgressLines())) if progress is True else progress
        yield stack.enter_context(
            Session(options, progress=shown if callable(shown) else None, stop=stop)
        )
