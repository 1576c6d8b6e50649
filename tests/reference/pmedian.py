"""Random points of every kind, and their distances computed without the product's kernels."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from minorant_oracles.families.pmedian.points import Points

KINDS = ("plane", "grid", "sphere", "matrix")


def random_points(kind, size, seed):
    rng = np.random.default_rng(seed)
    labels = list(range(size))
    weights = rng.lognormal(size=size) * (rng.random(size) > 0.15)
    if kind == "plane":
        return Points(labels, weights, rng.uniform(0, 1000, (size, 2)))
    if kind == "grid":  # ties, and points at the same place
        places = rng.integers(0, math.isqrt(size) + 2, (size, 2)) * 7.0
        return Points(labels, np.ones(size), places, rounding="nearest")
    if kind == "sphere":
        places = rng.uniform((-180, -90), (180, 90), (size, 2))
        return Points(labels, np.ceil(weights), places, sphere_radius=6000.0, rounding="above")
    matrix = rng.integers(10, 40, (size, size)).astype(float)  # asymmetric, with large duality gaps
    np.fill_diagonal(matrix, 0)
    return Points(labels, weights if seed % 2 else np.ones(size), matrix=matrix)


def dense_distances(points):
    """[customer, median]"""
    if points.matrix is not None:
        exact = points.matrix
    elif points.sphere_radius:
        east, north = np.radians(points.coordinates.T)
        cosines = np.outer(np.cos(north), np.cos(north)) * np.cos(east[:, None] - east)
        cosines += np.outer(np.sin(north), np.sin(north))
        exact = points.sphere_radius * np.arccos(cosines.clip(-1, 1))
    else:
        exact = np.linalg.norm(points.coordinates[:, None] - points.coordinates, axis=2)
    rounded = {"none": exact, "nearest": np.floor(exact + 0.5), "above": np.floor(exact + 1)}
    return rounded[points.rounding] * (1 - np.eye(len(points)))


def dense_costs(points):
    return points.weights[:, None] * dense_distances(points)


def brute_force(costs, count):
    choices = itertools.combinations(range(len(costs)), count)
    return min(costs[:, choice].min(axis=1).sum() for choice in choices)


def assignment_form(costs, count, integer):
    """The optimum of the textbook program, or of its linear relaxation, by HiGHS."""
    n = len(costs)
    ones, eye = np.ones((1, n)), sparse.eye_array(n)
    matrix = sparse.block_array(
        [
            [sparse.kron(eye, ones), None],
            [sparse.eye_array(n * n), -sparse.kron(ones.T, eye)],
            [None, sparse.csr_array(ones)],
        ]
    )
    lower = np.concatenate((np.ones(n), np.full(n * n, -np.inf), [count]))
    upper = np.concatenate((np.ones(n), np.zeros(n * n), [count]))
    whole = (np.arange(n * n + n) >= n * n) & integer
    cost = np.append(costs, np.zeros(n))
    rows = (matrix, lower, upper)
    found = milp(
        cost, integrality=whole, bounds=(0, 1), constraints=rows, options={"mip_rel_gap": 0}
    )
    assert found.success
    return found.fun
