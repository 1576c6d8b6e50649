"""Seeded LPs whose optimum is known by construction, with the features that trouble a solver."""

import numpy as np
from scipy import sparse

from minorant_oracles.lp.program import LinearProgram


def random_program(seed, size=40, spread=4):
    """The program and its optimum. Rows and columns have units of up to 10 ** `spread` either way.

    It has free, fixed and loosely bounded columns, penalties, repeated rows, columns that can grow
    at no cost, and ties. Whole numbers and powers of two keep the optimum exact.
    """
    rng = np.random.default_rng(seed)
    width, height = rng.integers(size // 2, 2 * size, 2)
    matrix = rng.integers(-5, 6, (height, width)) * (rng.random((height, width)) < 3 / width)
    matrix[np.arange(height), rng.integers(0, width, height)] = rng.choice([-1, 1, 2], height)
    matrix[:, 0] = rng.integers(-3, 1, height) * rng.integers(0, 2)
    matrix = np.vstack((matrix, -2 * matrix[: rng.integers(0, 3)]))
    x = rng.integers(-9, 30, width) * (rng.random(width) < 0.7)
    lower, upper, reduced = _limits(rng, x)
    row_lower, row_upper, duals = _limits(rng, matrix @ x, equations=0.3)
    reduced *= np.where(rng.random(width) < 0.05, 10**5, 1)
    cost = reduced + duals @ matrix

    rows, columns, unit = (
        np.exp2(np.round(np.log2(10) * rng.uniform(-spread, spread, count)))
        for count in (len(matrix), width, 1)
    )
    program = LinearProgram.of(
        cost * columns * unit,
        sparse.csr_array(rows[:, None] * matrix * columns),
        row_lower * rows,
        row_upper * rows,
        lower / columns,
        upper / columns,
        offset=float(7 * unit[0]),
    )
    return program, float((cost @ x + 7) * unit[0])


def _limits(rng, values, equations=0.03):
    """Limits that hold at the values, and multipliers that suit those that bind."""
    count = len(values)
    distances = rng.choice([0, 3, 20, 1e7, np.inf], (2, count), p=[0.3, 0.15, 0.1, 0.05, 0.4])
    distances[:, rng.random(count) < equations] = 0
    pressure = rng.integers(0, 8, (2, count)) * (distances == 0)
    return values - distances[0], values + distances[1], pressure[0] - pressure[1]
