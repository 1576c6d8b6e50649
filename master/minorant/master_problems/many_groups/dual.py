"""Improves the cuts' weights until the duality gap is small beside the predicted decrease."""

from dataclasses import dataclass, replace

import numpy as np

from minorant.master_problems.many_groups.active_groups import active_groups
from minorant.master_problems.many_groups.ascent import ascend
from minorant.master_problems.many_groups.path import Box, CentralPath, Goal
from minorant.master_problems.many_groups.response import Separable
from minorant.master_problems.master import Master, Step, normalised
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.stop import current_stop

# The duality gap at which a step is good enough, as a share of the decrease that it predicts.
_ACCURACY = 0.1
# Once the interior-point method is under way, this much more accuracy takes few steps.
_PATH_ACCURACY = 0.02
# No decrease is resolved below this share of the one that the method expects.
_LEAST_DECREASE = 0.03
# A pass picks the cuts that compete and sweeps them; after this many sweeps the pick is stale.
_SWEEPS = 8
# With a smooth term: a few passes are usual, and more than the most seldom get anywhere.
_LEAST_PASSES, _MOST_PASSES = 24, 300
_AVERAGING = 0.2  # the newest step's share in the running mean
_MOST_PATHS = 5  # a second one nearly always has every variable that matters
# A general solve costs as many passes as the variables cubed, over this many times the entries.
_CUBED_AN_ENTRY = 400
# The interior-point method factors a dense matrix with a row for each variable in play.
_MOST_IN_PLAY, _QUICKLY_FACTORED = 6000, 1000
# A variable is in play unless this share of its gradient's terms presses it against a bound.
_PRESSED, _PRESSED_IN_LP = 0.05, 0.1
# Proximal terms for a master without one, in units of the expected step and decrease: the first for
# ascent, which needs a real one, and the second to keep the Newton system definite.
_ASCENT_PROXIMAL, _LEAST_PROXIMAL = 1e-3, 1e-11
# A model that falls this many times as far as expected is taken to have no minimum.
_BOTTOMLESS = 20.0
# The interior-point method leaves weights below this on cuts that are out of use.
_DUST = 1e-5


@dataclass(frozen=True)
class _Point:
    weights: Vector
    step: Vector
    gradient: Vector  # of the cost and the weighted cuts
    depths: Vector  # of each cut below its group's highest, at the step
    decrease: float  # of the explicit terms and the weighted cuts, from the model at the centre
    gap: float  # between the step's value and the weights' bound


class Dual:
    def __init__(self, master: Master) -> None:
        self._master = master
        self._is_lp = not master.proximal_parameter and not master.formulation.smooth
        natural = master.decrease / master.step_length**2
        self._terms = Separable(master, master.proximal_parameter or _ASCENT_PROXIMAL * natural)
        self._exact = Separable(master, _LEAST_PROXIMAL * natural) if self._is_lp else self._terms
        self._values = master.values - self._highest(master.values)

    def solve(self, *, must_answer: bool = False) -> Step | None:
        start = self._assess(normalised(self._master.previous, self._master.groups))
        if self._terms.is_quadratic:
            point = self._solve_quadratic(start)
        else:
            point = self._solve_smooth(start, must_answer)
        if point is None or not np.isfinite(point.gap + point.decrease):
            return None
        return Step(self._terms.position(point.step), point.weights, np.empty(0))

    def _solve_quadratic(self, point: _Point) -> _Point | None:
        for _ in range(3):
            if self._accepts(point := self._ascend(point)):
                return point
            if self._is_lp or point.gap > 3 * _ACCURACY * point.decrease:
                break  # ascent slows as it goes, so it continues only with its goal in sight
        in_play = self._in_play(point)
        if not in_play.any():
            return point
        return self._refine(point, in_play) if in_play.sum() <= _MOST_IN_PLAY else None

    def _solve_smooth(self, point: _Point, must_answer: bool) -> _Point | None:
        """Every variable is in play, so ascend for as long as a general solver would take."""
        master, variables = self._master, len(self._master.centre)
        passes = min(variables**3 // (_CUBED_AN_ENTRY * max(1, master.slopes.nnz)), _MOST_PASSES)
        if must_answer:
            passes = _MOST_PASSES
        elif (
            not master.proximal_parameter
        ):  # as a rule only a bound is wanted, which later steps also give
            passes = 0
        best, mean = point, point.step
        for count in range(_LEAST_PASSES + passes):
            if self._accepts(point := self._ascend(point)):
                return point
            # In a congested network the weights settle long before the step stops trembling.
            mean = mean + _AVERAGING * (point.step - mean)
            if count >= _LEAST_PASSES // 2:
                averaged = self._assess(point.weights, mean, regret=0.0)
                best = max(best, point, averaged, key=lambda each: each.decrease - each.gap)
            if count >= _LEAST_PASSES - 1 and best.decrease - best.gap > point.decrease / 2:
                break
        else:
            if variables <= _QUICKLY_FACTORED and not must_answer:
                return None
        return replace(point, step=best.step) if best.decrease > best.gap else point

    def _accepts(self, point: _Point) -> bool:
        master = self._master
        bottomless = (
            not master.proximal_parameter
            and point.decrease - point.gap > _BOTTOMLESS * master.decrease
        )
        close = point.gap <= _ACCURACY * max(point.decrease, _LEAST_DECREASE * master.decrease)
        return (close and not self._is_lp) or bottomless or current_stop().due

    def _assess(
        self, weights: Vector, step: Vector | None = None, regret: float | None = None
    ) -> _Point:
        """The weights with a step, by default their best response."""
        master = self._master
        gradient = master.formulation.cost + master.slopes.T @ weights
        if step is None:
            step, regret = self._terms.respond(gradient).step, 0.0
        elif regret is None:
            regret = self._box(gradient, slice(None)).regret(gradient, step)
        heights = self._values + master.slopes @ step
        depths = self._highest(heights) - heights
        decrease = -(weights @ self._values + gradient @ step + self._terms.smooth_rise(step))
        return _Point(weights, step, gradient, depths, decrease, weights @ depths + regret)

    def _ascend(self, point: _Point) -> _Point:
        weights, pivots = point.weights.copy(), self._pivots(point)
        wanted = (weights > 0) | (point.depths < point.depths[pivots])
        active = active_groups(self._master, pivots, wanted)
        goal = 0.3 * _ACCURACY * min(point.decrease, self._master.decrease)
        # From so far off, ascent only prepares the interior-point method's start.
        sweeps = 3 if self._terms.is_quadratic and point.gap > 6 * point.decrease else _SWEEPS
        weights[active.cuts] = ascend(
            active, self._terms, weights[active.cuts], point.gradient, goal, sweeps
        )
        return self._assess(weights)

    def _refine(self, start: _Point, in_play: Mask) -> _Point:
        """Follow the central path, again if variables that were held turn out to matter."""
        point = start
        for _ in range(_MOST_PATHS):
            point = self._follow_path(start, in_play)
            pressing = ~in_play & (self._exact.respond(point.gradient).step != point.step)
            if self._accepts(point) or not pressing.any():
                break
            in_play = in_play | self._in_play(point)
        return point if self._is_lp or point.gap < start.gap else start

    def _follow_path(self, start: _Point, in_play: Mask) -> _Point:
        master, pivots = self._master, self._pivots(start)
        active = active_groups(master, pivots, np.ones(len(pivots), dtype=bool))
        weights = 1.0 * (pivots == np.arange(len(pivots)))
        box = self._box(master.formulation.cost + master.slopes.T @ weights, in_play)
        active = replace(active, slopes=active.slopes[:, in_play])
        decrease = max(min(start.decrease, master.decrease), _LEAST_DECREASE * master.decrease)
        goal = Goal(
            gap=_PATH_ACCURACY * decrease,
            sizes=self._sizes(start)[in_play] if self._is_lp else None,
        )
        unit = master.step_length * master.formulation.scale[in_play]
        path = CentralPath(active, box, goal)
        path.start(start.weights[active.cuts], start.step[in_play], unit, max(decrease, start.gap))
        step = np.zeros(len(in_play))
        step[in_play], weights[active.cuts] = path.follow()
        if not self._is_lp:
            weights[weights < _DUST] = 0.0
        return self._assess(normalised(weights, master.groups), step)

    def _box(self, cost: Vector, variables: Mask | slice) -> Box:
        terms = self._exact
        return Box(*(own[variables] for own in (cost, terms.compliance, terms.least, terms.most)))

    def _in_play(self, point: _Point) -> Mask:
        terms = self._terms
        margin = (_PRESSED_IN_LP if self._is_lp else _PRESSED) * self._sizes(point)
        floored = (terms.least == 0) & (point.gradient > margin)
        capped = (terms.most == 0) & (point.gradient < -margin)
        return ~floored & ~capped & (terms.least < terms.most)

    def _sizes(self, point: _Point) -> Vector:
        """Of the terms that cancel in the gradient."""
        cost = self._master.formulation.cost
        return np.abs(cost) + np.abs(point.gradient - cost)

    def _highest(self, values: Vector) -> Vector:
        """For each cut, the largest of its group's values."""
        groups = self._master.groups
        highest = np.full(groups.max() + 1, -np.inf)
        np.maximum.at(highest, groups, values)
        return highest[groups]

    def _pivots(self, point: _Point) -> Indices:
        """For each cut, the weightiest of its group."""
        groups = self._master.groups
        leaders = np.flatnonzero(point.weights == self._highest(point.weights))
        pivots = np.empty(groups.max() + 1, dtype=np.int64)
        pivots[groups[leaders]] = leaders
        return pivots[groups]
