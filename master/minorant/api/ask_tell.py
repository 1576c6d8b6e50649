"""`minorant.AskTell`, for users who keep their own loop."""

import queue
import threading
import weakref
from concurrent.futures import Future
from dataclasses import fields
from typing import Any

from numpy.typing import ArrayLike

from minorant.api.solve import Display, open_session
from minorant.options import Options
from minorant.problem import Problem, Term
from minorant.result import Result
from minorant_oracles.contract import Answer, Query
from minorant_oracles.errors import InputError
from minorant_oracles.stop import Stop, current_stop

_Asked = tuple[Query, Future[Answer]] | None  # None once the solve has ended


class AskTell:
    """Minimise one convex function that you evaluate yourself.

    The solver runs on a thread of its own. A time limit counts your evaluations too.

    Args:
        dimension: the length of x.
        progress: as for `solve`.
        **arguments: those of `Problem`, such as `lower` and `rows`, and of `solve`, such as `gap`.

    Examples:
        >>> import numpy as np
        >>> loop = AskTell(2, lower=0, upper=5)
        >>> while query := loop.ask():
        ...     loop.tell(np.abs(query.x - 3).sum(), np.sign(query.x - 3))
        >>> loop.result().x.round(5).tolist()
        [3.0, 3.0]
    """

    def __init__(self, dimension: int, *, progress: Display = None, **arguments: Any) -> None:
        names = arguments.keys() & {field.name for field in fields(Options)}
        options = Options(**{name: arguments.pop(name) for name in names})
        if options.workers or options.ray or (options.threads or 1) > 1:
            raise InputError("AskTell leaves evaluating to you, so it takes no workers or threads")
        asked: queue.SimpleQueue[_Asked] = queue.SimpleQueue()
        outcome, stop = Future[Result](), Stop()

        def oracle(query: Query) -> Answer:
            asked.put((query, answer := Future[Answer]()))
            return current_stop().wait_for(answer)

        def run() -> None:
            try:
                with open_session(options, progress, stop) as session:
                    outcome.set_result(session.finish(session.solve(problem)))
            except Exception as error:  # raised again in the user's thread
                outcome.set_exception(error)
            finally:
                asked.put(None)

        problem = Problem(dimension, [Term(oracle, name="the function told")], **arguments)
        self._asked, self._outcome, self._stop = asked, outcome, stop
        self._open: _Asked = None
        weakref.finalize(self, stop.requested.set)  # an abandoned loop leaves no thread behind
        threading.Thread(target=run, name="minorant-ask-tell", daemon=True).start()

    def ask(self) -> Query | None:
        """The next query, the same one until it is answered, or None when the solve has ended."""
        if self._open is None and not self._outcome.done():
            self._open = self._asked.get()
        if self._outcome.done():
            self._outcome.result()
            self._open = None
        return self._open[0] if self._open else None

    def tell(self, value: float | Answer, subgradient: ArrayLike | None = None) -> None:
        """Answer the last query with a value and a subgradient, or with an `Answer`."""
        if self._open is None:
            raise InputError("there is no open query to answer; call ask first")
        if not isinstance(value, Answer):
            if subgradient is None:
                raise InputError("tell takes a value and a subgradient, or an Answer")
            value = Answer(value, subgradient)
        self._open[1].set_result(value)
        self._open = None

    def result(self) -> Result:
        """The result. A solve that has not ended is interrupted, and gives its best so far."""
        self.ask()  # so that the last answer counts
        self._stop.requested.set()
        return self._outcome.result()
