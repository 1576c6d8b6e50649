"""Reads and solves one instance, so that however it ends there is a result to show."""

from collections.abc import Callable
from dataclasses import replace

from minorant.models import Instance
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import Stopped


def run_instance(session: Session, read: Callable[[], Instance]) -> Result:
    """The model's result or, if it was cut short before it had one, the last bounds reported."""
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
