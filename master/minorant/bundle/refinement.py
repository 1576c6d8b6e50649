"""Refines a master's multipliers until they prove a bound where x has no bounds, or loose ones.

There the Lagrangian's gradient must vanish. Iterative refinement in extended precision brings each
entry down to the rounding in its own terms, and the error of every sum is charged to the bound.
Scales only choose what to refine; no verdict depends on them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from minorant.bundle.reweighting import reweigh
from minorant.bundle.store import Bundle
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.master import Step, best_of_each_group
from minorant.master_problems.scaled import dense, scale_rows
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.lp.weak_duality import RESIDUAL, ULP, WIDE, WIDE_ULP, cancel, wide_sums
from minorant_oracles.stop import current_stop

FAR = 1e3  # a bound this many expected steps away is not one that the solution leans on
_MOST_PASSES, _MOST_REWEIGHINGS = 10, 3
# Multipliers that carry less than this share of the gradient's terms are an interior point's dust.
_DUST = 1e-10
# A reduced cost this small beside its terms is one that the solver meant to be zero.
_MEANT_ZERO = 1e-7
# Huge multipliers on rows must not hide more than this share of the objective's own slope.
HIDDEN = 1e-12
_MOST_ENTERING = 20
_MOST_DENSE_ENTRIES = 1_000_000


def refined_bound(
    formulation: Formulation,
    bundle: Bundle,
    step: Step,
    unit: Vector,
    allowance: float,
    hidden: float,
    *,
    thorough: bool = True,
) -> float:
    """A true bound, or `-inf`. `unit` is the expected step; a loss of `allowance` is of no note."""
    lagrangian = _Lagrangian(formulation, bundle, step, unit, hidden)
    given, best = lagrangian.weights, -math.inf

    def starts() -> Iterator[Vector]:
        yield (swept := lagrangian.without_dust())
        if (swept != given).any():
            yield given
        latest = given
        for _ in range(_MOST_REWEIGHINGS * thorough):
            lagrangian.weights, lagrangian.x = latest.copy(), step.x
            if not lagrangian.reweigh(allowance):
                return
            yield (latest := lagrangian.weights)

    # A correction that cannot be computed leaves the best bound so far.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for weights in starts():
            lagrangian.weights, lagrangian.x = weights.copy(), step.x
            bound, settled = lagrangian.refine(allowance)
            best = max(best, bound)
            if settled:
                break
    return best


class _Lagrangian:
    """The explicit terms plus `weights @ (constants + matrix @ y)`: cuts, then one-sided rows."""

    def __init__(
        self, formulation: Formulation, bundle: Bundle, step: Step, unit: Vector, hidden: float
    ) -> None:
        self._hidden = hidden
        self.formulation, self.cuts, self.x, self.unit = formulation, len(bundle), step.x, unit
        rows, duals = formulation.rows, step.row_multipliers
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (rows.upper, rows.lower))
        self.matrix = bundle.slopes
        if len(rows):
            blocks = (bundle.slopes, rows.matrix[below], -rows.matrix[above])
            self.matrix = sparse.vstack([sparse.csr_array(each) for each in blocks], format="csr")
            if self.matrix.nnz > 0.1 * math.prod(self.matrix.shape):
                self.matrix = self.matrix.toarray()
        self.constants = np.concatenate((bundle.intercepts, -rows.upper[below], rows.lower[above]))
        weights = np.concatenate((step.multipliers, duals[below], -duals[above]))
        self.weights: Any = np.maximum(weights, 0.0).astype(WIDE)  # in extended precision
        self.groups = np.full(len(weights), -1)
        self.groups[: len(bundle)] = bundle.group_of

    def without_dust(self) -> Vector:
        shares = self.weights * (abs(self.matrix) @ self.unit)
        total = shares.sum() + np.abs(self.formulation.cost) @ self.unit
        dust = (shares <= _DUST * total) & ((self.groups < 0) | (self.weights < _DUST))
        return np.where(dust, 0.0, self.weights)

    def refine(self, allowance: float) -> tuple[float, bool]:
        """The best bound met, and whether nothing was left to refine."""
        lower, upper = self.formulation.enclosure
        best, before, pinned = -math.inf, math.inf, np.zeros(len(self.x), dtype=bool)
        for _ in range(_MOST_PASSES):
            value, losses = self._measure()
            best = max(best, float(np.nextafter(float(value - losses.sum()), -math.inf)))
            small = np.abs(self.gradient) <= _MEANT_ZERO * self.terms
            far_below, far_above = (
                self.x - lower > FAR * self.unit,
                upper - self.x > FAR * self.unit,
            )
            costly = small | np.where(self.gradient > 0, far_below, far_above)
            costly &= losses > allowance / len(losses)
            if losses[costly].sum() <= allowance:
                return best, True
            if current_stop().due or not np.isfinite(self.gradient).all():
                break
            pinned |= costly | (small & (far_below | far_above))
            residuals = np.where(pinned & (self.terms > 0), self.gradient / self.terms, 0.0)
            unopposed = np.flatnonzero(costly & (np.abs(residuals) > 1 - _MEANT_ZERO))
            worst = np.abs(residuals[costly]).max()
            if sum(map(self._enter, unopposed[:_MOST_ENTERING])):
                self._measure()
            elif worst > before / 2 and (before < _MEANT_ZERO * 10 or not len(unopposed)):
                break
            self._correct(np.flatnonzero(pinned))
            before = worst
        return best, False

    def _measure(self) -> tuple[float, Vector]:
        """Set `gradient` and `terms`; return the value at x and each variable's loss from there."""
        formulation, x = self.formulation, self.x
        self.weights /= self._group_sums(self.weights, 1.0)
        used = np.flatnonzero(self.weights)
        matrix, weights, constants = self.matrix[used], self.weights[used], self.constants[used]
        gradient, terms = wide_sums(matrix.T, weights, formulation.cost)
        own = np.abs(formulation.cost) + abs(matrix).T @ (weights * (self.groups[used] >= 0))
        value: Any = formulation.offset + weights @ constants + gradient @ x
        size = weights @ np.abs(constants)
        rounding = (2 * len(used) + 2) * WIDE_ULP
        # A cut's intercept is itself rounded to a double.
        value -= ULP / 2 * (weights * (used < self.cuts)) @ np.abs(constants)
        value -= (rounding + len(x) * WIDE_ULP) * (size + terms @ np.abs(x) + abs(value))
        blur = np.zeros(len(x))
        if smooth := formulation.smooth:
            height, slope, hessian = smooth.value(x), smooth.gradient(x), smooth.hessian(x)
            self.hessian = sparse.diags_array(hessian) if np.ndim(hessian) == 1 else hessian
            # Its gradient is known only to what an ulp of x changes.
            blur = np.nan_to_num(abs(self.hessian) @ (np.abs(x) + self.unit), posinf=0.0)
            blur += np.abs(slope)
            value, gradient = value + height - RESIDUAL * abs(height), gradient + slope
        self.gradient, self.terms = gradient, np.asarray(terms + blur, dtype=float)

        lower, upper = formulation.enclosure
        steepness, doubt = np.abs(gradient), rounding * terms
        room = np.where(
            steepness < doubt, upper - lower, np.where(gradient > 0, x - lower, upper - x)
        )
        losses = np.where(steepness + doubt > 0, (steepness + doubt) * room, 0.0)
        # Towards a finite bound, only what extended precision cannot tell from zero is zero.
        zero = np.where(np.isinf(room), RESIDUAL, 8 * WIDE_ULP) * terms + RESIDUAL * blur
        zero = np.where(own > 0, np.minimum(zero, self._hidden * (own + blur)), zero)
        vanishes = steepness + WIDE_ULP * terms <= zero
        return value, np.where(vanishes, np.minimum(losses, steepness * np.abs(x)), losses)

    def _correct(self, pinned: Indices) -> None:
        """One Newton step on the weights and, where the smooth term is curved, on x."""
        used = np.flatnonzero(self.weights)
        leaders = used[best_of_each_group(self.groups[used], self.weights[used].astype(float))]
        others = np.setdiff1d(used, leaders)
        # A group's weightiest cut takes up what its others give, which keeps the sum at 1.
        effects: Matrix = self.matrix[others][:, pinned]
        if len(leaders):
            partners = self.matrix[leaders[self.groups[others]]][:, pinned]
            effects = effects - scale_rows(partners, (self.groups[others] >= 0).astype(float))
        sizes, curved = self.weights[others].astype(float), pinned[:0]
        if self.formulation.smooth:
            curvature = self.hessian.diagonal()
            curved = pinned[(curvature[pinned] > 0) & np.isfinite(curvature[pinned])]
            step_length = np.minimum(self.terms / curvature, np.abs(self.x) + FAR * self.unit)
            bending = sparse.csr_array(self.hessian)[curved][:, pinned]
            is_sparse = sparse.issparse(effects)
            stack = sparse.vstack if is_sparse else np.vstack
            effects = stack((effects, bending if is_sparse else dense(bending)))
            sizes = np.append(sizes, step_length[curved])
        change = cancel(effects.T, sizes, self.gradient[pinned], self.terms[pinned])
        moved = self.weights[others] + change[: len(others)]
        self.weights[others] = np.where(moved > RESIDUAL * self.weights[others], moved, 0.0)
        self.weights[leaders] += 1 - self._group_sums(self.weights, 1.0)[leaders]
        np.maximum(self.weights, 0.0, out=self.weights)
        self.x = self.x.copy()
        self.x[curved] += change[len(others) :]
        self.x = np.clip(self.x, self.formulation.lower, self.formulation.upper)

    def reweigh(self, allowance: float) -> bool:
        """Choose the weights afresh among all cuts and rows. False if that leads nowhere."""
        self._measure()
        lower, upper = self.formulation.enclosure
        pinned = np.minimum(self.x - lower, upper - self.x) > self.unit
        pinned |= np.where(self.gradient > 0, self.x - lower, upper - self.x) > FAR * self.unit
        pinned &= self.terms > 0
        groups = np.arange(self.groups.max(initial=-1) + 1)
        size = (pinned.sum() + len(groups)) * len(self.weights)
        if self.formulation.smooth or not 0 < size <= _MOST_DENSE_ENTRIES:
            return False
        members = self.groups == groups[:, None]
        effects = np.vstack(((dense(self.matrix[:, pinned]) / self.terms[pinned]).T, members))
        residuals = np.pad((self.gradient / self.terms)[pinned].astype(float), (0, len(members)))
        weights, depths = self.weights.astype(float), self._depths().astype(float) / allowance
        if (changes := reweigh(effects, residuals, weights, depths)) is not None:
            self.weights = np.maximum(weights + changes, 0.0).astype(WIDE)
        return changes is not None

    def _enter(self, column: int) -> bool:
        """Give weight to the unused cut or row that first stops a descent: the ratio test."""
        rates = dense(self.matrix[:, [column]]).ravel() * -np.sign(self.gradient[column])
        rates = rates - self._group_sums(self.weights * rates, 0.0)
        if not (blocking := (rates > 0) & (self.weights == 0)).any():
            return False
        first = np.argmin(np.where(blocking, np.maximum(self._depths(), 0.0) / rates, math.inf))
        self.weights[first] = abs(self.gradient[column]) / rates[first]
        return True

    def _depths(self) -> Vector:
        """How far each cut lies below its group's weighted mean at x, and each row below 0."""
        heights = self.constants + self.matrix @ self.x
        return self._group_sums(self.weights * heights, 0.0) - heights

    def _group_sums(self, values: Vector, ungrouped: float) -> Vector:
        """For each cut, the sum over its group."""
        sums = np.zeros(self.groups.max(initial=0) + 2, dtype=WIDE)
        np.add.at(sums, self.groups, values)
        sums[-1] = ungrouped
        return sums[self.groups]
