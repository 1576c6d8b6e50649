"""An infeasible-start primal-dual Newton method for every continuous master problem.

Each inequality has a slack and a multiplier. Their product is driven to 0, by Mehrotra's
predictor and corrector, or to the inequality's barrier weight, which gives an analytic centre.
"""

import math
from dataclasses import dataclass

import numpy as np

from minorant.master_problems.newton import NewtonSystem
from minorant.master_problems.polish import polished
from minorant.master_problems.scaled import Point, Scaled
from minorant_oracles.arrays import Vector
from minorant_oracles.stop import current_stop

_MOST_STEPS = 100
# Makes an LP's Newton system definite; too small to move a bounded LP's multipliers.
_LEAST_CURVATURE = 1e-11
# The level gives way by this much a unit of its multiplier, so an empty level set has an answer.
_LEVEL_GIVE = 1e-9
_EQUATION_GIVE = (1e-7, 1e-2)
# Bounds farther than this many expected steps cannot matter, and would only cost accuracy.
_FAR = 1e15


@dataclass(frozen=True)
class _Direction:
    d: Vector
    z: Vector
    slacks: Vector
    duals: Vector
    equation_duals: Vector


def solve_interior(problem: Scaled) -> Point | None:
    with np.errstate(all="ignore"):
        try:
            return _Path(problem).follow()
        except np.linalg.LinAlgError:
            return None


class _Path:
    """Slacks and duals are ordered: rows, lower bounds, upper bounds, and the level if any."""

    d: Vector
    z: Vector
    slacks: Vector
    duals: Vector
    equation_duals: Vector

    def __init__(self, problem: Scaled) -> None:
        self.problem = problem
        self.system = NewtonSystem(problem.matrix, problem.owners, len(problem.base))
        self.across = problem.matrix.T
        self.curvature = max(problem.curvature, _LEAST_CURVATURE)
        self.floored = np.flatnonzero(problem.lower > -_FAR)
        self.capped = np.flatnonzero(problem.upper < _FAR)
        self.has_level = bool(problem.level < math.inf)
        ends = np.cumsum([problem.inequalities, len(self.floored), len(self.capped)])
        self.rows, self.floors, self.caps = slice(ends[0]), slice(*ends[:2]), slice(*ends[1:])
        self.barrier = np.zeros(ends[2] + self.has_level)
        if problem.master.barrier:
            self.barrier[: problem.cut_count] = 1.0
            self.barrier[-1] = problem.master.barrier
            self.barrier /= problem.master.barrier
        self.vanishing = (self.barrier == 0).astype(float)
        self.leniency = np.where(problem.owners < 0, 1, 1e3)  # a cut's error is no infeasibility
        self._start()

    def follow(self) -> Point | None:
        best, least, since, stop = None, math.inf, 0, current_stop()
        for _ in range(_MOST_STEPS):
            error = self._measure()
            if not math.isfinite(error):
                break
            since += 1
            if error < least:
                best = (self.d, self.slacks, self.duals, self.equation_duals)
                since *= error > 0.7 * least
                least = error
            # Close to the tolerance, rounding rather than the path is what stops progress.
            if error <= 1 or since > (3 if least < 1e3 else 25):
                break
            stop.check()
            self._advance()
        if best is None or least > 1e5:
            return None
        self.d, self.slacks, self.duals, self.equation_duals = best
        return self._point()

    def _start(self) -> None:
        problem, system = self.problem, self.system
        margin = np.minimum(1.0, (problem.upper - problem.lower) / 4)
        self.d = np.clip(0.0, problem.lower + margin, problem.upper - margin)
        excess = problem.matrix @ self.d - problem.limits
        top = np.full(len(problem.base) + 1, -math.inf)
        np.maximum.at(top, problem.owners, excess)
        value, gradient, _ = problem.explicit_terms(self.d)
        # Steep cuts need slacks to match, or the first steps are blocked at once.
        typical = math.sqrt(float(np.abs(gradient).max()) + 1.0)
        self.z = top[:-1] + typical
        rows = np.maximum(system.spread(self.z) - excess, 1.0)[self.rows]
        bounds = ((self.d - problem.lower)[self.floored], (problem.upper - self.d)[self.capped])
        level = [max(typical, problem.level - value - problem.tilt @ self.z)] * self.has_level
        self.slacks = np.concatenate((rows, *bounds, level))
        self.duals = typical / self.slacks
        self.equation_duals = np.zeros(len(problem.limits) - problem.inequalities)
        if self.has_level:
            self.duals[-1] = 0.5
        multipliers = self._multipliers()
        shares = self._group_weights() / system.sums(multipliers)
        self.duals[self.rows] *= np.append(shares, 1.0)[problem.owners[self.rows]]
        pull = gradient + self.across @ self._multipliers()
        self.duals[self.floors] += np.maximum(pull, 0)[self.floored] / (1 + bounds[0] ** 2)
        self.duals[self.caps] += np.maximum(-pull, 0)[self.capped] / (1 + bounds[1] ** 2)

    @property
    def _level_dual(self) -> float:
        return float(self.duals[-1]) if self.has_level else 0.0

    def _multipliers(self) -> Vector:
        return np.concatenate((self.duals[self.rows], self.equation_duals))

    def _group_weights(self) -> Vector:
        return self.problem.base + self._level_dual * self.problem.tilt

    def _measure(self) -> float:
        """Compute the residuals, and return the largest as a multiple of its tolerance."""
        problem, system, d = self.problem, self.system, self.d
        value, self.gradient, self.hessian = problem.explicit_terms(d)
        weight, multipliers = problem.weight + self._level_dual, self._multipliers()
        pull = weight * self.gradient
        self.dual_error = self.curvature * d + pull + self.across @ multipliers
        self.dual_error[self.floored] -= self.duals[self.floors]
        self.dual_error[self.capped] += self.duals[self.caps]
        self.group_error = self._group_weights() - system.sums(multipliers)
        self.row_error = problem.matrix @ d - system.spread(self.z) - problem.limits
        self.row_error[self.rows] += self.slacks[self.rows]
        model = value + problem.tilt @ self.z
        self.level_error = 0.0
        if self.has_level:
            give = _LEVEL_GIVE * self._level_dual
            self.level_error = model + self.slacks[-1] - give - problem.level

        products = self.slacks * self.duals
        linear = problem.curvature == 0
        descent = abs(float(problem.weight * value + problem.base @ self.z))
        decrease = max(descent, problem.curvature * float(d @ d))
        gap_tolerance = 1e-4 if problem.master.barrier else 1e-8 if linear else 1e-5
        sizes = self.leniency * (1 + np.abs(d).max() + np.abs(problem.limits))
        errors = [
            products @ self.vanishing / (gap_tolerance * max(decrease, 1e-2)),
            np.abs(self.row_error / sizes).max(initial=0) / 1e-10,
            np.abs(self.dual_error).max()
            / ((1e-11 if linear else 1e-7) * (weight + np.abs(pull).max())),
            np.abs(self.group_error).max(initial=0) / (1e-8 * (1 + weight)),
            abs(self.level_error) / (1e-5 * (1 + abs(model))),
        ]
        if problem.master.barrier:
            centred = self.barrier > 0
            errors.append(np.abs(products[centred] / self.barrier[centred] - 1).max() / 0.3)
        return float(np.max(errors))

    def _advance(self) -> None:
        self._factor()
        products, count = self.slacks * self.duals, max(1.0, self.vanishing.sum())
        guess = self._direction(self.barrier - products)
        length = min(1.0, self._room(guess))
        after = (self.slacks + length * guess.slacks) * (self.duals + length * guess.duals)
        mean = products @ self.vanishing / count
        centring = min(1.0, after @ self.vanishing / count / max(mean, 1e-300)) ** 3
        if self.hessian is not None or self.problem.master.barrier:
            centring = max(centring, 0.03)  # the predictor's linear view is too hopeful here
        target = np.maximum(self.barrier, centring * mean)
        direction = self._direction(target - products - length * guess.slacks * guess.duals)
        length = min(1.0, max(0.95, min(0.9995, 1 - centring)) * self._room(direction))
        self.d = self.d + length * direction.d
        self.z = self.z + length * direction.z
        self.slacks = self.slacks + length * direction.slacks
        self.duals = self.duals + length * direction.duals
        self.equation_duals = self.equation_duals + length * direction.equation_duals

    def _factor(self) -> None:
        ratios = self.duals / self.slacks
        hessian = np.full(len(self.d), self.curvature)
        hessian[self.floored] += ratios[self.floors]
        hessian[self.capped] += ratios[self.caps]
        if self.hessian is not None:
            smooth = (self.problem.weight + self._level_dual) * self.hessian
            hessian = smooth + (hessian if smooth.ndim == 1 else np.diag(hessian))
        # An equation is made as stiff as an active inequality with a large multiplier would be.
        force = 1 + np.abs(self.gradient).max() + np.abs(self.equation_duals)
        mean = self.slacks @ self.duals / len(self.slacks) if len(self.slacks) else 0.0
        equations = force**2 / np.clip(mean, *_EQUATION_GIVE)
        weights = np.concatenate((ratios[self.rows], equations))
        self.solve = self.system.factor(hessian, weights)
        if self.has_level:
            self.per_level = self.solve(-self.gradient, self.problem.tilt, np.zeros(len(weights)))

    def _direction(self, change: Vector) -> _Direction:
        """The Newton direction that would alter each slack-dual product by `change`."""
        tilt, slacks, duals = self.problem.tilt, self.slacks, self.duals
        pull = change / slacks
        force = -self.dual_error
        force[self.floored] += pull[self.floors]
        force[self.capped] -= pull[self.caps]
        shift = -self.row_error
        shift[self.rows] -= change[self.rows] / duals[self.rows]
        d, z, y = self.solve(force, self.group_error, shift)
        rise = 0.0
        if self.has_level:
            per_d, per_z, per_y = self.per_level
            needed = self.level_error + change[-1] / duals[-1] + self.gradient @ d + tilt @ z
            give = slacks[-1] / duals[-1] + _LEVEL_GIVE - self.gradient @ per_d - tilt @ per_z
            rise = needed / give
            d, z, y = d + rise * per_d, z + rise * per_z, y + rise * per_y
        new_slacks, new_duals = np.empty(len(slacks)), np.empty(len(slacks))
        bounds = slice(self.floors.start, self.caps.stop)
        new_slacks[self.floors], new_slacks[self.caps] = d[self.floored], -d[self.capped]
        new_duals[bounds] = pull[bounds] - duals[bounds] / slacks[bounds] * new_slacks[bounds]
        new_duals[self.rows], new_duals[bounds.stop :] = y[self.rows], rise
        for part in (self.rows, slice(bounds.stop, None)):
            new_slacks[part] = (change[part] - slacks[part] * new_duals[part]) / duals[part]
        return _Direction(d, z, new_slacks, new_duals, y[self.rows.stop :])

    def _room(self, direction: _Direction) -> float:
        """The longest step that keeps every slack and dual positive."""
        steepest = min(
            (direction.slacks / self.slacks).min(initial=0),
            (direction.duals / self.duals).min(initial=0),
        )
        return -1 / steepest if steepest < 0 else math.inf

    def _point(self) -> Point:
        touching = (self.slacks < 1e-4) & (self.slacks < 1e-2 * self.duals) & (self.barrier == 0)
        if self.problem.is_smooth:  # its curvature can make the whole step shorter than that
            touching &= self.slacks < 1e-6 * np.abs(self.d).max()
        floored, capped = self.floored[touching[self.floors]], self.capped[touching[self.caps]]
        tight = np.concatenate((touching[self.rows], np.ones(len(self.equation_duals), dtype=bool)))
        d = polished(self.problem, self.d, floored, capped, tight)
        return Point(d, self._multipliers(), self._level_dual)
