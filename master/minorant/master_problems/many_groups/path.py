"""A primal-dual interior-point method for the active groups, warm from the ascent's weights.

The weights stay on their simplices and the slacks stay exact, so the only residual is that of
the variables. Each group is eliminated on its own, which leaves one row a variable to factor.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from minorant.master_problems.many_groups.active_groups import ActiveGroups, compressed
from minorant.master_problems.many_groups.kernels import add_covariances
from minorant.master_problems.newton import cholesky
from minorant_oracles.arrays import Vector
from minorant_oracles.stop import current_stop

_MOST_STEPS = 80  # 10 to 25 are usual, and 60 for an LP that is barely feasible
_TO_BOUNDARY = 0.95
# With many near ties the predictor's step is always short, and would ask for too much centring.
_MOST_CENTRING = 0.3
# The start lies this many times farther from optimal than the guess, and keeps this much of it.
_BACK_OFF, _TRUST = 10.0, 0.7
# Bounds are few beside the cuts. Barriers this much heavier give an LP true weights sooner.
_BOUND_WEIGHT = 30.0
# An LP's weights prove a bound only if they cancel its gradient this closely.
_LP_RESIDUAL = 1e-11
_RUNAWAY = 1e5  # expected steps

_Direction = tuple[Vector, Vector, Vector]  # of the step, the slacks and the duals


@dataclass(frozen=True)
class Box:
    """Minimise `cost @ d + sum(d**2 / compliance) / 2` from `least` to `most`, plus the cuts."""

    cost: Vector
    compliance: Vector
    least: Vector
    most: Vector

    def regret(self, gradient: Vector, step: Vector) -> float:
        """How much worse a step is than the best one, if this were the linear term."""
        best = np.clip(-self.compliance * gradient, self.least, self.most)
        return float((step - best) @ (gradient + (step + best) / (2 * self.compliance)))


@dataclass(frozen=True)
class Goal:
    gap: float
    sizes: Vector | None  # for an LP, of the terms that cancel in each variable's gradient


class CentralPath:
    """Slacks and duals are ordered: cuts, lower bounds, upper bounds."""

    def __init__(self, active: ActiveGroups, box: Box, goal: Goal) -> None:
        active.slopes.sort_indices()  # then a row writes to one triangle of the Newton matrix
        self._active, self._box, self._goal, self._across = active, box, goal, active.slopes.T
        floored, capped = (np.flatnonzero(np.isfinite(own)) for own in (box.least, box.most))
        self._bounded = np.concatenate((floored, capped))
        self._limits = np.concatenate((box.least[floored], box.most[capped]))
        self._sides = np.repeat([1.0, -1.0], [len(floored), len(capped)])
        self._cuts, self._bounds = slice(len(active.cuts)), slice(len(active.cuts), None)
        self._barriers = np.repeat([1.0, _BOUND_WEIGHT], [len(active.cuts), len(self._bounded)])

    def start(self, weights: Vector, step: Vector, unit: Vector, gap: float) -> None:
        """Move inside from a guess that is `gap` from optimal. `unit` is the expected step."""
        active, box = self._active, self._box
        product = _BACK_OFF * gap / max(1.0, self._barriers.sum())
        # How far the gradient moves if the weights are shuffled: a large margin would break ties.
        swing = 0.1 * np.sqrt(self._across.power(2) @ (1 / active.spread(np.diff(active.firsts))))
        margin = np.minimum(product / (swing + product / unit), (box.most - box.least) / 4)
        self._step, self._unit = np.clip(step, box.least + margin, box.most - margin), unit
        depths = active.depths(self._step)
        slacks = depths + product * active.spread(active.sums(product / (depths + product)))
        centred = 1 / slacks / active.spread(active.sums(1 / slacks))
        room = self._sides * (self._step[self._bounded] - self._limits)
        pull = self._sides * (box.cost + self._across @ weights)[self._bounded]
        self._slacks = np.concatenate((slacks, room))
        self._duals = np.concatenate(
            (
                centred + _TRUST * (weights - centred),
                np.maximum(pull, _BOUND_WEIGHT * product / room),
            )
        )

    def follow(self) -> tuple[Vector, Vector]:
        """The step and the weights, at the goal or as near as rounding and time allow."""
        for _ in range(_MOST_STEPS if len(self._slacks) else 0):
            gradient = self._box.cost + self._across @ self._duals[self._cuts]
            if self._is_done(gradient):
                break
            try:
                with np.errstate(divide="raise", over="raise", invalid="raise"):
                    self._advance(gradient)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
        return self._step, self._duals[self._cuts]

    def _is_done(self, gradient: Vector) -> bool:
        box, goal, cuts = self._box, self._goal, self._cuts
        if current_stop().due:
            return True
        if goal.sizes is not None:
            if np.linalg.norm(self._step / self._unit) > _RUNAWAY:
                return True
            unopposed = np.isinf(np.where(gradient > 0, box.least, box.most))
            if (np.abs(gradient) > _LP_RESIDUAL * goal.sizes)[unopposed].any():
                return False
        gap = self._duals[cuts] @ self._active.depths(self._step) + box.regret(gradient, self._step)
        return gap <= goal.gap

    def _advance(self, gradient: Vector) -> None:
        """Mehrotra's predictor and corrector."""
        slacks, duals = self._slacks, self._duals
        push = self._on_variables(self._sides * duals[self._bounds])
        direction = self._factor(gradient + self._step / self._box.compliance - push)
        _, to_slacks, to_duals = direction(-duals)
        primal, dual = _length(slacks, to_slacks), _length(duals, to_duals)
        now, then = slacks @ duals, (slacks + primal * to_slacks) @ (duals + dual * to_duals)
        # Close to the goal, only the residual is left to remove, and centred steps do that best.
        target = max(min((then / now) ** 2, _MOST_CENTRING) * now, 0.3 * self._goal.gap)
        plain = target / self._barriers.sum() * self._barriers / slacks - duals
        shortest = min(primal, dual)
        for wish in (plain - to_slacks * to_duals / slacks, plain):
            to_step, to_slacks, to_duals = direction(wish)
            primal, dual = _length(slacks, to_slacks), _length(duals, to_duals)
            if min(primal, dual) >= shortest:
                break
        self._step = self._step + primal * to_step
        self._slacks, self._duals = slacks + primal * to_slacks, duals + dual * to_duals

    def _factor(self, residual: Vector) -> Callable[[Vector], _Direction]:
        """A function from the duals' change at fixed slacks to the Newton direction."""
        active, cuts, bounds = self._active, self._cuts, self._bounds
        ratios = self._duals / self._slacks
        totals = active.sums(ratios[cuts])
        half = np.diag((1 / self._box.compliance + self._on_variables(ratios[bounds])) / 2)
        matrix, size = compressed(active.slopes), len(half)
        scratch = np.empty(size), np.empty(size, np.uint32), np.full(size, -1, np.int64)
        add_covariances(*matrix, active.firsts, ratios[cuts], totals, half, *scratch)
        solve, shares = cholesky(half + half.T), ratios[cuts] / active.spread(totals)

        def balanced(change: Vector) -> Vector:
            return change - shares * active.spread(active.sums(change))

        def direction(wish: Vector) -> _Direction:
            push = self._on_variables(self._sides * wish[bounds])
            step = solve(push - residual - self._across @ balanced(wish[cuts]))
            rises = active.slopes @ step
            level = active.spread(active.sums(ratios[cuts] * rises + wish[cuts]) / totals)
            slacks = np.concatenate((level - rises, self._sides * step[self._bounded]))
            duals = wish - ratios * slacks
            duals[cuts] = balanced(duals[cuts])  # large ratios magnify the rounding in the slacks
            return step, slacks, duals

        return direction

    def _on_variables(self, per_bound: Vector) -> Vector:
        return np.bincount(self._bounded, per_bound, len(self._step)).astype(float)


def _length(values: Vector, change: Vector) -> float:
    """The longest step up to 1 that keeps every value clear of 0."""
    return _TO_BOUNDARY / max(-float((change / values).min(initial=0.0)), _TO_BOUNDARY)
