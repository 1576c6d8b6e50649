"""One LP or MIP in HiGHS, solved no further than a query needs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.highs import Outcome, load_program, run_model
from minorant_oracles.lp.program import LinearProgram


@dataclass(frozen=True)
class Solved:
    """`bound <= optimum <= value`; `value` is that of `solution`, or infinite without one."""

    bound: float
    value: float
    solution: Vector | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def unbounded(self) -> bool:
        return self.value == -math.inf


class Solver:
    """HiGHS starts on first use and is left behind in a pickle, with any costs and bounds set."""

    def __init__(self, program: LinearProgram, *, relax: bool = False, **options: Any) -> None:
        self._program = program
        self.is_mip = not relax and bool(program.integer.any())
        self._options = options

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "model"}

    @cached_property
    def model(self) -> highspy.Highs:
        return load_program(self._program, relax=not self.is_mip, mip_rel_gap=0.0, **self._options)

    def release(self) -> None:
        """Give HiGHS's memory back, and with it the warm start."""
        vars(self).pop("model", None)

    def price(self, cost: Vector) -> None:
        self.model.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def fix(self, columns: Indices, x: Vector) -> None:
        self.model.changeColsBounds(len(columns), columns.astype(np.int32), x, x)

    def reduced_costs(self, columns: Indices) -> Vector:
        return np.array(self.model.getSolution().col_dual)[columns]

    def solve(
        self,
        accuracy: float = 0.0,
        *,
        enough: float = -math.inf,
        cutoff: float = math.inf,
        seconds: float = math.inf,
        start: Vector | None = None,
    ) -> Solved:
        """An LP is solved outright, whatever the arguments.

        A MIP stops at a gap of `accuracy`, at a solution as cheap as `enough`, at the proof that
        none is cheaper than `cutoff`, or after `seconds`.
        """
        model = self.model
        if self.is_mip:
            model.clearSolver()
            model.setOptionValue("mip_abs_gap", float(accuracy))
            model.setOptionValue("objective_target", float(enough))
            model.setOptionValue("objective_bound", float(cutoff))
            model.setOptionValue("time_limit", max(0.0, float(seconds)))
            if start is not None:
                model.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        outcome = run_model(model)
        if outcome is Outcome.FAILED:
            raise OracleError(f"HiGHS failed: {model.modelStatusToString(model.getModelStatus())}")
        if outcome is Outcome.UNBOUNDED:
            return Solved(-math.inf, -math.inf)
        if outcome is Outcome.INFEASIBLE:
            return Solved(cutoff if self.is_mip else math.inf, math.inf)
        info = model.getInfo()
        value, solution = math.inf, None
        if (
            outcome is Outcome.OPTIMAL
            or info.primal_solution_status == highspy.kSolutionStatusFeasible
        ):
            value, solution = info.objective_function_value, np.array(model.getSolution().col_value)
        # HiGHS's bound ignores the nodes that the cutoff removed.
        bound = min(info.mip_dual_bound, cutoff, value) if self.is_mip else value
        return Solved(bound, value, solution)
