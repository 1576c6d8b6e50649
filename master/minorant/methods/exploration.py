"""Points that bring cuts in the directions about which the model knows nothing.

A run may never leave a subspace, as when the function and the start are both symmetric. Across
that subspace the cuts' slopes are mere rounding errors. No master steps there, since the model
looks level, and no multipliers cancel those errors, so a variable without bounds denies the proof.
"""

import numpy as np
from scipy import sparse

from minorant.bundle.search import Search
from minorant_oracles.arrays import Vector

# Along a direction, the cuts are level if their slopes are below this share of the steepest.
_LEVEL = 1e-7
# Each direction costs two oracle calls, and finding them costs a dense factorisation.
_MOST_DIRECTIONS, _MOST_VARIABLES = 50, 1000


def unexplored_points(search: Search, centre: Vector, length: float) -> list[Vector]:
    """A point `length` away on either side, in each direction along which every cut is level."""
    formulation = search.formulation
    free = np.flatnonzero((formulation.lower < centre) & (centre < formulation.upper))
    if len(formulation.integer) or not 0 < len(free) <= _MOST_VARIABLES:
        return []
    stacked = sparse.vstack((sparse.csr_array(search.bundle.slopes), formulation.rows.matrix))
    slopes = sparse.csr_array(stacked)[:, free].toarray() * formulation.scale[free]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    squares, directions = np.linalg.eigh(slopes.T @ slopes)
    level = directions[:, squares <= _LEVEL**2 * squares.max()].T
    if len(level) > _MOST_DIRECTIONS:
        return []
    moves = np.zeros((len(level), len(centre)))
    moves[:, free] = length * level * formulation.scale[free]
    points = (formulation.snap(centre + side * move) for move in moves for side in (1, -1))
    return [x for x in points if formulation.rows.hold_at(x)]
