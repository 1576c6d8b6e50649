"""Proximal steps with many variables and few cuts, solved in the dual over the simplex.

The dual is piecewise quadratic: each piece is one choice of the variables that sit at a bound.
Newton's method solves the current piece, on a Gram matrix that is kept up to date.
"""

import numpy as np
from scipy import sparse

from minorant.master_problems.master import Master, Step, normalised
from minorant.master_problems.simplices import minimise_on_simplices
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.stop import current_stop

_FEWEST_VARIABLES, _MOST_CUTS = 100, 3_000
_MOST_PIECES = 12
# The duality gap at which a step is good enough, as a share of the decrease that it predicts.
_ACCURACY = 1e-3
# Updates add and subtract, so their rounding builds up; start afresh after this many.
_UPDATES_BETWEEN_REFRESHES = 200


def _suits(master: Master) -> bool:
    (cuts, variables), formulation = master.slopes.shape, master.formulation
    return (
        master.is_proximal
        and variables >= _FEWEST_VARIABLES
        and 0 < cuts <= min(_MOST_CUTS, 1.5 * variables)
        and not sparse.issparse(master.slopes)
        and not (formulation.smooth or len(formulation.rows) or (master.groups < 0).any())
    )


class CutSpaceSolver:
    def __init__(self) -> None:
        self._ids: Indices = np.empty(0, dtype=np.int64)
        self._free: Mask = np.empty(0, dtype=bool)
        self._gram: Matrix = np.empty((0, 0))
        self._updates = 0

    def solve(self, master: Master) -> Step | None:
        """A step, or None if the master has another shape or resists this method."""
        if not _suits(master):
            return None
        slopes, cost = master.slopes, master.formulation.cost
        compliance = master.formulation.scale**2 / master.proximal_parameter
        least, most = master.lower - master.centre, master.upper - master.centre
        _, groups = np.unique(master.groups, return_inverse=True)
        tops = np.full(groups.max() + 1, -np.inf)
        np.maximum.at(tops, groups, master.values)
        values = master.values - tops[groups]

        def dual(multipliers: Vector, gradient: Vector) -> tuple[float, Vector]:
            d = np.clip(-compliance * gradient, least, most)
            return float(multipliers @ values + d @ (gradient + d / (2 * compliance))), d

        multipliers = normalised(master.previous, groups)
        gradient = cost + multipliers @ slopes
        value, d = dual(multipliers, gradient)
        for _ in range(_MOST_PIECES):
            current_stop().check()
            free = (d > least) & (d < most)
            gram = self._updated_gram(master, free) / master.proximal_parameter
            # About the current multipliers, the dual's gradient is the cuts' values at d.
            linear = -(values + slopes @ d) - gram @ multipliers
            aim = minimise_on_simplices(gram, linear, groups, multipliers)
            if aim is None:
                return None
            turn, length = cost + aim @ slopes - gradient, 1.0
            while length > 1e-4:
                mixed = multipliers + length * (aim - multipliers)
                reached, d = dual(mixed, gradient + length * turn)
                if reached >= value - 1e-12 * abs(value):
                    break
                length /= 3
            else:
                return None
            multipliers, gradient, value = mixed, gradient + length * turn, reached
            tops[:] = -np.inf
            np.maximum.at(tops, groups, values + slopes @ d)
            primal = tops.sum() + d @ (cost + d / (2 * compliance))
            if primal - value <= _ACCURACY * max(abs(value), 0.1 * master.decrease):
                x = np.where(d <= least, master.lower, master.centre + d)
                return Step(np.where(d >= most, master.upper, x), multipliers, np.empty(0))
        return None

    def _updated_gram(self, master: Master, free: Mask) -> Matrix:
        """The preconditioned inner products of the cuts, over the free variables."""
        slopes, scale = master.slopes, master.formulation.scale
        changed = np.flatnonzero(free != self._free) if len(self._free) else None
        _, kept, before = np.intersect1d(master.ids, self._ids, return_indices=True)
        self._updates += 1
        worn = self._updates % _UPDATES_BETWEEN_REFRESHES == 0
        if changed is None or worn or 2 * len(changed) > free.sum() or 2 * len(kept) < len(slopes):
            scaled = slopes * (scale * free)
            gram = scaled @ scaled.T
        else:
            gram = np.zeros((len(slopes), len(slopes)))
            gram[np.ix_(kept, kept)] = self._gram[np.ix_(before, before)]
            if len(changed):
                part = slopes[:, changed] * scale[changed]
                gram += (part * np.where(free[changed], 1.0, -1.0)) @ part.T
            new = np.delete(np.arange(len(slopes)), kept)
            gram[:, new] = slopes @ (slopes[new] * (scale**2 * free)).T
            gram[new] = gram[:, new].T
        self._ids, self._free, self._gram = master.ids, free, gram
        return gram
