"""Cuts from the LP relaxation, with which the search for an integer first stage begins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from minorant.coordinator.guide import Guide
from minorant.problem import Problem
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.arrays import NamedArrays

# The cuts matter, not the last digits of the relaxation's value.
_GAP, _MOST_ITERATIONS, _SHARE_OF_TIME = 1e-4, 60, 0.3


def root_cuts(relaxed: Problem, session: Session, prefer: Mapping[str, Any]) -> NamedArrays | None:
    """The store after a solve in a session of its own, with the groups of the search."""
    options = replace(
        session.options,
        method="auto",
        gap=max(session.options.gap, _GAP),
        max_iterations=_MOST_ITERATIONS,
        time_limit=_SHARE_OF_TIME * session.stop.seconds_left,
        checkpoint=None,
    )
    guide = Guide()
    with Session(options, executor=session.executor(**prefer), stop=session.stop) as inner:
        result = inner.solve(relaxed, guide=guide, prefer={**prefer, "method": "auto"})
    session.count(oracle_calls=result.oracle_calls, seconds=result.seconds)
    is_sound = result.status is not Status.FAILED and not (
        guide.search.doubt or guide.search.bounds_cross
    )
    return guide.search.bundle.to_arrays() if is_sound else None
