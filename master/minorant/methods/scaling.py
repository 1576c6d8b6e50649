"""The size of a typical step, which masters are posed in, and when the units are corrected."""

import math

import numpy as np

from minorant.bundle.search import Search
from minorant.master_problems.master import Step
from minorant.methods.centre import Centre
from minorant.methods.stored import Stored, names
from minorant.methods.units import learn_scale, typical_slopes
from minorant_oracles.arrays import Vector

# The units are checked whenever the number of steps has grown by this factor.
_CHECK_INTERVAL = 1.3
# After this many steps the units may be what makes the run slow.
_SLOW = 60
# A subgradient below this share of the terms that cancel in it says nothing of the distance.
_CANCELLED = 1e-6
# The first step goes this share of the least distance that the problem suggests.
_FIRST_SHARE = 0.2
# A box wider than this may stand for "no bound", so its width alone sets no first step.
_WIDEST_BOX = 1e6


class Scaling(Stored):
    stored = names(
        *("first_length", "move", "anchor", "anchor_value", "next_check", "rescaled"),
        "nearness",
        step_length="reach",
        decrease="fall",
    )

    def __init__(self, search: Search, centre: Centre, expected: float | None) -> None:
        self._search, self._centre, self._expected = search, centre, expected
        self.step_length = self.first_length = 1.0  # in the preconditioned norm
        self.nearness = 1.0  # the share of the usual first step that a start near the end takes
        self.decrease = 1.0  # that the model predicts
        self.move = np.zeros(len(centre.x))  # from the centre to the latest trial
        self.anchor, self.anchor_value = centre.x, math.inf  # the centre at an earlier check
        self.next_check, self.rescaled = 0, False

    def begin(self) -> None:
        centre = self._centre
        self.anchor, self.anchor_value = centre.x, centre.value
        self._guess_first_step()
        if not self._search.formulation.scale_is_given and self.correct_units():
            self._guess_first_step()

    def note(self, step: Step, decrease: float) -> None:
        self.decrease = max(decrease, 0.1 * self._centre.resolution)
        length = self._search.formulation.length(step.x - self._centre.x)
        self.step_length = length if length > 1e-6 * self.step_length else self.step_length

    def check_units(self) -> None:
        due = self._centre.steps >= self.next_check or not self._centre.exists
        if due and not self._search.formulation.scale_is_given:
            self.correct_units()

    def correct_units(self, *, stuck: bool = False) -> bool:
        """Change the preconditioner if the cuts and steps show it to be far off."""
        centre = self._centre
        gained = self.anchor_value - centre.value
        progressed = centre.exists and centre.resolution < gained < math.inf
        pace = np.abs(centre.x - self.anchor) / (gained if progressed else math.inf)
        suspect = stuck or self.rescaled or centre.steps > _SLOW
        scale = learn_scale(self._search, centre.x, pace, self.move, suspect=suspect)
        self.next_check = 1 + int(centre.steps * (_CHECK_INTERVAL if scale is None else 1))
        if scale is not None:
            self._search.rescale(scale)
            self.rescaled = True
        elif progressed:
            self.anchor, self.anchor_value = centre.x, centre.value
        return scale is not None

    def _guess_first_step(self) -> None:
        """One that is the same whatever the units of x and f. Short is the safe side."""
        search, centre, formulation = self._search, self._centre, self._search.formulation
        slope = subgradient(search, centre.x) * formulation.scale
        terms = (typical_slopes(search, centre.x) * formulation.scale)[slope != 0]
        steepness = float(max(np.linalg.norm(slope), _CANCELLED * np.linalg.norm(terms)))
        per_unit = 1 / steepness if steepness else 0.0
        # A length that gains less than the resolution comes from a start that is all but 0.
        shortest = centre.resolution * per_unit
        lengths = (abs(centre.value) * per_unit, formulation.length(centre.x))
        box = formulation.length(formulation.upper - formulation.lower) or math.inf
        unaided = max(min(box, _WIDEST_BOX) if box < math.inf else 1 / _FIRST_SHARE, shortest)
        length = min((each for each in lengths if each > shortest), default=unaided)
        self.first_length = _FIRST_SHARE * min(length, box)
        self.step_length = self.nearness * (self._expected or self.first_length)
        self.move = -slope * formulation.scale * self.step_length * per_unit
        self.decrease = max(steepness * self.step_length, centre.resolution)


def subgradient(search: Search, x: Vector) -> Vector:
    """The model's, less the parts that only press against a bound."""
    bundle = search.bundle
    highest = np.zeros(len(bundle))
    highest[bundle.highest(x)] = 1.0
    return unblocked(search, x, search.formulation.explicit_gradient(x) + bundle.slopes.T @ highest)


def unblocked(search: Search, x: Vector, slope: Vector) -> Vector:
    blocked = np.where(slope > 0, x <= search.formulation.lower, x >= search.formulation.upper)
    return np.where(blocked, 0.0, slope)
