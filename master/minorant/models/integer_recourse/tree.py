"""Best-first branch and bound, whatever a node is."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.lp.program import LinearProgram

Node = TypeVar("Node")


def branch_and_bound(
    root: Node,
    explore: Callable[[Node, float], tuple[float, list[Node]]],
    incumbent: Incumbent,
    session: Session,
    stage: str,
) -> Status:
    """`explore(node, bound)` gives a better bound and the children. A leaf's bound is final."""
    numbers, leaves = itertools.count(), math.inf
    queue = [(incumbent.lower, next(numbers), root)]
    while queue and not incumbent.is_settled:
        if reason := session.stop_reason():
            return reason
        if session.iterations_left() <= 0:
            return Status.ITERATION_LIMIT
        inherited, _, node = heapq.heappop(queue)
        bound, children = (
            explore(node, inherited) if inherited < incumbent.cutoff else (inherited, [])
        )
        bound = max(bound, inherited)
        if not children:
            leaves = min(leaves, bound)
        for child in children:
            heapq.heappush(queue, (bound, -next(numbers), child))  # of equals, the newest first
        lowest = min(leaves, queue[0][0] if queue else math.inf, incumbent.upper)
        incumbent.lower = max(incumbent.lower, lowest)
        if lowest < math.inf:
            session.report(*incumbent.user_bounds(), stage)
    return session.stop_reason() or Status.CONVERGED


def halves(first: LinearProgram, column: int, at: float) -> list[LinearProgram]:
    """The first stage with this column up to `at`, and from there on."""
    upper, lower = first.upper.copy(), first.lower.copy()
    upper[column] = math.floor(at) if first.integer[column] else at
    lower[column] = upper[column] + first.integer[column]
    return [replace(first, upper=upper), replace(first, lower=lower)]
