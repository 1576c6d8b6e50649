"""Linear and mixed-integer programs, and the MPS files that hold them."""

from minorant_oracles.lp.mps.reader import read_mps
from minorant_oracles.lp.program import LinearProgram

__all__ = ["LinearProgram", "read_mps"]
