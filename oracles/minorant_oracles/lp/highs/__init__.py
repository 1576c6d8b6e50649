"""The HiGHS wrapper: it stops with the run, keeps warm starts, and checks what HiGHS proposes."""

from minorant_oracles.lp.highs.run import Basis
from minorant_oracles.lp.highs.solution import Outcome, Solution
from minorant_oracles.lp.highs.solver import Highs

__all__ = ["Basis", "Highs", "Outcome", "Solution"]
