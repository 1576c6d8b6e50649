"""The stages of a p-median solve: the dual, its crossover, the swap search and the exact proof."""

from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from minorant.models.pmedian.decomposition import DualGuide
from minorant.models.pmedian.incumbent import Incumbent
from minorant.models.pmedian.report import describe
from minorant.models.pmedian.swaps import assign
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.errors import OracleError
from minorant_oracles.families.pmedian.points import Points
from minorant_oracles.families.pmedian.space import arrange
from minorant_oracles.stop import Stop, Stopped

# By then the bound is within about 0.1%, and the crossover needs only a few passes.
_ROUNDS_TO_CROSSOVER = 80
# A method that the user named is left to finish alone, unless it takes this long.
_ROUNDS_OF_A_NAMED_METHOD = 2000
# The last swap searches end when this many in a row have found nothing.
_PATIENCE, _PATIENCE_BEFORE_PROOF = 24, 4
# On large inputs some region always improves, so searches times points is limited too.
_SEARCHED_POINTS = 200_000
# The share of the medians that each of those searches moves at random before it starts.
_SHAKES = (0.0, 0.15, 0.3, 0.5)

_UNLIMITED = (Status.OPTIMAL, Status.CONVERGED, Status.STALLED)


@dataclass(frozen=True)
class PMedian:
    points: Points
    count: int
    exact: bool
    details: bool

    def solve(self, session: Session) -> Result:
        session.executor()
        space, order = arrange(self.points)
        fixed = np.flatnonzero(self.points.roles()[1][order])
        if len(fixed):
            existing = assign(space, fixed)
            if len(fixed) == self.count:
                cost = existing.cost(space)
                result = Result(Status.OPTIMAL, cost, cost, cost)
                return describe(result, self.points, order, existing, self.details)
        limited = space._replace(limits=existing.distances[0].copy()) if len(fixed) else space
        incumbent = Incumbent(limited, self.count - len(fixed), session)
        try:
            result = self._close_gap(incumbent)
        except Stopped:
            result = Result(session.stop_reason() or Status.INTERRUPTED)
        except OracleError as error:
            result = Result(Status.FAILED, message=str(error))
        if incumbent.proved() and result.status is not Status.FAILED:
            result = replace(result, status=Status.OPTIMAL, message="")
        session.report(incumbent.bound, incumbent.cost, "medians")
        cost = incumbent.cost
        result = replace(result, objective=cost, lower_bound=incumbent.bound, upper_bound=cost)
        best = incumbent.best
        if len(fixed):
            with Stop():  # the medians are handed over, whatever the time
                best = assign(space, np.append(fixed, best.medians))
        return describe(result, self.points, order, best, self.details)

    def _close_gap(self, incumbent: Incumbent) -> Result:
        session = incumbent.session
        if incumbent.proved() or session.stop_reason():
            return Result(session.stop_reason() or Status.OPTIMAL)
        named = session.options.method != "auto"
        dual = DualGuide(incumbent, _ROUNDS_OF_A_NAMED_METHOD if named else _ROUNDS_TO_CROSSOVER)
        solved = session.solve(dual.problem(), guide=dual, stage="Oracle 1")
        estimate = None if solved.heuristic_bound is None else finite(-solved.heuristic_bound)
        result = Result(solved.status, message=solved.message, heuristic_bound=estimate)

        if solved.status in _UNLIMITED:
            stopped = None
            if not dual.is_solved():
                from minorant.models.pmedian.crossover import cross_over

                stopped = cross_over(incumbent, dual)
            result = replace(result, status=stopped or Status.DUALITY_GAP, message="")
        _search_on(incumbent, dual, _PATIENCE_BEFORE_PROOF if self.exact else _PATIENCE)
        if result.status in (Status.DUALITY_GAP, Status.STALLED) and not incumbent.proved():
            status = session.stop_reason() or result.status
            if self.exact and not session.stop_reason():
                from minorant.models.pmedian.semi_lagrangian import SemiLagrangian

                status = SemiLagrangian(incumbent, dual.radii).run()
            result = replace(result, status=status, message=_MESSAGES.get(status, ""))
        return result


_MESSAGES = {
    Status.DUALITY_GAP: "the Lagrangian bound is reached; --exact closes the gap that remains",
    Status.STALLED: "rounding errors keep the gap from closing further",
}


def _search_on(incumbent: Incumbent, dual: DualGuide, patience: int) -> None:
    """Swap searches from the fractional medians, until `patience` in a row find nothing."""
    incumbent.price(dual.radii)
    fruitless, searches = 0, max(len(_SHAKES), _SEARCHED_POINTS // incumbent.space.size)
    for shake in islice(cycle(_SHAKES), searches):
        if fruitless >= patience or incumbent.proved() or incumbent.session.stop_reason():
            return
        before = incumbent.cost
        incumbent.search_near(dual.opening, shake)
        fruitless = 0 if incumbent.cost < before else fruitless + 1
