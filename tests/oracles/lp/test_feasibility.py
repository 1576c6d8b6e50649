"""The rule of feasibility, against exact arithmetic and under changes of origin and unit."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from minorant_oracles.lp.feasibility import allowed_misses, upper_bound
from minorant_oracles.lp.program import LinearProgram

INF = math.inf


def store(origin, room=INF):
    """The level falls by 1, less what is bought. Columns: the levels before and after, buying."""
    lower, upper = [origin - room, origin - room, 0], [origin + room, origin + room, 1]
    return LinearProgram.of([0, 0, 10], [[-1, 1, -1]], -1, -1, lower, upper)


@pytest.mark.parametrize("room", [5, INF])
@pytest.mark.parametrize("origin", [0.0, 1.0, 1e3, 1e6, 1e9, -1e9])
def test_the_origin_does_not_decide_what_is_feasible(origin, room):
    program = store(origin, room)
    assert upper_bound(program, np.array([origin, origin - 0.7, 0.3])) == pytest.approx(3)
    assert upper_bound(program, np.array([origin, origin - 0.7, 0.3 - 1e-5])) == INF
    assert allowed_misses(program, np.array([origin, origin, 1.0])) < 4e-7 + 3e-15 * abs(origin)


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1.0, 1e9])
@pytest.mark.parametrize("factor", [1e-9, 1.0, 1e9])
def test_a_small_part_is_not_lost_beside_a_large_one(unit, factor):
    program = LinearProgram.of(1, [[factor / unit, 0], [0, 1]], [factor, 1e9], INF, 0, INF)
    assert upper_bound(program, np.array([unit, 1e9])) < INF
    assert upper_bound(program, np.array([unit * (1 - 1e-6), 1e9])) == INF


def test_values_that_should_be_zero_may_carry_their_neighbours_noise():
    # Supply and release meet a demand; release empties a level; the level fits in a capacity.
    matrix = [[1, 1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1]]
    program = LinearProgram.of(1, matrix, [500, 0, -INF], [500, 0, 0], 0, INF)
    assert upper_bound(program, np.array([500, 0, 2e-11, 0])) == pytest.approx(500)
    assert upper_bound(program, np.array([500, 0, 1e-6, 0])) == INF


def test_what_is_missed_is_charged_at_the_price():
    program = LinearProgram.of([1e6], [[1]], 1, INF, 0, INF, offset=-1e6)
    short = np.array([1 - 1e-10])
    assert upper_bound(program, short) < -1e-5
    assert 0 <= upper_bound(program, short, np.array([1e6])) < 1e-8


def test_bounds_and_integrality_are_exact():
    program = LinearProgram.of([1], [[1]], 0, 9, 0, 2.9999999)
    assert upper_bound(program, np.array([3.0])) == upper_bound(program, np.array([np.nan])) == INF
    assert upper_bound(replace(program, integer=np.array([True])), np.array([2 + 1e-12])) == INF


def test_the_objective_is_rounded_upwards():
    rng = np.random.default_rng(0)
    for _ in range(50):
        cost, values = rng.normal(size=(2, 200)) * 10.0 ** rng.integers(-3, 9, (2, 200))
        program = LinearProgram.of(cost, np.ones((1, 200)), -INF, INF, -INF, INF)
        exact = sum(Fraction(c) * Fraction(x) for c, x in zip(cost, values, strict=True))
        assert exact <= upper_bound(program, values) <= exact + 1e-13 * np.abs(cost * values).sum()
