"""How the loops of the interior-point method are compiled, and how they see a sparse matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.kernel_cache import cached
from minorant_oracles.lp.program import with_narrow_indices

# Unsigned, so that compiled code need not test each index for being negative.
Place = np.uint32
Places = NDArray[np.uint32]


class Lines(NamedTuple):
    """A matrix by rows, or by columns."""

    starts: Places
    indices: Places
    entries: Vector


def lines_of(matrix: Matrix) -> Lines:
    """Its rows."""
    narrow = with_narrow_indices(matrix)
    return Lines(narrow.indptr.view(Place), narrow.indices.view(Place), narrow.data)


def compiled(loop: Callable[..., Any]) -> Any:
    """It releases the GIL, so that blocks run side by side on threads."""
    return cached(numba.njit(loop, nogil=True, error_model="numpy"))


def vectorised(loop: Callable[..., Any]) -> Any:
    """As `compiled`, and sums may be taken in any order, so that they use vector instructions."""
    freedoms = {"reassoc", "contract"}
    return cached(numba.njit(loop, nogil=True, error_model="numpy", fastmath=freedoms))
