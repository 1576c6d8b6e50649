"""What a solve found."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.checks import best_duals
from minorant_oracles.lp.feasibility import bounds_contradict, charged_objective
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

    Checked `values` count as feasible by the rule in `feasibility`. A MIP that stopped or failed
    may have some too.
    `ray` is the witness: row multipliers for an infeasible LP, a direction if unbounded.
    """

    outcome: Outcome
    program: LinearProgram
    values: Vector | None = None
    duals: Vector | None = None  # of an LP's rows, with HiGHS's sign
    ray: Vector | None = None
    mip_bound: float | None = None
    error: float = 0.0  # ranks the attempts of one solve; 0 is best

    @cached_property
    def objective(self) -> float:
        if self.outcome is Outcome.UNBOUNDED:
            return -math.inf
        if self.values is None:
            return math.inf
        return float(self.program.cost @ self.values + self.program.offset)

    @cached_property
    def upper_bound(self) -> float:
        """Above the optimum, if the solve was checked: `objective`, with its errors charged."""
        if self.values is None or self.outcome is Outcome.UNBOUNDED:
            return self.objective
        return charged_objective(self.program, self.values, self.duals)

    @property
    def refutes_mip_bound(self) -> bool:
        """Whether the values cost less than HiGHS's search said that any can."""
        if self.mip_bound is None or self.values is None:
            return False
        return bounds_contradict(self.program, self.values, self.mip_bound, self.objective)

    @cached_property
    def bound(self) -> float:
        """Below the optimum: by weak duality for an LP, by HiGHS's search for a MIP."""
        if self.mip_bound is not None:
            # HiGHS's bound is often its solution's cost, added up in another order.
            return -math.inf if self.refutes_mip_bound else min(self.mip_bound, self.objective)
        if self.outcome is Outcome.INFEASIBLE:
            return math.inf
        if self.duals is None:
            return -math.inf
        return best_duals(self.program, self.duals, self.values)[0]

    @cached_property
    def reduced_costs(self) -> Vector:
        return self.program.cost - self.program.matrix.T @ self.duals
