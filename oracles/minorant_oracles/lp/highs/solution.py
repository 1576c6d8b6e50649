"""What a solve found."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.checks import best_duals
from minorant_oracles.lp.program import LinearProgram


class Outcome(Enum):
    OPTIMAL = "optimal"  # for a MIP: within the gaps that its options allow
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STOPPED = "stopped"  # by a limit, a cutoff or a callback; there may be a solution and a bound
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """What a solve of `program` found, in the program's own units.

    `values` meet bounds and integrality exactly; a MIP that stopped or failed may have some.
    `ray` is the witness: row multipliers for an infeasible LP, a direction if unbounded.
    """

    outcome: Outcome
    program: LinearProgram
    values: Vector | None = None
    duals: Vector | None = None  # of an LP's rows, with HiGHS's sign
    ray: Vector | None = None
    mip_bound: float | None = None
    error: float = 0.0  # the worst residual, as a share of its own terms

    @cached_property
    def objective(self) -> float:
        if self.outcome is Outcome.UNBOUNDED:
            return -math.inf
        if self.values is None:
            return math.inf
        return float(self.program.cost @ self.values + self.program.offset)

    @cached_property
    def bound(self) -> float:
        """Below the optimum: by weak duality for an LP, by HiGHS's search for a MIP."""
        if self.mip_bound is not None:
            return min(self.mip_bound, self.objective)
        if self.outcome is Outcome.INFEASIBLE:
            return math.inf
        if self.duals is None:
            return -math.inf
        return best_duals(self.program, self.duals, self.values)[0]

    @cached_property
    def reduced_costs(self) -> Vector:
        return self.program.cost - self.program.matrix.T @ self.duals
