"""ACCPM on a level set, for the Benders master of an LP."""

import math
from dataclasses import replace

import numpy as np

from minorant.bundle.model_program import ModelProgram
from minorant.master_problems.central_path import analytic_centre
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.master import Step
from minorant.methods.base import Method
from minorant.methods.stored import names
from minorant.methods.trial import Trial, Verdict
from minorant_oracles.arrays import Vector

# The level lies this share of the way up from the model's minimum to the best value.
_LEVEL = 0.5
# Early values are all penalty, so the level is at most this many times the minimum's size above it.
_MOST_HEIGHT = 1.0
# The level's barrier weighs this share of the cuts', or they would push the centre up against it.
_WEIGHT = 0.3
# A variable without bounds is centred within this many times the largest minimiser so far.
_ROOM, _GROWTH = 10.0, 4.0
_MASTER_GAP = 0.02  # of the gap that is left


class LevelAccpm(Method):
    """Queries the analytic centre of the points where the model is at most a level.

    Bounds and rows have barriers too, so the points keep away from the extremes at which blocks
    give poor cuts. Integer variables take their values from the model's minimum.
    """

    takes_integers = True
    stored = names("radius")
    radius = 0.0

    @classmethod
    def room(cls, formulation: Formulation, groups: int) -> tuple[int, int]:
        """Every cut shapes the centre, so all but the very old are kept."""
        return 10_000, 1_000_000 if len(formulation.integer) else 100 * groups + 1000

    def begin(self) -> None:
        self.radius = max(self.radius, self.scaling.step_length, _ROOM)

    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """The level follows from the bounds alone."""

    def propose(self) -> Trial | None:
        search, formulation = self.search, self.search.formulation
        if (lowest := self._minimum()) is None or self.centre.is_settled:
            return None
        floor = search.model(lowest.x)
        top = search.upper if search.upper < math.inf else self.centre.merit
        height = min(_LEVEL * (top - floor), _MOST_HEIGHT * abs(floor) or math.inf)
        central = self._centre_below(floor + height, lowest.x, floor) if height > 0 else None
        x = lowest.x if central is None else formulation.snap(central)
        decrease = max(top, self.centre.merit) - search.model(x)
        self.scaling.note(replace(lowest, x=x), decrease)
        return Trial(x, decrease, target=top) if decrease > self.negligible else None

    def _minimum(self) -> Step | None:
        """The model's, which raises the lower bound; or that in a growing box, if it has none."""
        search = self.search
        program = search.model_program = search.model_program or ModelProgram()
        gap = min(self.centre.gap, abs(self.centre.value))
        if lowest := program.solve(search, gap=_MASTER_GAP * gap):
            search.proved = max(search.proved, lowest.bound)
            search.lower = max(search.lower, search.proved)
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
        program = search.model_program
        assert program is not None
        level_set, integer = program.level_set(level), search.formulation.integer
        lower, upper = level_set.lower.copy(), level_set.upper.copy()
        lower[:n], upper[:n] = self._box()
        lower[integer] = upper[integer] = lowest[integer]
        level_set = replace(level_set, lower=lower, upper=upper)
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
