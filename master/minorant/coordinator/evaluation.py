"""The answers gathered so far at one trial point."""

import math
from functools import cached_property

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import FEASIBILITY
from minorant.master_problems.formulation import leeway
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Indices, Mask, Vector

_NEARLY = 1e-12  # of a cut's terms: a miss this small is below what a master resolves


class Evaluation:
    """Arrays have an entry for each owner: the objective's groups, then the constraints."""

    def __init__(self, trial: Trial, search: Search) -> None:
        self.trial, self._search = trial, search
        count, self._groups = search.bundle.owner_count, search.bundle.groups
        self.target = trial.target
        self.wanted: Mask = np.ones(count, dtype=bool)  # still to be sent
        self.answered: Mask = np.zeros(count, dtype=bool)  # as well as it will ever be
        self.upper: Vector = np.full(count, math.inf)
        self.in_domain = True
        self._explicit = search.formulation.explicit_value(trial.x)
        self.refresh()
        self._known_at_first = self.known

    def refresh(self) -> None:
        """Bring the estimates up to date with the cut store and the answers."""
        self.known = self._search.bundle.model(self.trial.x)[:FEASIBILITY]
        self.value = self._explicit + float(self.known[: self._groups].sum())
        upper = self.upper[: self._groups]
        self.total_upper = (
            self._explicit + float(upper.sum()) if upper.max() < math.inf else math.inf
        )

    def record(self, owners: Indices, upper: Vector, *, last_word: bool) -> None:
        """An answer without an upper estimate is asked for again, unless it had no target."""
        self.upper[owners] = np.minimum(self.upper[owners], upper)
        self.answered[owners] |= (upper < math.inf) | last_word

    def inherit(self, earlier: "Evaluation") -> None:
        """Take over the answers at the same point that need not be asked for again."""
        good = np.flatnonzero(earlier.upper <= self.known + self.trial.accuracy / self._groups)
        self.record(good, earlier.upper[good], last_word=True)
        self.wanted[good] = False
        self.refresh()

    @property
    def slack(self) -> float:
        """How far the lower estimate may still rise before the target is missed."""
        return self.target - self.value if math.isfinite(self.value) else math.inf

    @property
    def is_complete(self) -> bool:
        return np.count_nonzero(self.answered) == len(self.answered)

    @property
    def is_refuted(self) -> bool:
        return not self.in_domain or self.slack < 0

    def constraint_rounding(self) -> Vector:
        """How far above 0 each constraint's value may be through rounding alone."""
        bundle, x = self._search.bundle, self.trial.x
        cuts = np.flatnonzero(bundle.owners >= self._groups)
        owners, rounding = bundle.owners[cuts], abs(bundle.slopes[cuts]) @ leeway(x)
        # At a kink several cuts meet, and the one that rounding puts on top may be level.
        touches = bundle.values(x)[cuts] + rounding >= bundle.model(x)[owners]
        largest = np.zeros(bundle.owner_count)
        np.maximum.at(largest, owners[touches], rounding[touches])
        return largest[self._groups :]

    @property
    def is_feasible(self) -> bool:
        constraints = self.upper[self._groups :]
        return (
            self.in_domain
            and self._rows_hold
            and bool((constraints <= 0).all() or (constraints <= self.constraint_rounding()).all())
        )

    @cached_property
    def _rows_hold(self) -> bool:
        return self._search.formulation.rows.hold_at(self.trial.x)

    def verdict(self, *, extrapolate: bool = False) -> Verdict:
        likely, heard = self.value, self.answered[: self._groups]
        if extrapolate and heard.any() and np.isfinite(self._known_at_first[: self._groups]).all():
            rise = self.known[: self._groups] - self._known_at_first[: self._groups]
            guess = rise[heard].mean() * np.count_nonzero(~heard) - rise[~heard].sum()
            likely += max(0.0, float(guess))
        if self.slack < 0:
            likely = max(likely, self.target)
        is_feasible, constraints = self.is_feasible, self.known[self._groups :]
        if is_feasible:  # what is left is rounding, which no step can remove
            constraints = np.minimum(constraints, 0.0)
        return Verdict(
            trial=self.trial,
            value=self.value,
            likely=likely,
            upper=self.total_upper,
            constraints=np.maximum(constraints + self._search.margins, -1e300),
            in_domain=self.in_domain,
            satisfies_constraints=is_feasible,
            complete=self.is_complete,
            early=extrapolate and not self.is_complete,
            missed_by_rounding=not is_feasible and self._is_nearly_inside(),
        )

    def _is_nearly_inside(self) -> bool:
        """Whether an oracle has refused the point, although its cuts all but admit it."""
        bundle, x = self._search.bundle, self.trial.x
        if self.in_domain and not np.isfinite(self.upper[self._groups :]).any():
            return False
        hard = np.flatnonzero(~bundle.in_objective)
        terms = abs(bundle.slopes[hard]) @ np.abs(x)
        return bool(((bundle.values(x)[hard]) <= _NEARLY * terms).all())
