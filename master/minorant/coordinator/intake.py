"""Takes answers in: checks them, stores their cuts, and moves the upper bound."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from minorant.bundle.search import Search
from minorant.bundle.store import FEASIBILITY, safe_intercepts
from minorant.coordinator.convexity import ConvexityWatch
from minorant.coordinator.dispatch import Flight
from minorant.coordinator.evaluation import Evaluation
from minorant.coordinator.guide import Guide
from minorant.coordinator.layout import Layout
from minorant.coordinator.recovery import Recovery
from minorant.methods.trial import Ending
from minorant.result import Status
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.family import Findings

# A point where a constraint's cut is just 0 cannot be shown feasible if the oracle has an error.
_MARGIN_IN_ERRORS = 1.5
_ROUNDING = 1e-12


class _Cuts(NamedTuple):
    sources: Indices  # the group that gave each cut, which a feasibility cut does not belong to
    owners: Indices
    intercepts: Vector
    slopes: Matrix
    primal: list[Vector | None] | None
    origins: list[tuple[int, Vector] | None] | None  # see `Bundle.origins`


class Intake:
    def __init__(self, search: Search, layout: Layout, recovery: Recovery, guide: Guide) -> None:
        self._search, self._layout, self._recovery, self._guide = search, layout, recovery, guide
        self._watch = None if guide.changes_objective else ConvexityWatch(search, layout)
        self.oracle_calls = 0
        # How many of the calls of `take` have brought unconfirmed answers, and how many have not.
        self.unconfirmed_takes = self._other_takes = 0
        self.ending: Ending | None = None

    def take(self, answers: list[tuple[Flight, Findings]]) -> None:
        """Cuts are stored in the order of their owners, whatever the order of arrival."""
        if not answers:
            return
        blocks = [self._record(flight, findings) for flight, findings in answers]
        if any(findings.unconfirmed is not None for _, findings in answers):
            self.unconfirmed_takes += 1
        else:
            self._other_takes += 1
        if self.unconfirmed_takes and self._other_takes:
            self._watch = None  # the answers may be of two functions, and are soon replaced
        cuts = blocks[0] if len(blocks) == 1 else _merged(blocks)
        evaluations = dict.fromkeys(flight.evaluation for flight, _ in answers)
        if len(cuts.owners):
            x = np.max([np.abs(each.trial.x) for each in evaluations], axis=0)
            intercepts = cuts.intercepts
            if self._watch:
                intercepts = self._watch.check_cuts(cuts.owners, intercepts, cuts.slopes, x)
            self._search.bundle.add(cuts.owners, intercepts, cuts.slopes, cuts.primal, cuts.origins)
        for evaluation in evaluations:
            evaluation.refresh()
            if self._watch:
                self._watch.check_point(evaluation)
            self._note_margins(evaluation)
            self.offer(evaluation)

    def _record(self, flight: Flight, findings: Findings) -> _Cuts:
        request, evaluation = flight.request, flight.evaluation
        flight.part.shard.check(request, findings)
        self.oracle_calls += findings.solves
        self._note_flags(flight, findings)
        self._recovery.note_sizes(flight, findings)
        evaluation.record(flight.owners, findings.upper, last_word=request.slack == math.inf)
        owners = sources = flight.owners[findings.owners]
        findings = self._guide.answered(evaluation.trial.x, sources, findings)
        if findings.feasibility is not None and findings.feasibility.any():
            owners = np.where(findings.feasibility, FEASIBILITY, sources)
            undefined = findings.upper[findings.owners] == math.inf
            if (findings.feasibility & undefined & (findings.values > 0)).any():
                evaluation.in_domain = False
        best = self._search.best
        near = flight.part.view(self._search.formulation.start if best is None else best)
        hard = (owners == FEASIBILITY) | (owners >= self._layout.groups)
        intercepts = safe_intercepts(findings.values, findings.slopes, request.x, near, hard)
        slopes = flight.part.lift(findings.slopes, self._search.formulation.dimension)
        origins: list[tuple[int, Vector] | None] | None = None
        if flight.part.is_users_own:
            origins = [(source, evaluation.trial.x) for source in sources.tolist()]
        return _Cuts(sources, owners, intercepts, slopes, findings.primal, origins)

    def _note_flags(self, flight: Flight, findings: Findings) -> None:
        search = self._search
        if findings.unconfirmed is not None:
            search.unconfirmed[[*flight.owners[findings.unconfirmed], FEASIBILITY]] = True
        if findings.not_convex is not None and not search.doubt:
            name = self._layout.name(int(flight.owners[findings.not_convex.argmax()]))
            shape = (
                "convex" if flight.part.is_constraint or search.formulation.sign > 0 else "concave"
            )
            search.doubt = (
                f"{name} has found that its function is not {shape}, or that its values are "
                "rounded, so the bound from its cuts is not certified"
            )

    def _note_margins(self, evaluation: Evaluation) -> None:
        margins, groups = self._search.margins, self._layout.groups
        if len(margins):
            told = np.flatnonzero(np.isfinite(evaluation.upper[groups:]))
            error = evaluation.upper[groups:][told] - evaluation.known[groups:][told]
            rounding = evaluation.constraint_rounding()[told]
            rounding += _ROUNDING * np.abs(evaluation.upper[groups:][told])
            margins[told] = np.where(error > rounding, _MARGIN_IN_ERRORS * error, 0.0)

    def offer(self, evaluation: Evaluation) -> None:
        """Make the point the best one, if it is."""
        search, upper = self._search, evaluation.total_upper
        if upper < search.upper and evaluation.is_feasible:
            if upper == -math.inf:
                name = self._layout.name(int(np.argmin(evaluation.upper)))
                self.ending = Ending(Status.UNBOUNDED, f"{name} is unbounded at a feasible point")
                return
            search.improve(evaluation.trial.x, upper)
            self._guide.evaluated(evaluation.trial.x, upper)


def _merged(blocks: list[_Cuts]) -> _Cuts:
    sources = np.concatenate([block.sources for block in blocks])
    order = np.argsort(sources, kind="stable")
    if any(sparse.issparse(block.slopes) for block in blocks):
        slopes = sparse.vstack([sparse.csr_array(block.slopes) for block in blocks], format="csr")
    else:
        slopes = np.vstack([block.slopes for block in blocks])
    primal, origins = (_in_order(blocks, name, order) for name in ("primal", "origins"))
    owners = np.concatenate([block.owners for block in blocks])
    intercepts = np.concatenate([block.intercepts for block in blocks])
    return _Cuts(sources[order], owners[order], intercepts[order], slopes[order], primal, origins)


def _in_order(blocks: list[_Cuts], name: str, order: Indices) -> list[Any] | None:
    """One of the lists that have an entry for each cut, or None if no block has that list."""
    if not any(getattr(block, name) for block in blocks):
        return None
    listed = [own for block in blocks for own in getattr(block, name) or [None] * len(block.owners)]
    return [listed[cut] for cut in order.tolist()]
