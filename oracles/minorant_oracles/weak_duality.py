"""True lower bounds on a linear program from any multipliers, in floating point.

The rounding error of each sum is charged to the bound (Neumaier and Shcherbina, 2004), so poor or
huge multipliers give a weak bound, never a false one.
"""

import math
from typing import TypeVar

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.mps.program import LinearProgram

ULP = float(np.finfo(float).eps)
# On an open side, a reduced cost within this many ulps of the terms that cancel in it is zero.
_RESIDUAL_ULPS = 8

_Size = TypeVar("_Size", float, Vector)


def sum_error(terms: int, magnitude: _Size) -> _Size:
    """The worst rounding error in a sum of `terms` products whose sizes add up to `magnitude`."""
    return (terms + 1) * ULP / 2 * magnitude


def dual_bound(program: LinearProgram, duals: Vector) -> float:
    """A bound on the linear relaxation from row duals with HiGHS's sign; `-inf` if none follows."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(sides), duals, 0.0)
    sides = np.where(duals != 0, sides, 0.0)
    reduced = program.cost - program.matrix.T @ duals
    cancelling = np.abs(program.cost) + abs(program.matrix).T @ np.abs(duals)
    corner = np.where(reduced > 0, program.lower, program.upper)
    is_open = np.isinf(corner)
    if (np.abs(reduced) > _RESIDUAL_ULPS * ULP * cancelling)[is_open].any():
        return -math.inf
    corner = np.where(is_open, np.clip(0.0, program.lower, program.upper), corner)
    magnitude = abs(program.offset) + np.abs(duals) @ np.abs(sides) + cancelling @ np.abs(corner)
    bound = program.offset + duals @ sides + reduced @ corner
    return float(bound - sum_error(sum(program.matrix.shape), float(magnitude)))
