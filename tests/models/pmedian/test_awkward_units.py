"""Bounds beside outliers and in any units, against enumeration in rational arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from minorant.models.pmedian import instance
from minorant_oracles.families.pmedian.points import Points
from tests.models.pmedian.test_solve import solve


def awkward_points(seed, size=13):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(10, 40, (size, size)) * 10.0 ** rng.integers(-6, 4)
    weights = rng.integers(1, 5, size) * 10.0 ** rng.integers(-3, 4)
    if seed % 2:  # two points far from the others
        matrix[:2, 2:] *= 1e9
        matrix[2:, :2] *= 1e9
    if seed % 3 == 0:  # a city among hamlets
        weights[3] *= 1e9
    if seed % 5 == 0:  # pairs that a huge distance forbids
        matrix[rng.random((size, size)) < 0.2] = 1e15
    np.fill_diagonal(matrix, 0)
    return Points(list(range(size)), weights, matrix=matrix)


def exact_optimum(points, count):
    weights = list(map(Fraction, points.weights))
    choices = [
        points.matrix[:, choice].min(axis=1)
        for choice in itertools.combinations(range(len(points)), count)
    ]
    choices.sort(key=lambda nearest: points.weights @ nearest)
    return min(np.dot(weights, list(map(Fraction, nearest))) for nearest in choices[:10])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("rounds", [3, 80])
def test_bounds_hold_at_every_iteration(seed, rounds, monkeypatch):
    monkeypatch.setattr(instance, "_ROUNDS_TO_CROSSOVER", rounds)
    points = awkward_points(seed)
    optimum, result = exact_optimum(points, 4), solve(points, 4, exact=True, time_limit=60)
    assert result.status == "optimal", result.message
    for entry in (*result.history, result):
        # A bound may reach the medians' cost, whose sum is rounded.
        assert entry.lower_bound <= optimum * (1 + 1e-15 * (entry.gap == 0))
        assert entry.upper_bound >= optimum * (1 - 1e-15)
