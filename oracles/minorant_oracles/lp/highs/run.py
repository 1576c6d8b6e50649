"""One call of HiGHS, which ends when the current stop falls due."""

import atexit
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import highspy
import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.highs.solution import Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop, stop_other_threads

Basis: TypeAlias = highspy.HighsBasis
_Value = TypeVar("_Value")

OUTCOMES = {
    HighsModelStatus.kOptimal: Outcome.OPTIMAL,
    HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    HighsModelStatus.kUnbounded: Outcome.UNBOUNDED,
    # The search for a witness tells the two apart.
    HighsModelStatus.kUnboundedOrInfeasible: Outcome.UNBOUNDED,
    HighsModelStatus.kTimeLimit: Outcome.STOPPED,
    HighsModelStatus.kIterationLimit: Outcome.STOPPED,
    HighsModelStatus.kSolutionLimit: Outcome.STOPPED,
    HighsModelStatus.kObjectiveBound: Outcome.STOPPED,
    HighsModelStatus.kObjectiveTarget: Outcome.STOPPED,
    HighsModelStatus.kInterrupt: Outcome.STOPPED,
    HighsModelStatus.kHighsInterrupt: Outcome.STOPPED,  # type: ignore[attr-defined]
}
# Most LPs end within this many seconds, and so need neither a thread nor a callback.
_SLICE = 0.5
# Presolve starts again after a slice, so a cold LP with more nonzeros is watched from the start.
# A slice also changes the simplex method's path, which a large warm LP is spared.
_SMALL, _LARGE = 20_000, 100_000
_POLL = 0.02
# A heuristic's sub-MIP looks at neither the callback nor a changed limit. It is left to end alone.
_GRACE = 1.0
_THREAD = "minorant-highs"
_DEFAULTS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,  # the least that HiGHS allows; it drops smaller entries
    "large_matrix_value": math.inf,
}


@dataclass
class Progress:
    """What a MIP has reported so far. `outcome` stays None if HiGHS had to be left running."""

    outcome: Outcome | None = None
    values: Vector | None = None
    bound: float = -math.inf


def load(program: LinearProgram, options: dict[str, Any]) -> Any:
    model: Any = highspy.Highs()
    set_options(model, _DEFAULTS | options)
    matrix = sparse.csc_array(program.matrix)
    rows, columns = matrix.shape
    starts, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    no_entries = (0, np.zeros(rows, np.int32), indices[:0], np.empty(0))
    entries = (matrix.nnz, starts, indices, matrix.data)
    statuses = [
        model.addRows(rows, program.row_lower, program.row_upper, *no_entries),
        model.addCols(columns, program.cost, program.lower, program.upper, *entries),
        model.changeObjectiveOffset(program.offset),
    ]
    # An LP is left without a list of integralities, which each run would look through.
    if count := len(integer := np.flatnonzero(program.integer).astype(np.int32)):
        statuses.append(model.changeColsIntegrality(count, integer, np.ones(count, np.uint8)))
    if refused(*statuses):
        raise OracleError("HiGHS refused a model; look for numbers of 1e20 or more")
    return model


def refused(*statuses: highspy.HighsStatus) -> bool:
    return highspy.HighsStatus.kError in statuses


def has_solution(model: Any) -> bool:
    return bool(model.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def set_options(model: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if refused(model.setOptionValue(name, value)):
            raise ValueError(f"HiGHS has no option {name} that takes {value!r}")


def start_from(model: Any, values: Vector) -> None:
    """HiGHS guesses an LP's basis from these values."""
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = values, True
    model.setSolution(solution)


def run(
    model: Any,
    is_mip: bool,
    warm: bool,
    enough: Callable[[float, float], bool] | None = None,
    on_plan: Callable[[Vector], None] | None = None,
) -> Progress:
    """`enough(value, bound)` may end a MIP early. A long LP calls it too, as a sign of life."""
    seconds = current_stop().seconds_left
    if not is_mip and model.getNumNz() < (_LARGE if warm else _SMALL):
        outcome = _run(model, model.getRunTime() + min(seconds, _SLICE))
        if model.getModelStatus() != HighsModelStatus.kTimeLimit or seconds <= _SLICE:
            return Progress(outcome)
        seconds = current_stop().seconds_left
    # An LP's limit is on a clock that runs on from one solve to the next; a MIP's is not.
    return _watch(
        model, seconds if is_mip else model.getRunTime() + seconds, is_mip, enough, on_plan
    )


def with_scheduler(model: Any, call: Callable[[], _Value]) -> _Value:
    """Make a call that may solve, and leave this thread's HiGHS scheduler as it was.

    A thread's first run creates its scheduler, and HiGHS then refuses any run that asks for another
    number of threads: the user's after ours, or ours after the user's.
    """
    if not model.getThreadSchedulerNumThreads():
        try:
            return call()
        finally:
            model.resetGlobalScheduler(False)  # under a microsecond for one thread
    _, threads = model.getOptionValue("threads")
    model.setOptionValue("threads", 0)  # any number
    try:
        return call()
    finally:
        model.setOptionValue("threads", threads)


def _run(model: Any, time_limit: float) -> Outcome:
    model.setOptionValue("time_limit", time_limit)
    with_scheduler(model, model.run)
    if (status := model.getModelStatus()) == HighsModelStatus.kMemoryLimit:
        raise MemoryError("HiGHS ran out of memory")  # a second run would only run out again
    return OUTCOMES.get(status, Outcome.FAILED)


def _watch(
    model: Any,
    time_limit: float,
    is_mip: bool,
    enough: Callable[[float, float], bool] | None,
    on_plan: Callable[[Vector], None] | None,
) -> Progress:
    """Run on a second thread, so that this one can take signals and look at the stop."""
    stop, progress, interrupted = current_stop(), Progress(), threading.Event()
    ended, errors = threading.Event(), list[BaseException]()

    def on_node(event: Any) -> None:
        value, progress.bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        event.interrupt(interrupted.is_set() or bool(enough and enough(value, progress.bound)))

    def on_solution(event: Any) -> None:
        progress.values = np.array(event.data_out.mip_solution)
        if on_plan:
            on_plan(progress.values)

    callbacks = [
        (model.cbMipInterrupt, on_node),
        (model.cbMipImprovingSolution, on_solution),
        (model.cbIpmInterrupt, lambda event: event.interrupt(interrupted.is_set())),
    ]

    def work() -> None:
        try:
            with stop:  # so that the command sees this thread, and exits without waiting for it
                progress.outcome = _run(model, time_limit)
        except BaseException as error:  # raised again on the caller's thread
            errors.append(error)
        finally:
            ended.set()

    for hook, callback in callbacks:
        hook.subscribe(callback)
    # A daemon, because Python joins the other threads before anything can ask them to stop.
    threading.Thread(target=work, name=_THREAD, daemon=True).start()
    try:
        while not ended.wait(_POLL) and not stop.due:
            if enough and not is_mip:
                enough(math.inf, -math.inf)
    finally:
        if not ended.is_set():
            interrupted.set()
            # Presolve and the simplex method read this option as they go.
            model.setOptionValue("time_limit", 0.0)
            ended.wait(_GRACE)
    if not ended.is_set():
        return Progress(None, progress.values, progress.bound)
    for hook, callback in callbacks:
        hook.unsubscribe(callback)
    if errors:
        raise errors[0]
    return progress


@atexit.register
def _join_before_exit() -> None:
    """A thread that comes back from HiGHS while Python shuts down aborts the process."""
    stop_other_threads()
    for thread in threading.enumerate():
        if thread.name == _THREAD:
            thread.join()
