"""With AVX-512, NumPy rounds some powers otherwise than the C library does."""

import numpy as np

# An expansion study's data hold this power, so its fingerprint is one of two.
ROUNDS_AS_AVX512 = bool(((2 / 3) ** np.arange(8))[2] != (2 / 3) ** 2)
