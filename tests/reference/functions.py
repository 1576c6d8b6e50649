"""Classic nonsmooth convex test functions, with their usual starts and known minima.

Luksan and Vlcek, "Test problems for nonsmooth unconstrained and linearly constrained optimization"
(2000); Haarala, Miettinen and Makela, "New limited memory bundle method for large-scale nonsmooth
optimization" (2004). TR48 is left out, because it is a table of data.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from minorant import Answer, Problem


@dataclass(frozen=True)
class Classic:
    function: object  # x -> (value, subgradient)
    start: np.ndarray
    minimum: float

    @property
    def box(self):
        """Half the width of a box that holds the start and the minimum with room to spare."""
        return 10 * max(1.0, np.abs(self.start).max())

    def within_bounds(self, result):
        """Whether the minimum, to its published digits, was between the bounds all along."""
        margin = 5e-8 * abs(self.minimum) + 1e-12
        return all(
            (entry.lower_bound is None or entry.lower_bound <= self.minimum + margin)
            and (entry.upper_bound is None or entry.upper_bound >= self.minimum - margin)
            for entry in (*result.history, result)
        )

    def problem(self, f_scale=1.0, x_scale=1.0, box=None):
        def oracle(query):
            value, slope = self.function(query.x / x_scale)
            return Answer(f_scale * value, f_scale / x_scale * np.asarray(slope, dtype=float))

        lower, upper = (None, None) if box is None else (-box * x_scale, box * x_scale)
        return Problem(len(self.start), [oracle], lower, upper, start=self.start * x_scale)


def highest(*pieces):
    return max(pieces, key=lambda piece: piece[0])


def _charalambous(first, x):
    a, b = x
    growth = 2 * np.exp(min(b - a, 200.0))
    return highest(
        first, ((2 - a) ** 2 + (2 - b) ** 2, [2 * a - 4, 2 * b - 4]), (growth, [-growth, growth])
    )


def cb2(x):
    return _charalambous((x[0] ** 2 + x[1] ** 4, [2 * x[0], 4 * x[1] ** 3]), x)


def cb3(x):
    return _charalambous((x[0] ** 4 + x[1] ** 2, [4 * x[0] ** 3, 2 * x[1]]), x)


def dem(x):
    a, b = x
    return highest(
        (5 * a + b, [5, 1]), (b - 5 * a, [-5, 1]), (a * a + b * b + 4 * b, [2 * a, 2 * b + 4])
    )


def mifflin1(x):
    excess = x @ x - 1
    return -x[0] + 20 * max(excess, 0), np.array([-1.0, 0.0]) + 40 * x * (excess > 0)


def _maxquad_data():
    i, k = np.arange(1.0, 11), np.arange(1.0, 6)
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    matrices = (upper + upper.T) * np.sin(k)[:, None, None]
    for matrix, each in zip(matrices, k, strict=True):
        matrix += np.diag(i / 10 * abs(np.sin(each)) + np.abs(matrix).sum(axis=1))
    return matrices, np.exp(i / k[:, None]) * np.sin(i * k[:, None])


_QUADRATICS, _LINEARS = _maxquad_data()


def maxquad(x):
    products = _QUADRATICS @ x
    k = np.argmax((products - _LINEARS) @ x)
    return (products[k] - _LINEARS[k]) @ x, 2 * products[k] - _LINEARS[k]


_hilbert = cache(linalg.hilbert)


def mxhilb(x):
    hilbert = _hilbert(len(x))
    rows = hilbert @ x
    k = np.argmax(np.abs(rows))
    return abs(rows[k]), np.sign(rows[k]) * hilbert[k]


def chained_lq(x):
    a, b = x[:-1], x[1:]
    excess = a * a + b * b - 1
    slope = np.zeros(len(x))
    slope[:-1] += 2 * a * (excess > 0) - 1
    slope[1:] += 2 * b * (excess > 0) - 1
    return (np.maximum(excess, 0) - a - b).sum(), slope


def goffin(x):
    return len(x) * x.max() - x.sum(), len(x) * (np.arange(len(x)) == x.argmax()) - 1.0


def maxq(x):
    k = np.argmax(np.abs(x))
    return x[k] ** 2, 2 * x * (np.arange(len(x)) == k)


def ql(x):
    a, b = x
    value, slope = highest((0, [0, 0]), (4 - 4 * a - b, [-4, -1]), (6 - a - 2 * b, [-1, -2]))
    return x @ x + 10 * value, 2 * x + 10 * np.array(slope)


def wolfe(x):
    a, b = x
    if a > abs(b):
        root = np.hypot(3 * a, 4 * b)
        return 5 * root, np.array([45 * a, 80 * b]) / root
    wall = min(a, 0.0)
    return 9 * a + 16 * abs(b) - wall**9, [9 - 9 * wall**8, 16 * np.sign(b)]


def rosen_suzuki(x):
    squares = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    linears = np.array([[0, 0, 0, 0], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    squares, linears = 10 * squares + [1, 1, 2, 1], 10 * linears + [-5, -5, -21, 7]
    values = squares @ x**2 + linears @ x - [0, 80, 100, 50]
    k = values.argmax()
    return values[k], 2 * squares[k] * x + linears[k]


_SHOR_WEIGHTS = np.array([1, 5, 10, 2, 4, 3, 1.7, 2.5, 6, 3.5])
_SHOR_CENTRES = np.array(
    [
        [0, 2, 1, 1, 3, 0, 1, 1, 0, 1],
        [0, 1, 2, 4, 2, 2, 1, 0, 0, 1],
        [0, 1, 1, 1, 1, 1, 1, 1, 2, 2],
        [0, 1, 1, 2, 0, 0, 1, 2, 1, 0],
        [0, 3, 2, 2, 1, 1, 1, 1, 0, 0],
    ]
).T


def shor(x):
    values = _SHOR_WEIGHTS * np.square(x - _SHOR_CENTRES).sum(axis=1)
    k = values.argmax()
    return values[k], 2 * _SHOR_WEIGHTS[k] * (x - _SHOR_CENTRES[k])


def maxl(x):
    k = np.argmax(np.abs(x))
    return abs(x[k]), np.sign(x) * (np.arange(len(x)) == k)


def l1hilb(x):
    rows = _hilbert(len(x)) @ x
    return np.abs(rows).sum(), np.sign(rows) @ _hilbert(len(x))


def _chained_cb3(x, choose):
    """`choose` picks, from the three pieces' values at each link, the piece that counts there."""
    a, b = x[:-1], x[1:]
    growth = 2 * np.exp(np.minimum(b - a, 200.0))
    values = np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, growth])
    pieces, slope = choose(values), np.zeros(len(x))
    slope[:-1] += np.choose(pieces, [4 * a**3, 2 * a - 4, -growth])
    slope[1:] += np.choose(pieces, [2 * b, 2 * b - 4, growth])
    return np.choose(pieces, values).sum(), slope


def chained_cb3_1(x):
    return _chained_cb3(x, lambda values: values.argmax(axis=0))


def chained_cb3_2(x):
    return _chained_cb3(x, lambda values: values.sum(axis=1).argmax())


def _signed_ranks(n):
    return np.arange(1.0, n + 1) * np.where(np.arange(n) < n // 2, 1, -1)


def haarala(n):
    """The five convex functions of the large-scale set, in n variables."""
    return {
        "maxq": Classic(maxq, _signed_ranks(n), 0.0),
        "mxhilb": Classic(mxhilb, np.ones(n), 0.0),
        "chained_lq": Classic(chained_lq, np.full(n, -0.5), -(n - 1) * np.sqrt(2)),
        "chained_cb3_1": Classic(chained_cb3_1, np.full(n, 2.0), 2.0 * (n - 1)),
        "chained_cb3_2": Classic(chained_cb3_2, np.full(n, 2.0), 2.0 * (n - 1)),
    }


# Minima that are not closed forms are published to eight digits.
LUKSAN_VLCEK = {
    "cb2": Classic(cb2, np.array([1.0, -0.1]), 1.9522245),
    "cb3": Classic(cb3, np.array([2.0, 2.0]), 2.0),
    "dem": Classic(dem, np.array([1.0, 1.0]), -3.0),
    "ql": Classic(ql, np.array([-1.0, 5.0]), 7.2),
    "lq": Classic(chained_lq, np.array([-0.5, -0.5]), -np.sqrt(2)),
    "mifflin1": Classic(mifflin1, np.array([0.8, 0.6]), -1.0),
    "wolfe": Classic(wolfe, np.array([3.0, 2.0]), -8.0),
    "rosen_suzuki": Classic(rosen_suzuki, np.zeros(4), -44.0),
    "shor": Classic(shor, np.array([0.0, 0, 0, 0, 1]), 22.600162),
    "maxquad": Classic(maxquad, np.ones(10), -0.8414083),
    "maxq": Classic(maxq, _signed_ranks(20), 0.0),
    "maxl": Classic(maxl, _signed_ranks(20), 0.0),
    "goffin": Classic(goffin, np.arange(1, 51) - 25.5, 0.0),
    "mxhilb": Classic(mxhilb, np.ones(50), 0.0),
    "l1hilb": Classic(l1hilb, np.ones(50), 0.0),
}

# A few that are small enough to run with every method, in several units.
CLASSICS = {
    **{name: LUKSAN_VLCEK[name] for name in ("cb2", "cb3", "dem", "mifflin1", "maxquad", "maxq")},
    "mxhilb": haarala(30)["mxhilb"],
    "chained_lq": haarala(20)["chained_lq"],
    "goffin": Classic(goffin, np.arange(1, 31) - 15.5, 0.0),
}
