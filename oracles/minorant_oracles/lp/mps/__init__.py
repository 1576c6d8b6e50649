"""The MPS files that hold linear and mixed-integer programs."""

from minorant_oracles.lp.mps.reader import read_mps

__all__ = ["read_mps"]
