"""The linear relaxation of paying a penalty for each set of sites that has none open."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.highs import Basis, Highs, Outcome
from minorant_oracles.lp.program import LinearProgram


class Relaxed(NamedTuple):
    opening: Vector  # of each site
    prices: Vector  # of the sets, each from 0 to its penalty unless the set is required
    site_price: float


class CoveringRelaxation:
    """Minimise `penalties @ max(0, 1 - sets @ y) - rewards @ y + fee * count`.

    y lies in [0, 1] and sums to at most `count`, which lies in `counts`. HiGHS is given the dual.
    That has a row a site, not a row a set, and its bounded columns let the dual simplex method
    pass many sets in one step: it solves tens of times faster.
    """

    def __init__(
        self,
        sets: Matrix,
        penalties: Vector,
        counts: range,
        fee: float = 0.0,
        rewards: Vector | float = 0.0,
    ) -> None:
        set_count, site_count = sets.shape
        # HiGHS's tolerances are absolute, so the typical penalty becomes 1.
        self._unit = float(np.median(penalties[penalties > 0])) if penalties.any() else 1.0
        self._penalties, self._fee = penalties / self._unit, fee / self._unit
        self._row_limits = np.full(site_count, (fee - rewards) / self._unit)
        self._prohibitive = self._penalties.sum() + self._fee * site_count + 1
        self._required = np.zeros(set_count, bool)
        # After the sets' prices: the multipliers of y <= 1, and the site price above and below fee.
        ones = np.ones((site_count, 1))
        program = LinearProgram.of(
            np.concatenate((-np.ones(set_count), ones[:, 0], [counts[-1], -counts[0]])),
            sparse.hstack([sets.T, -sparse.eye_array(site_count), -ones, ones]),
            -np.inf,
            self._row_limits,
            0.0,
            np.concatenate((self._penalties, np.full(site_count + 1, np.inf), [self._fee])),
        )
        # Bounds are computed from the prices afterwards, so an inexact solution does no harm.
        self._highs = Highs(program, check=False, presolve="off")

    def restrict(self, required: Mask, closed: Mask, basis: Basis | None) -> None:
        """Require an open site in some sets, and close some sites.

        Prohibitive costs do this, since under them every basis stays dual feasible.
        """
        columns = np.flatnonzero(required != self._required)
        limits = self._penalties[columns] + self._prohibitive * required[columns]
        self._highs.set_bounds(0.0, limits, columns)
        self._highs.set_row_bounds(-np.inf, self._row_limits + self._prohibitive * closed)
        self._required = required
        if basis is not None:
            self._highs.set_basis(basis)

    def basis(self) -> Basis:
        return self._highs.basis()

    def solve(self) -> Relaxed | None:
        """The solution, or None if the stop is due."""
        solution = self._highs.solve()
        if solution.outcome is Outcome.STOPPED:
            return None
        if (values := solution.values) is None or solution.duals is None:
            cause = "weights or distances that differ by many orders of magnitude"
            raise OracleError(f"HiGHS failed on a p-median relaxation; the usual cause is {cause}")
        limits = np.where(self._required, np.inf, self._penalties)
        return Relaxed(
            np.clip(-solution.duals, 0.0, 1.0),
            self._unit * np.clip(values[: len(limits)], 0.0, limits),
            self._unit * max(0.0, self._fee + values[-2] - values[-1]),
        )
