"""Notices cuts that pass above a value already seen, which no convex function has."""

import math
from collections import deque

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import FEASIBILITY
from minorant.coordinator.evaluation import Evaluation
from minorant.coordinator.layout import Layout
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.errors import OracleError

# Solvers inside oracles work to about 1e-7 of the value, so smaller contradictions fail no solve.
_RELATIVE = 1e-6
# A contradiction within these shares of the terms is rounding: in double, or in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-10, 1e-5
# One within this share of the value is more likely noise than a wrong sign.
_LIKELY_NOISE = 1e-2
_DECLARE_NOISE = "if the oracle is inexact, declare its error with Answer(..., noise=)"
_POINTS_REMEMBERED = 50


class NotConvex(OracleError):
    """An oracle's cuts and values cannot come from one convex function."""


class ConvexityWatch:
    """A contradiction in the objective fails the solve, unless rounding explains it.

    In a constraint it is put down to mild non-convexity: cuts are shifted down, so that none
    excludes a point known to be feasible, and `Search.doubt` says why there is no certificate.
    """

    def __init__(self, search: Search, layout: Layout) -> None:
        self._search, self._layout = search, layout
        self._lowest: Evaluation | None = None
        self._recent: deque[Evaluation] = deque(maxlen=_POINTS_REMEMBERED)
        # For each constraint: rises that its subgradient agreed with, less those it denied.
        self._agreement = np.zeros(layout.owner_count + 1)

    def check_cuts(self, owners: Indices, intercepts: Vector, slopes: Matrix, x: Vector) -> Vector:
        """New cuts, made at |x|, against the lowest value. Returns the intercepts to store."""
        if (seen := self._lowest) is None:
            return intercepts
        excess = intercepts + slopes @ seen.trial.x - seen.upper[owners]
        if owners.min() == FEASIBILITY and seen.total_upper < math.inf:
            walls = np.flatnonzero(owners == FEASIBILITY)
            self._check_domain(seen, intercepts[walls], slopes[walls], x)
        excess[(owners < 0) | (owners >= self._layout.groups) | np.isinf(excess)] = 0.0
        if excess.max() <= (harmless := self._harmless(seen)):
            return intercepts
        sizes = x + np.abs(seen.trial.x)
        terms = np.maximum(abs(slopes) @ sizes, self._terms(sizes)) + np.abs(intercepts)
        rounded = self._judge(seen, owners, excess, terms)
        # A cut from far away loses digits on its way here.
        return intercepts - np.where(rounded & (excess > harmless), 2 * excess, 0.0)

    def check_point(self, evaluation: Evaluation) -> None:
        """The stored cuts against a new point's values."""
        groups = self._layout.groups
        known, upper = evaluation.known[:groups], evaluation.upper[:groups]
        if (known > upper + min(_RELATIVE, self._search.gap)).any():
            excess = np.subtract(known, upper, out=np.zeros(groups), where=np.isfinite(upper))
            if excess.max() > self._harmless(evaluation):
                terms = self._terms(np.abs(evaluation.trial.x))
                self._judge(evaluation, np.arange(groups), excess, terms)
        if self._lowest is not None and self._search.formulation.smooth:
            self._check_smooth(self._lowest.trial.x, evaluation.trial.x)
            self._check_smooth(evaluation.trial.x, self._lowest.trial.x)
        if self._lowest is None or evaluation.total_upper <= self._lowest.total_upper:
            self._lowest = evaluation
        if self._layout.owner_count > groups:
            if evaluation not in self._recent:
                self._recent.append(evaluation)
            for seen in dict.fromkeys((self._lowest, *self._recent)):
                self._check_constraints(seen, evaluation)
            if self._search.doubt and self._agreement.min() < 0:
                raise NotConvex(self._sign_message(int(self._agreement.argmin())))

    def _allowed(self, seen: Evaluation) -> float:
        upper = seen.upper[: self._layout.groups]
        return _RELATIVE * max(1.0, float(np.abs(upper[np.isfinite(upper)]).sum()))

    def _harmless(self, seen: Evaluation) -> float:
        """A larger contradiction would show in the gap, so it costs at least the certificate."""
        search, allowed = self._search, self._allowed(seen)
        rounding = search.precision / _RELATIVE * allowed
        if seen.total_upper == math.inf:
            return allowed
        return min(allowed, max(search.tolerance(seen.total_upper), rounding))

    def _check_domain(
        self, seen: Evaluation, intercepts: Vector, slopes: Matrix, x: Vector
    ) -> None:
        """New feasibility cuts, against a point that every oracle has accepted."""
        terms = abs(slopes) @ np.maximum(np.abs(x - np.abs(seen.trial.x)), 1.0)
        rounding = _ROUNDING * (abs(slopes) @ (x + np.abs(seen.trial.x)))
        if (intercepts + slopes @ seen.trial.x > _RELATIVE * terms + rounding).any():
            self._search.doubt = self._search.doubt or (
                "a feasibility cut excludes a point that its oracle has accepted, so the domain "
                "is not convex and the lower bound is not certified"
            )

    def _terms(self, sizes: Vector) -> float:
        """What may cancel inside an oracle: slopes are steepest where it cancels least."""
        bundle = self._search.bundle
        cuts = np.flatnonzero(bundle.in_objective)
        return float((abs(bundle.slopes[cuts]) @ sizes).max(initial=0.0))

    def _judge(
        self, seen: Evaluation, owners: Indices, excess: Vector, terms: Vector | float
    ) -> Mask:
        """Fail, or withdraw the certificate, unless all is rounding. Returns what is."""
        allowed = self._allowed(seen)
        rounded = excess <= self._harmless(seen) + _ROUNDING * terms
        if rounded.all():
            return rounded
        noisy = excess <= allowed + _SINGLE_ROUNDING * terms
        worst = int(np.argmax(np.where(rounded if noisy.all() else noisy, 0.0, excess)))
        owner, amount = int(owners[worst]), float(excess[worst])
        if not noisy.all():
            small = amount <= _LIKELY_NOISE / _RELATIVE * allowed
            raise NotConvex(self._sign_message(owner, amount) + f"; {_DECLARE_NOISE}" * small)
        self._search.doubt = self._search.doubt or (
            f"the answers of {self._layout.name(owner)} disagree by {amount:.3g}, as with single "
            f"precision, so the lower bound is not certified; {_DECLARE_NOISE}"
        )
        return rounded

    def _check_smooth(self, x: Vector, y: Vector) -> None:
        smooth = self._search.formulation.smooth
        assert smooth is not None
        here, there, gradient = smooth.value(x), smooth.value(y), smooth.gradient(x)
        excess = here + gradient @ (y - x) - there
        terms = np.abs(gradient) @ (np.abs(x) + np.abs(y))
        if excess > _RELATIVE * max(1.0, abs(here), abs(there)) + _SINGLE_ROUNDING * terms:
            raise NotConvex(
                f"the smooth term contradicts convexity: its tangent passes beyond its value at "
                f"another point by {excess:.3g}. The usual cause is a wrong gradient"
            )

    def _check_constraints(self, seen: Evaluation, latest: Evaluation) -> None:
        search, bundle = self._search, self._search.bundle
        cuts = np.flatnonzero(bundle.owners >= bundle.groups)
        owners, terms = bundle.owners[cuts], bundle.slopes[cuts] @ seen.trial.x
        values, upper = bundle.intercepts[cuts] + terms, seen.upper[owners]
        sizes = abs(bundle.slopes[cuts]) @ (np.abs(seen.trial.x) + np.abs(latest.trial.x))
        wrong = values - upper > _RELATIVE * (np.abs(terms) + np.abs(values)) + _ROUNDING * sizes
        if len(self._recent) > 1 and seen is self._recent[-2] and latest.is_complete:
            rose = (bundle.idle[cuts] < 0) & (latest.upper[owners] > upper) & (upper < math.inf)
            np.add.at(self._agreement, owners[rose], np.sign(latest.upper[owners] - values)[rose])
        if not wrong.any():
            return
        name = self._layout.name(int(owners[wrong.argmax()]))
        search.doubt = search.doubt or (
            f"the cuts of {name} contradict convexity, so the lower bound is not certified; "
            "cuts that passed above a value already seen were shifted"
        )
        # The newest cut is the best local picture, so it yields only to feasible points.
        shift = (values - upper) if seen is latest else np.where(upper <= 0, values - upper / 2, 0)
        wrong &= (seen is latest) | ((values > 0) & (upper <= 0))
        if wrong.any():
            bundle.intercepts[cuts[wrong]] -= shift[wrong]
            search.lower = search.proved = -math.inf
            latest.refresh()

    def _sign_message(self, owner: int, excess: float | None = None) -> str:
        name = self._layout.name(owner)
        amount = "" if excess is None else f" by {excess:.3g}"
        return (
            f"the cuts of {name} contradict convexity: one passes beyond the value at another "
            f"point{amount}. The usual cause is a subgradient of the wrong sign; "
            "`minorant check` tests an oracle"
        )
