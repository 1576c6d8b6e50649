"""Learns each variable's unit, the diagonal preconditioner, from the cuts and the steps."""

import math

import numpy as np
from scipy import sparse

from minorant.bundle.search import Search
from minorant_oracles.arrays import Matrix, Vector

# A unit is corrected only if it is wrong by the first factor; bundle methods cope with less. The
# estimate is rough, so units that have given no trouble stand unless one is wrong by the second.
_TOLERATED, _GROSS = 30.0, 1e3
# A slope may be small by chance, so a variable's steps grow by at most this factor at a time.
_MOST_GROWTH = 1e3
# The quantile of a variable's slopes that is typical: above rounding, below a few wild cuts.
_TYPICAL = 0.75
_SAMPLED_CUTS = 100
_PASSES_OVER_ROWS = 8
# A variable cannot move much farther than the others in its rows can make up for.
_LEAD_IN_ROWS = math.log(3.0)


def learn_scale(
    search: Search, centre: Vector, pace: Vector, step: Vector, *, suspect: bool
) -> Vector | None:
    """A better diagonal preconditioner, or None if the present one will do.

    A variable's unit is the move that is worth a unit of the objective: the inverse of its
    typical slope, or its `pace`, the distance that it has lately moved for each unit gained,
    which is longer along a valley. `step` keeps its length, so step sizes keep their meaning.
    """
    formulation, scale = search.formulation, search.formulation.scale
    movable = formulation.lower < formulation.upper
    steepness = typical_slopes(search, centre)
    wanted = np.divide(1.0, steepness, out=np.zeros(len(scale)), where=steepness > 0)
    wanted = _spread_by_rows(search, np.where(wanted > 0, np.maximum(wanted, pace), 0.0))
    known = movable & (wanted > 0) & np.isfinite(wanted)
    if not known.any():
        return None
    wanted /= _middle(wanted[known] / scale[known])
    if not suspect and np.abs(np.log(wanted[known] / scale[known])).max() < math.log(_GROSS):
        return None
    # Nothing is known of the others, and short is the safe side.
    wanted[~known] = np.minimum(scale[~known], _middle(wanted[known]))
    wrong = movable & ((wanted > _TOLERATED * scale) | (scale > _TOLERATED * wanted))
    if not wrong.any():
        return None
    wanted = np.where(wrong, wanted, scale)
    if length := formulation.length(step):
        wanted *= np.linalg.norm(step / wanted) / length
        widths = (formulation.upper - formulation.lower) / length
        wanted = np.minimum(wanted, np.clip(widths, scale, _MOST_GROWTH * scale))
    change = (wanted / scale)[movable]
    return wanted if change.max() > math.sqrt(_TOLERATED) * change.min() else None


def typical_slopes(search: Search, centre: Vector) -> Vector:
    """For each variable, the size of the terms in the objective's derivative."""
    bundle, objective = search.bundle, search.bundle.in_objective
    steepness = np.abs(search.formulation.explicit_gradient(centre))
    cuts = np.flatnonzero(objective)
    if not sparse.issparse(bundle.slopes) and len(cuts) > _SAMPLED_CUTS * bundle.groups:
        cuts = cuts[:: len(cuts) // (_SAMPLED_CUTS * bundle.groups)]
    if len(cuts):
        typical, counts = _column_quantiles(bundle.slopes[cuts])
        steepness += typical * np.maximum(counts * bundle.groups / len(cuts), 1.0)
    return steepness


def _middle(values: Vector) -> float:
    return float(np.exp(np.median(np.log(values))))


def _column_quantiles(matrix: Matrix) -> tuple[Vector, np.ndarray]:
    """The typical size of each column's nonzero entries, and their number."""
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        entries.eliminate_zeros()
        counts = np.bincount(entries.col, minlength=matrix.shape[1])
        ordered = np.abs(entries.data)[np.lexsort((np.abs(entries.data), entries.col))]
        ends = np.cumsum(counts)
    else:
        counts, ordered = np.count_nonzero(matrix, axis=0), np.sort(np.abs(matrix).T).ravel()
        ends = len(matrix) * np.arange(1, matrix.shape[1] + 1)
    places = ends - ((1 - _TYPICAL) * counts).astype(int)
    return np.where(counts > 0, np.append(0.0, ordered)[places], 0.0), counts


def _spread_by_rows(search: Search, units: Vector) -> Vector:
    """Units for the variables that the objective all but ignores, to match their rows."""
    bundle, formulation = search.bundle, search.formulation
    hard = np.flatnonzero(~bundle.in_objective)
    if not (len(hard) or len(formulation.rows)):
        return units
    rows = sparse.vstack((formulation.rows.matrix, sparse.csr_array(bundle.slopes[hard]))).tocoo()
    rows.eliminate_zeros()
    sizes, told = np.log(np.abs(rows.data)), units > 0
    own = logs = np.log(np.where(told, units, formulation.scale))
    known = told if told[rows.col].any() else np.ones(len(units), dtype=bool)
    for _ in range(_PASSES_OVER_ROWS):
        used = known[rows.col]
        terms, filled = _means(rows.row[used], (sizes + logs[rows.col])[used], rows.shape[0])
        used = filled[rows.row]
        implied, known = _means(rows.col[used], (terms[rows.row] - sizes)[used], len(units))
        logs = np.where(
            known, np.where(told, np.minimum(own, implied + _LEAD_IN_ROWS), implied), logs
        )
        known |= told
    return np.where(known, np.exp(logs), 0.0)


def _means(keys: np.ndarray, values: Vector, size: int) -> tuple[Vector, np.ndarray]:
    counts = np.bincount(keys, minlength=size)
    return np.bincount(keys, values, size) / np.maximum(counts, 1), counts > 0
