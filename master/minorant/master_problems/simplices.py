"""Minimises a convex quadratic over weights that sum to 1 in each group."""

import numpy as np
from scipy.linalg.lapack import dposv

from minorant.master_problems.master import normalised
from minorant_oracles.arrays import Indices, Matrix, Vector

_MOST_GUESSES = 15
_ZERO = 1e-11


def minimise_on_simplices(
    gram: Matrix, linear: Vector, groups: Indices, near: Vector
) -> Vector | None:
    """`near` is a feasible point, whose support is expected to be much like the solution's."""
    size = float(gram.diagonal().max()) or float(np.abs(linear).max()) or 1.0
    # A ridge about the current weights makes the matrix definite without moving the optimum.
    ridge = 1e-11 * (gram.diagonal() / size + 1e-3)
    hessian, cost = gram / size, linear / size - ridge * near
    hessian.flat[:: len(hessian) + 1] += ridge
    sums = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    weights = _by_faces(hessian, cost, sums, near)
    return None if weights is None else normalised(np.where(weights > _ZERO, weights, 0.0), groups)


def _by_faces(hessian: Matrix, cost: Vector, sums: Matrix, near: Vector) -> Vector | None:
    """An active-set method. It first moves many weights at a time, which is quick but may cycle."""
    current, support = near.copy(), near > 1e-9
    for count in range(_MOST_GUESSES + 2 * len(near)):
        chosen = support.nonzero()[0]
        rows, own = hessian[chosen], sums[:, chosen]
        if (weights := _on_face(rows[:, chosen], cost[chosen], own)) is None:
            return None
        if weights.min() < -_ZERO and count < _MOST_GUESSES:
            support[chosen[weights <= 0.3 * weights.min()]] = False
        elif weights.min() < -_ZERO:  # go only as far as the first weight that reaches 0
            before = current[chosen]
            lengths = np.where(weights < 0, before / np.maximum(before - weights, 1e-300), 1.0)
            current[chosen] = np.maximum(before + lengths.min() * (weights - before), 0.0)
            support[chosen[lengths == lengths.min()]] = False
        else:
            current[:] = 0.0
            current[chosen] = np.maximum(weights, 0.0)
            gradient = cost + weights @ rows
            excess = gradient - (own @ (weights * gradient[chosen])) @ sums
            error = np.abs(excess[chosen]).max()
            wanted = ~support & (excess < -10 * error)
            if not wanted.any():
                return current if error <= 1e-9 else None
            support |= wanted & (excess <= 0.5 * excess[wanted].min())
        if count == _MOST_GUESSES - 1:
            support = current > 0
    return None


def _on_face(block: Matrix, cost: Vector, sums: Matrix) -> Vector | None:
    """The minimum without regard to signs."""
    # The sums are fixed, so adding their squares changes nothing but the condition.
    block += block.diagonal().mean() * (sums.T @ sums)
    _, solved, failed = dposv(block.T, np.column_stack((cost, sums.T)), overwrite_a=True)
    if failed:
        return None
    _, duals, failed = dposv(sums @ solved[:, 1:], 1 + sums @ solved[:, 0])
    return None if failed else solved[:, 1:] @ duals - solved[:, 0]
