"""ACCPM on a level set, for the Benders master of an LP."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from minorant.bundle.model_program import ModelProgram
from minorant.master_problems.central_path import analytic_centre
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.implied import with_pinned_columns
from minorant.master_problems.master import Master, Step
from minorant.master_problems.search_tree import SearchTree
from minorant.methods.base import Method
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError

# The level lies this share of the way up from the model's minimum to the best value.
_LEVEL = 0.5
# Early values are all penalty, so the level is at most this many times the minimum's size above it.
_MOST_HEIGHT = 1.0
# The level's barrier weighs this share of the cuts', or they would push the centre up against it.
_WEIGHT = 0.3
# A variable without bounds is centred within this many times the largest minimiser so far.
_ROOM, _GROWTH = 10.0, 4.0
_MASTER_GAP = 0.02  # of the gap that is left
# Integer values are kept while they promise this share of the gap, since a MIP costs many rounds.
_PROMISING = 0.25
_PATIENCE = 10_000  # nodes; HiGHS needs many seconds for a MIP of so many dense rows


class LevelAccpm(Method):
    """Queries the analytic centre of the points where the model is at most a level.

    Bounds and rows have barriers too, so the points keep away from the extremes at which blocks
    give poor cuts. Integer variables take their values from the model's minimum, and keep them
    while the other variables alone can bring the model well below the best value.
    """

    takes_integers = True
    stored = names("radius")
    radius = 0.0
    _integers: Vector | None = None
    _tree: SearchTree | None = None

    @classmethod
    def room(cls, formulation: Formulation, groups: int) -> tuple[int, int]:
        """Every cut shapes the centre, so all but the very old are kept."""
        return 10_000, 1_000_000 if len(formulation.integer) else 100 * groups + 1000

    def begin(self) -> None:
        self.radius = max(self.radius, self.scaling.step_length, _ROOM)
        if len(integer := self.search.formulation.integer):
            self._integers = self.centre.x[integer]
            self.radius = max(self.radius, _ROOM * np.abs(self.centre.x).max())

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """The level follows from the bounds alone."""

    def propose(self) -> Trial | None:
        search, formulation = self.search, self.search.formulation
        top = search.upper if search.upper < math.inf else self.centre.merit
        lowest = self._at_same_integers(top) or self._minimum()
        if lowest and len(formulation.integer) and self._integers is None:
            lowest = self._other_integers(top)
        if lowest is None or self.centre.is_settled:
            return None
        floor = search.model(lowest.x)
        height = min(_LEVEL * (top - floor), _MOST_HEIGHT * abs(floor) or math.inf)
        central = self._centre_below(floor + height, lowest.x, floor) if height > 0 else None
        x = lowest.x if central is None else formulation.snap(central)
        decrease = max(top, self.centre.merit) - search.model(x)
        self.scaling.note(replace(lowest, x=x), decrease)
        return Trial(x, decrease, target=top) if decrease > self.negligible else None

    @property
    def _program(self) -> ModelProgram:
        self.search.model_program = self.search.model_program or ModelProgram()
        return self.search.model_program

    def _at_same_integers(self, top: float) -> Step | None:
        """The model's minimum with the integers as they are. Forgets them if it is too high."""
        search, (integers, self._integers) = self.search, (self._integers, None)
        if integers is None or not math.isfinite(gap := top - search.lower):
            return None
        lower, upper = self._box()
        lower[search.formulation.integer] = upper[search.formulation.integer] = integers
        lowest = self._program.solve(search, (lower, upper), _MASTER_GAP * gap)
        wanted = max(_PROMISING * gap, self.centre.resolution / 2)
        if lowest is None or top - search.model(lowest.x) <= wanted:
            return None
        self._integers = integers
        return lowest

    def _other_integers(self, top: float) -> Step | None:
        """From one search tree, within bounds that the best value implies; or else from HiGHS."""
        search, formulation, x = self.search, self.search.formulation, self.centre.x
        gap = max(min(top - search.lower, abs(top)), self.centre.resolution)
        master, step = search.master(x, self.scaling.step_length, gap), None
        if master.cutoff is not None and search.lower > -math.inf:
            with suppress(OracleError):  # numbers out of HiGHS's range
                if self._tree is None or master.cutoff > self._tree.cutoff:  # the penalty has risen
                    self._tree = self._new_tree(master)
                if self._tree and not self._tree.has_failed and (step := self._tree.solve(master)):
                    self._raise_bound(min(step.bound, search.upper))
        if not (step := step or search.attempt(master)):
            return None
        step = replace(step, x=formulation.snap(step.x))
        self.radius = max(self.radius, _ROOM * np.abs(step.x).max())
        self._integers = step.x[formulation.integer]
        return step

    def _new_tree(self, master: Master) -> SearchTree | None:
        """None while an integer is unbounded, since branching on it may never end."""
        formulation, integer = self.search.formulation, self.search.formulation.integer
        lower, upper = np.array(self._program.enclosure(self.search))[:, : formulation.dimension]
        lower[integer], upper[integer] = np.ceil(lower[integer]), np.floor(upper[integer])
        if not np.isfinite(upper - lower)[integer].all():
            return None
        enclosed = replace(formulation, lower=lower, upper=upper)
        return SearchTree(replace(master, formulation=enclosed), _PATIENCE)

    def _raise_bound(self, bound: float) -> None:
        self.search.proved = max(self.search.proved, bound)
        self.search.lower = max(self.search.lower, self.search.proved)

    def _minimum(self) -> Step | None:
        """The model's, which raises the lower bound; or that in a growing box, if it has none."""
        search, program = self.search, self._program
        gap = min(self.centre.gap, abs(self.centre.value))
        if lowest := program.solve(search, gap=_MASTER_GAP * gap):
            self._raise_bound(lowest.bound)
            self.radius = max(self.radius, _ROOM * np.abs(lowest.x).max())
        else:
            self.radius *= _GROWTH
            lowest = program.solve(search, self._box(), _MASTER_GAP * gap)
        if lowest:
            search.bundle.note_multipliers(lowest.multipliers)
        return lowest

    def _box(self) -> tuple[Vector, Vector]:
        lower, upper = self.search.formulation.lower, self.search.formulation.upper
        middle = np.clip(0.0, lower, upper)
        return np.maximum(lower, middle - self.radius), np.minimum(upper, middle + self.radius)

    def _centre_below(self, level: float, lowest: Vector, floor: float) -> Vector | None:
        search, bundle, n = self.search, self.search.bundle, len(lowest)
        program = self._program
        level_set, integer = program.level_set(level), search.formulation.integer
        lower, upper = level_set.lower.copy(), level_set.upper.copy()
        lower[:n], upper[:n] = self._box()
        lower[integer] = upper[integer] = lowest[integer]
        level_set = with_pinned_columns(replace(level_set, lower=lower, upper=upper))
        lower, upper = level_set.lower, level_set.upper
        # Part of the way from the minimum to the last centre is inside, by convexity.
        earlier = np.clip(
            self.centre.x if program.inner is None else program.inner, lower[:n], upper[:n]
        )
        share = 0.5 * (level - floor) / max(search.model(earlier) - floor, level - floor)
        x = lowest + share * (earlier - lowest)
        values = bundle.model(x)[: bundle.groups] + 0.25 * (level - floor) / bundle.groups
        weights = np.ones(len(level_set.row_lower))
        weights[-1] += _WEIGHT * len(bundle)
        owners = np.append(program.owners, -1)
        if (centre := analytic_centre(level_set, owners, weights, np.append(x, values))) is None:
            return None
        program.inner = centre[:n]
        return program.inner
