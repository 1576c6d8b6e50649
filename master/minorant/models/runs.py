"""Reads and solves one instance, so that however it ends there is a result to show."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace

from minorant.models import Instance
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import Stopped

_MOST_WARNINGS = 50

_collector: ContextVar[logging.Handler | None] = ContextVar("collector", default=None)


class _Collector(logging.Handler):
    """Keeps each warning of one run once. Other runs may be logging on other threads."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if _collector.get() is self and len(self.warnings) < _MOST_WARNINGS:
            self.warnings[:] = dict.fromkeys([*self.warnings, record.getMessage()])


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings that this thread logs, and the threads that copy its context."""
    collector, loggers = _Collector(), map(logging.getLogger, ("minorant", "minorant_oracles"))
    with ExitStack() as undo:
        undo.callback(_collector.reset, _collector.set(collector))
        for logger in loggers:
            logger.addHandler(collector)
            undo.callback(logger.removeHandler, collector)
        yield collector.warnings


def run_instance(session: Session, read: Callable[[], Instance]) -> Result:
    """The model's result or, if it was cut short before it had one, the last bounds reported."""
    with collected_warnings() as warnings:
        result = _run(session, read)
    return replace(result, warnings=list(warnings))


def _run(session: Session, read: Callable[[], Instance]) -> Result:
    stage = "while the input was read"
    try:
        with session.stop:
            instance = session.stop.run_abandonable(read)
            stage = "before a solution was put together"
            return session.finish(instance.solve(session))
    except Stopped:
        result = Result(session.stop_reason() or Status.TIME_LIMIT, message=f"stopped {stage}")
    except KeyboardInterrupt:
        result = Result(Status.INTERRUPTED, message=f"stopped {stage}")
    except OracleError as error:
        result = Result(Status.FAILED, message=str(error))
    except MemoryError:
        result = Result(Status.FAILED, message="the problem does not fit in memory")
    result = session.finish(result)
    if not result.history:
        return result
    last = result.history[-1]
    result = replace(result, iterations=last.iteration, oracle_calls=last.oracle_calls)
    if result.status is Status.FAILED:  # what failed may have given false cuts before
        return result
    return replace(result, lower_bound=last.lower_bound, upper_bound=last.upper_bound)
