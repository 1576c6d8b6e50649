"""How the loops of the interior-point method are compiled."""

import numba
import numpy as np
from numpy.typing import NDArray

# Unsigned, so that compiled code need not test each index for being negative.
Place = np.uint32
Places = NDArray[np.uint32]

# These release the GIL, so that blocks run side by side on threads.
compiled = numba.njit(nogil=True, cache=True, error_model="numpy")
# Sums may be taken in any order here, which lets them use vector instructions.
vectorised = numba.njit(
    nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"}
)
