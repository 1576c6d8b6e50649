"""What a second stage's multipliers and solutions prove, for many scenarios at once.

Cuts follow from the row multipliers by weak duality alone, so poor ones give a low cut or none,
never one that is too high. Each row and each column is judged against its own terms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, StochasticProgram
from minorant_oracles.lp.feasibility import CAP
from minorant_oracles.lp.weak_duality import ULP, sum_error

# A reduced cost, or a row's violation, within this share of the terms that cancel in it is zero.
RESIDUAL = 64 * ULP
# A master meets a cut to within this share of its terms, and no closer however often it is told.
EDGE = 1e-9
# A multiplier this far below the largest is taken for noise. If it was not, the checks fail.
_NOISE = 1e-13


@dataclass(frozen=True)
class DualCuts:
    """Row k is a cut for any scenario that has the same costs and recourse matrix.

    At x it is worth `constants[k] + slopes[k] @ x` plus the sum of `loadings[k]` times the
    scenario's random values, each value of T being first multiplied by its column's x.
    `errors[k]` is the worst rounding error in the constant.
    """

    constants: Vector
    errors: Vector
    slopes: Matrix
    loadings: Matrix

    def __getitem__(self, rows: Indices | Mask | slice) -> "DualCuts":
        return DualCuts(*(part[rows] for part in vars(self).values()))


class Duality:
    def __init__(self, program: StochasticProgram) -> None:
        self.program = program
        kinds, rows, columns = program.places.T
        # The second stage and T with 0 in each random place.
        self.core, self.technology = core, _ = program.realise(np.zeros(len(kinds)))
        self._transposed = sparse.csr_array(sparse.vstack((core.matrix.T, self.technology.T)))
        self._sizes = abs(self._transposed)
        self._both = sparse.csr_array(self._transposed.T)
        self._both_sizes = abs(self._both)
        self.bounds = np.block([[core.row_lower, core.lower], [core.row_upper, core.upper]])
        sides = np.nan_to_num(self.bounds, posinf=0.0, neginf=0.0)
        self._pressed = np.flatnonzero(sides.any(axis=0))  # most columns add nothing to a cut
        self._sides = sides[:, self._pressed, None]
        self._bound_of = np.where(kinds <= Kind.ROW_UPPER, rows, len(core.row_lower) + columns)
        chosen = program.entries(*BOUNDS)  # each is a side, 0 or 1, of a row or column in `bounds`
        self.random_bounds = chosen, kinds[chosen] % 2, self._bound_of[chosen]
        self.entries = {kind: program.entries(kind) for kind in Kind}
        technology = self.entries[Kind.TECHNOLOGY]
        self.random_technology = technology, columns[technology]

        self._infinite = infinite = np.isinf(program.values)
        self._has_infinite = bool(infinite.any())
        self.values = np.where(infinite, 0.0, program.values) if infinite.any() else program.values
        costs = np.append(core.cost, self.values[:, self.entries[Kind.COST]])
        self.dearest = float(np.abs(costs).max())
        # Whether multipliers that are feasible for one scenario are so for all.
        self.shared = not (len(program.entries(Kind.COST, Kind.RECOURSE)) or self._has_infinite)

    def cuts(
        self, scenarios: Indices, duals: Matrix, *, ray: bool = False, refined: bool = False
    ) -> tuple[DualCuts, Mask]:
        """A cut from each row of `duals`, and whether it is valid.

        With `ray` the costs are taken as 0: the cut is then at most 0 wherever x is feasible.
        `refined` duals are known to hold no noise.
        """
        entries, (_, rows, _) = self.entries, self.program.places.T
        m, n = self.core.matrix.shape
        no_lower, no_upper = np.isinf(self.bounds)
        # One column a scenario: the rows' multipliers, the reduced costs, then the cut's slope.
        sums, terms = np.empty((2, m + len(self._sizes.indptr) - 1, len(scenarios)))
        least, most = np.where(no_upper[:m], 0.0, -np.inf), np.where(no_lower[:m], 0.0, np.inf)
        duals = np.clip(duals.T, least[:, None], most[:, None], out=sums[:m])
        np.abs(duals, out=terms[:m])
        if not refined:
            duals *= (kept := terms[:m] > _NOISE * terms[:m].max(axis=0, initial=0.0))
            terms[:m] *= kept
        self._price(scenarios, duals, sums[m:], terms[m:], ray)
        multipliers = sums[: m + n]

        pressing = multipliers[self._pressed]
        sides = np.where(pressing > 0, *self._sides) * (pressing != 0)
        offset = 0.0 if ray else self.core.offset
        constants = np.einsum("ij,ij->j", pressing, sides) + offset
        magnitudes = np.einsum("ij,ij->j", terms[self._pressed], np.abs(sides)) + abs(offset)
        errors = sum_error(0, magnitudes) * (np.count_nonzero(sides, axis=0) + 2)
        loadings = np.zeros((len(rows), len(scenarios)))
        for kind in BOUNDS:
            side = np.maximum if kind in (Kind.ROW_LOWER, Kind.LOWER) else np.minimum
            loadings[entries[kind]] = side(multipliers[self._bound_of[entries[kind]]], 0.0)
        loadings[entries[Kind.TECHNOLOGY]] = -duals[rows[entries[Kind.TECHNOLOGY]]]
        loadings[entries[Kind.OFFSET]] = 0.0 if ray else 1.0

        reduced = multipliers[m:]
        valid = (reduced[no_lower[m:]] <= 0).all(axis=0) & np.isfinite(constants)
        valid &= (reduced >= 0)[no_upper[m:]].all(axis=0)
        if self._has_infinite:
            valid &= ~((loadings != 0) & self._infinite[scenarios].T).any(axis=0)
        return DualCuts(constants, errors, sums[m + n :].T, loadings.T), valid

    def _price(
        self, scenarios: Indices, duals: Matrix, sums: Matrix, terms: Matrix, ray: bool
    ) -> None:
        """Fill in each column's reduced cost, first-stage ones last, and the size of its terms."""
        _, rows, columns = self.program.places.T
        cost = np.zeros((len(sums), 1))
        cost[: len(self.core.cost), 0] = 0.0 if ray else self.core.cost
        np.subtract(cost, self._transposed @ duals, out=sums)
        np.add(np.abs(cost), self._sizes @ np.abs(duals), out=terms)
        for kind in [Kind.RECOURSE] if ray else [Kind.RECOURSE, Kind.COST]:
            if len(chosen := self.entries[kind]):
                random = self.values[scenarios][:, chosen].T
                random = random if kind is Kind.COST else -random * duals[rows[chosen]]
                np.add.at(sums, columns[chosen], random)
                np.add.at(terms, columns[chosen], np.abs(random))
        magnified = np.abs(sums)
        magnified *= 1 / RESIDUAL
        sums *= magnified > terms

    def realise(self, cuts: DualCuts, scenarios: Indices) -> tuple[Vector, Matrix, Vector]:
        """Cut k in the k-th scenario: its intercept, its slope and the intercept's worst error.

        That error has been taken from the intercept.
        """
        terms, slopes = cuts.loadings * self.values[scenarios], cuts.slopes
        entries, columns = self.random_technology
        if len(entries):
            slopes, sizes = slopes.copy(), np.abs(slopes)
            np.add.at(slopes.T, columns, terms[:, entries].T)
            np.add.at(sizes.T, columns, np.abs(terms[:, entries].T))
            slopes *= np.abs(slopes) > RESIDUAL * sizes
            terms[:, entries] = 0.0
        magnitudes = np.abs(cuts.constants) + np.abs(terms).sum(axis=1)
        errors = cuts.errors + sum_error(0, magnitudes) * (np.count_nonzero(terms, axis=1) + 2)
        return cuts.constants + terms.sum(axis=1) - errors, slopes, errors

    def at_point(self, cuts: DualCuts, x: Vector) -> tuple[Vector, Matrix]:
        """Each cut's value at x, as a constant and a coefficient for each random value."""
        (entries, columns), loadings = self.random_technology, cuts.loadings
        if len(entries):
            loadings = loadings.copy()
            loadings[:, entries] *= x[columns]
        return cuts.constants + cuts.slopes @ x, loadings

    def costs(
        self, scenarios: Indices, x: Vector, blur: Vector, primals: Matrix, near: float
    ) -> Vector:
        """Each solution's cost without the constant; infinite where it breaks a row.

        Values that are `near` a bound or 0, or beyond a bound, are first moved there, in place.
        What a row lacks beyond rounding, up to `EDGE` of its terms (at most `CAP`) and an error
        of `blur` in x, is paid for at the highest cost, which may be a penalty's.
        """
        entries, (_, rows, columns) = self.entries, self.program.places.T
        values, m = self.program.values[scenarios], len(self.core.row_lower)
        lower, upper = bounds = np.repeat(self.bounds[:, None], len(scenarios), axis=1)
        chosen, sides, lines = self.random_bounds
        bounds[sides, :, lines] = values[:, chosen].T
        primals *= np.abs(primals) > near
        np.copyto(primals, lower[:, m:], where=primals < lower[:, m:] + near)
        np.copyto(primals, upper[:, m:], where=primals > upper[:, m:] - near)
        both = np.vstack((primals.T, np.repeat(x[:, None], len(scenarios), axis=1)))
        activity, terms = self._both @ both, self._both_sizes @ np.abs(both)
        for kind, first in ((Kind.RECOURSE, 0), (Kind.TECHNOLOGY, primals.shape[1])):
            random = values[:, entries[kind]].T * both[first + columns[entries[kind]]]
            np.add.at(activity, rows[entries[kind]], random)
            np.add.at(terms, rows[entries[kind]], np.abs(random))
        excess = np.maximum(lower[:, :m].T - activity, activity - upper[:, :m].T)
        room = self._both_sizes @ np.pad(blur, (primals.shape[1], 0))
        allowed = RESIDUAL * terms + np.minimum(EDGE * terms, CAP) + room[:, None]
        holds = (excess <= allowed).all(axis=0) & (lower <= upper).all(axis=1)
        random = values[:, entries[Kind.COST]] * primals[:, columns[entries[Kind.COST]]]
        fine = self.dearest * np.maximum(excess - RESIDUAL * terms, 0.0).sum(axis=0)
        return np.where(holds, primals @ self.core.cost + random.sum(axis=1) + fine, np.inf)
