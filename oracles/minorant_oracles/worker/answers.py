"""Checks a user's `Answer` and puts it in one form: valid cuts of a convex function."""

import math
from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.contract import Answer, Cut, Unbounded
from minorant_oracles.errors import OracleError

# An upper estimate may fall this far below its own cut, relatively, through rounding alone.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class CheckedCut:
    value: float
    entries: Vector
    indices: Indices | None
    primal: Vector | None
    feasible: bool


@dataclass(frozen=True)
class CheckedAnswer:
    cuts: list[CheckedCut]
    upper: float
    not_convex: bool = False
    remembered: bool = False


def check_answer(answer: object, dimension: int, name: str, sign: float = 1.0) -> CheckedAnswer:
    """Validate an answer, widen it by its declared noise, and negate it if `sign` is -1."""
    if isinstance(answer, tuple | list) and len(answer) == 2:  # as SciPy's `jac=True` has it
        answer = Answer(*answer)
    if isinstance(answer, Unbounded) and sign > 0:
        return CheckedAnswer([], -math.inf)
    if not isinstance(answer, Answer):
        kind = type(answer).__name__
        raise OracleError(f"{name} returned {kind}, not an Answer or a pair (value, subgradient)")
    if answer.curvature == "concave" and sign > 0:
        raise OracleError(
            f"{name} is concave, as a priced block is, so it can be neither minimised nor a "
            "constraint. Maximise it, or negate its value and its subgradient"
        )
    if answer.curvature == "convex" and sign < 0:
        raise OracleError(f"{name} is convex, so it cannot be maximised")
    try:
        if answer.curvature not in (None, "convex", "concave", "neither"):
            raise ValueError(f"curvature {answer.curvature!r} is not convex, concave or neither")
        noise = float(answer.noise)
        if not 0 <= noise < math.inf:
            raise ValueError(f"noise {noise}, which must be finite and at least 0")
        cuts = [_check_cut(cut, dimension, sign, noise) for cut in (answer, *answer.cuts)]
        upper = _check_upper(answer, cuts, sign, noise)
        return CheckedAnswer(cuts, upper, answer.curvature == "neither", bool(answer.remembered))
    except (TypeError, ValueError, AttributeError) as error:
        raise OracleError(f"{name} returned a bad answer: {error}") from error


def _check_upper(answer: Answer, cuts: list[CheckedCut], sign: float, noise: float) -> float:
    if not answer.feasible:
        return math.inf
    stated = float(answer.value if answer.upper is None else answer.upper)
    if math.isnan(stated):
        raise ValueError("upper is NaN")
    if math.isinf(stated):
        return math.inf
    upper = sign * stated + noise
    highest = max(cut.value for cut in cuts if cut.feasible)
    if highest > upper + _ROUNDING * max(1.0, abs(upper)):
        raise ValueError(f"a cut's value {sign * highest:g} is beyond the estimate {stated:g}")
    return max(upper, highest)


def _check_cut(cut: Cut, dimension: int, sign: float, noise: float) -> CheckedCut:
    if np.ndim(cut.value) != 0:
        raise ValueError(f"the value has shape {np.shape(cut.value)}, not that of a number")
    value = float(cut.value)
    if not math.isfinite(value):
        raise ValueError(f"the value is {'NaN' if math.isnan(value) else value}")
    # Copies, because oracles often reuse their buffers.
    entries = np.array(cut.subgradient, dtype=float, ndmin=1)
    indices = None if cut.indices is None else _check_indices(cut.indices, dimension)
    expected = (dimension,) if indices is None else indices.shape
    if entries.shape != expected:
        raise ValueError(f"the subgradient has shape {entries.shape}, not {expected}")
    if not np.isfinite(entries).all():
        raise ValueError("the subgradient holds NaN or infinity")
    primal = None if cut.primal is None else np.array(cut.primal, dtype=float).ravel()
    if not cut.feasible:
        sign = 1.0  # a domain is the same whichever way its function is optimised
    return CheckedCut(sign * value - noise, sign * entries, indices, primal, bool(cut.feasible))


def _check_indices(given: object, dimension: int) -> Indices:
    indices = np.array(given, ndmin=1)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError("indices must be a list of whole numbers")
    if indices.size and not 0 <= indices.min() <= indices.max() < dimension:
        raise ValueError(f"indices must lie between 0 and {dimension - 1}")
    return indices.astype(np.int64)
