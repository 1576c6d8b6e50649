"""Problems built around a chosen point and chosen multipliers, which make it optimal.

Functions are stated in d = rate * (x - best), with small integer coefficients. Rates have short
mantissas and `best` is an integer times a power of two, so that every number given to the solver
is exact, and so are the optimality conditions.
"""

from fractions import Fraction

import numpy as np

from minorant import Answer, LinearRows, Problem, Smooth
from tests.reference.generator.trial import EPSILON, Trial, solver_of

KINDS = ("polyhedral", "curved", "constrained", "integer", "inexact", "infeasible", "unbounded")


def planted_trial(rng, kind):
    return _Planting(rng, kind).trial()


def _deviations(matrix, centre=0.0):
    return lambda d: (np.abs(matrix @ d - centre).sum(), np.sign(matrix @ d - centre) @ matrix)


def _highest_plane(matrix, depths):
    def function(d):
        heights = matrix @ d - depths
        return heights.max(), matrix[heights.argmax()]

    return function


def _squares(matrix):
    return lambda d: (np.square(matrix @ d).sum() / 8, matrix @ d @ matrix / 4)


def _norm(matrix):
    def function(d):
        length = np.linalg.norm(matrix @ d)
        return length, matrix @ d @ matrix / (length or 1.0)

    return function


def _tilted(function, slope, level=0.0):
    def tilted(d):
        value, subgradient = function(d)
        return level + (slope @ d + value), slope + subgradient

    return tilted


def _affine(slope, level):
    return lambda d: (level + slope @ d, slope)


class _Planting:
    def __init__(self, rng, kind):
        self.rng, self.kind, self.traits = rng, kind, []
        self.n = n = int(rng.integers(2 if kind == "unbounded" else 1, 6))
        self.integer = np.zeros(n, dtype=bool)
        if kind == "integer":
            self.integer = (rng.random(n) < 0.7) | (np.arange(n) == 0)
        self.unit, self.rate = np.ones(n), np.ones(n)
        if self.has("scaled columns", 0.6):
            self.unit = np.where(self.integer, 1.0, 2.0 ** rng.integers(-20, 31, n))
            self.rate = np.where(self.integer, 1.0, rng.integers(64, 128, n) / 64 / self.unit)
        self.origin = np.zeros(n)
        if self.has("far origin", 0.25):
            far = [0, 2020, 10**6] + [1_700_000_000] * (kind != "integer")
            self.origin = rng.choice(far, n) * self.unit
        self.best = self.origin + rng.integers(-9, 10, n) * self.unit
        self.worth = self.factor() if self.has("scaled objective", 0.5) else 1.0
        self.rows_scaled = self.has("scaled rows", 0.5)
        self.pull = np.zeros(n)  # the objective's subgradient that the multipliers so far balance
        self.pressure = np.zeros(n)  # the same sum, without cancellation
        self.steepness = np.full(n, 20.0)
        self.rows, self.constraints, self.domain = [], [], []

    def has(self, trait, chance):
        if drawn := self.rng.random() < chance:
            self.traits.append(trait)
        return drawn

    def factor(self):
        return self.rng.integers(8, 16) / 8 * 2.0 ** self.rng.integers(-20, 30)

    def slopes(self, count):
        """Random rows. In an unbounded problem they are level along d = (1, 1, 0, ...)."""
        matrix = self.rng.integers(-9, 10, (count, self.n)).astype(float)
        matrix[~matrix.any(axis=1), 0] = 1
        if self.kind == "unbounded":
            matrix[:, 1] = -matrix[:, 0]
        return matrix

    def bowl(self, curved):
        """A convex function that is least, and 0, at d = 0."""
        rng = self.rng
        matrix = self.slopes(self.n + rng.integers(0, 3))
        if curved:
            return (_squares if rng.random() < 0.6 else _norm)(matrix)
        if rng.random() < 0.5:
            return _deviations(matrix)
        depths = np.r_[np.zeros(len(matrix) + 1), rng.integers(1, 30, 3)]
        return _highest_plane(np.vstack([matrix, -matrix.sum(axis=0), 2 * self.slopes(3)]), depths)

    def limit(self, slope):
        """The level at d = 0 of a constraint with this slope. If it is 0, it gets a multiplier."""
        if self.rng.random() < 0.35:
            return -float(self.rng.integers(1, 20))
        multiplier = self.rng.integers(0, 4)
        self.pull -= multiplier * slope
        self.pressure += (multiplier + 1) * np.abs(slope)
        return 0.0

    def add_row(self, slope, low, high):
        row = slope * self.rate * (self.factor() if self.rows_scaled else 1.0)
        size = np.abs(row / self.rate).max() / np.abs(slope).max() if slope.any() else 1.0
        middle = _exact_product(row, self.best)
        assert middle == float(middle)
        self.rows.append((row, float(middle) + size * low, float(middle) + size * high))

    def add_limits(self):
        rng = self.rng
        if self.has("rows", 0.4):
            for slope in self.slopes(rng.integers(1, 4)):
                level = self.limit(slope)
                self.add_row(slope, rng.choice([-np.inf, -np.inf, -25, 0]), -level)
        if self.has("domain", 0.12):
            self.domain = [_affine(slope, self.limit(slope)) for slope in self.slopes(2)]
        if self.kind == "constrained" or self.has("constraint", 0.1):
            for slope in self.slopes(rng.integers(1, 3)):
                # A smooth bowl leaves a Slater point, unless other limits take it away.
                shape = _squares(self.slopes(rng.integers(0, 3)))
                self.constraints.append(_tilted(shape, slope, self.limit(slope)))
        if self.kind == "constrained" and self.has("no Slater point", 0.35):
            slope = self.slopes(1)[0]
            self.pull -= rng.integers(-3, 4) * slope
            self.pressure += 4 * np.abs(slope)
            if (way := rng.integers(3)) == 0:
                self.constraints.append(_deviations(slope[None]))
            elif way == 1:
                self.constraints += [_affine(slope, 0.0), _affine(-slope, 0.0)]
            else:
                self.constraints.append(_affine(slope, 0.0))
                self.add_row(slope, 0, 0)

    def add_contradiction(self):
        """Two or three limits whose sum says 0 <= -margin."""
        rng = self.rng
        slopes = self.slopes(rng.integers(1, 3))
        margin = rng.choice([0.125, 1.0, 50.0])
        for slope, level in [*((each, 0.0) for each in slopes), (-slopes.sum(axis=0), margin)]:
            if (way := rng.integers(3)) == 0:
                self.add_row(slope, -np.inf, -level)
            elif way == 1:
                self.domain.append(_affine(slope, level))
            else:
                self.constraints.append(_tilted(_squares(self.slopes(1)), slope, level))

    def box(self):
        rng, n = self.rng, self.n
        widths = {"tight": 0, "near": 1, "loose": 2, "absent": 3}
        style = rng.choice(["near", "loose", "absent", "mixed", "mixed"])
        self.traits.append(f"{style} bounds")
        sides = []
        for sign in (-1, 1):
            choice = rng.integers(0, 4, n) if style == "mixed" else np.full(n, widths[style])
            near = rng.integers(1, 30, n) * self.unit
            loose = np.maximum(10.0 ** rng.integers(6, 10), 1000 * self.unit)
            width = np.choose(choice, [0.0, near, loose, np.inf])
            if self.kind == "unbounded" and sign == 1:
                width[:2] = np.inf
            if self.kind != "unbounded":
                self.pull -= sign * (width == 0) * rng.integers(0, 9, n)
            sides.append(self.best + sign * width)
        return sides

    def terms(self):
        """Functions, each least at d = 0 but for a tilt; the tilts sum to `pull`."""
        rng, n = self.rng, self.n
        curved = 0.7 if self.kind == "curved" else 0.0 if self.kind == "polyhedral" else 0.2
        bowls = [self.bowl(rng.random() < curved) for _ in range(rng.integers(1, 4))]
        if self.has("penalty", 0.2):
            penalty = 10.0 ** rng.integers(3, 10 - 3 * self.origin.any())
            slope = self.slopes(1)[0]
            planes = np.vstack([0 * slope, penalty * slope])
            depth = rng.choice([0, 0, 5])
            bowls.append(_highest_plane(planes, np.array([0, penalty * depth])))
            self.steepness += penalty * np.abs(slope) * (depth == 0)
        tilts = self.slopes(len(bowls)) * (rng.random() < 0.5)
        tilts[0] += self.pull - tilts.sum(axis=0)
        levels = rng.integers(-50, 50, len(bowls)).astype(float)
        if self.has("offset", 0.25):
            levels[0] += rng.choice([-1, 1]) * 10.0 ** rng.integers(3, 10)
        functions = [_tilted(*each) for each in zip(bowls, tilts, levels, strict=True)]
        if self.integer.any():
            # Integer rows at integer points are nearest to these centres at 0; the relaxation
            # does better.
            matrix = np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1) * self.integer
            matrix = 40 * matrix[self.integer]
            functions.append(_deviations(matrix, 5 * rng.integers(-4, 5, len(matrix))))
        return functions

    def oracle(self, function, factor, bounds, *, domain=(), error=None, sign=1):
        rng = np.random.default_rng(self.rng.integers(2**32))

        def oracle(query):
            x = query.x
            assert (bounds[0] <= x).all() and (x <= bounds[1]).all(), "outside the bounds"
            assert (x[self.integer] % 1 == 0).all(), "not integer"
            d = self.rate * (x - self.best)
            for limit in domain:
                excess, slope = limit(d)
                # As an LP solver would, it forgives what is within rounding of its terms.
                if excess > np.abs(slope) @ self.leeway():
                    return Answer(excess, slope * self.rate, feasible=False)
            value, slope = function(d)
            value, slope = factor * value, sign * factor * slope * self.rate
            if error == "noise":
                noise = 1e-5 * factor
                return Answer(sign * value + noise * rng.uniform(-1, 1), slope, noise=noise)
            if error == "accuracy":
                below, above = min(query.accuracy, 10 * factor) * rng.random(2) / 2
                missed = value - below > sign * query.target
                estimate = np.inf if missed else value + above
                return Answer(sign * (value - below), slope, sign * estimate)
            return Answer(sign * value, slope)

        return oracle

    def leeway(self):
        """How far in d a point may lie outside a constraint."""
        return 2e-8 + 8 * EPSILON * self.rate * np.abs(self.best)

    def smooth(self, factor):
        matrix = self.slopes(self.n) * self.rate
        hessian = factor * matrix.T @ matrix / 4
        function = _squares(matrix)
        return Smooth(
            lambda x: factor * function(x - self.best)[0],
            lambda x: factor * function(x - self.best)[1],
            lambda _: hessian,
        )

    def trial(self):
        rng, kind, worth = self.rng, self.kind, self.worth
        self.add_limits()
        if kind == "infeasible":
            self.add_contradiction()
        bounds = self.box()
        cost = self.slopes(1)[0] * self.has("cost", 0.4)
        self.pull -= cost
        if kind == "unbounded":
            self.pull[0] -= rng.choice([1 / 64, 1, 5])
        functions = self.terms()
        sign = -1 if self.has("maximize", 0.2) else 1
        error = rng.choice(["accuracy", "accuracy", "noise"]) if kind == "inexact" else None
        oracles = [
            self.oracle(each, worth, bounds, domain=self.domain * (i == 0), error=error, sign=sign)
            for i, each in enumerate(functions)
        ]
        constraints = [
            self.oracle(each, self.factor() if self.rows_scaled else 1.0, bounds)
            for each in self.constraints
        ]
        cost = worth * cost * self.rate
        offset = -float(cost @ self.origin) * (rng.random() < 0.5)
        start = self.origin + rng.uniform(-20, 20, self.n) * self.unit
        problem = Problem(
            self.n,
            oracles,
            *bounds,
            constraints,
            cost=sign * cost,
            offset=sign * offset,
            rows=LinearRows(*map(np.array, zip(*self.rows, strict=True))) if self.rows else None,
            integer=self.integer,
            maximize=sign < 0,
            smooth=self.smooth(sign * worth)
            if kind == "curved" and self.has("smooth", 0.4)
            else None,
            start=start if self.has("start", 0.3) else None,
        )
        levels = [worth * each(np.zeros(self.n))[0] for each in functions]
        optimum = sum(map(Fraction, [*levels, offset])) + _exact_product(cost, self.best)
        lengths = self.rate * np.abs(self.best) + 10
        limited = self.rows or self.constraints or self.domain
        return Trial(
            solver_of(problem, int(rng.integers(2**32))),
            kind if kind in ("infeasible", "unbounded") else "optimal",
            sign * float(optimum),
            terms=np.abs(levels).sum() + worth * (self.steepness + self.pressure) @ lengths,
            shortfall=worth * self.pressure @ self.leeway() if limited else 0.0,
            noise=1e-5 * worth * len(oracles) * (error == "noise"),
            maximize=sign < 0,
            traits=self.traits + [str(error)] * bool(error),
            options={"accuracy": "on-demand"} if error and rng.random() < 0.5 else {},
            subject=problem,
        )


def _exact_product(left, right):
    return sum(Fraction(a) * Fraction(b) for a, b in zip(left, right, strict=True))
