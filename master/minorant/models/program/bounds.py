"""The best that several routes have found for one program."""

import math
from dataclasses import dataclass, replace
from typing import Self

from minorant.models.program.structure import ProgramSolution
from minorant.result import Result, Status, finite
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.feasibility import bounds_contradict
from minorant_oracles.lp.program import LinearProgram


def is_within(lower: float, upper: float, gap: float) -> bool:
    return math.isfinite(upper - lower) and upper - lower <= gap * max(
        1.0, min(abs(upper), abs(lower))
    )


@dataclass(frozen=True)
class Bounds:
    """A lower bound with the duals that prove it, if any, and an upper bound with its values."""

    lower: float = -math.inf
    upper: float = math.inf
    values: Vector | None = None
    duals: Vector | None = None

    @classmethod
    def of(cls, solution: ProgramSolution) -> Self:
        lower, upper = solution.result.lower_bound, solution.result.upper_bound
        return cls(
            -math.inf if lower is None else lower,
            math.inf if upper is None or solution.values is None else upper,
            solution.values,
            solution.duals,
        )

    def joined(self, other: Self) -> Self:
        """The better bound on each side."""
        below = other if other.lower > self.lower else self
        above = other if other.upper < self.upper else self
        return replace(below, upper=above.upper, values=above.values)

    def contradict(self, program: LinearProgram) -> bool:
        return self.values is not None and bounds_contradict(
            program, self.values, self.lower, self.upper
        )

    def stated(self, program: LinearProgram) -> tuple[float, float]:
        """The bounds to show. Of two that contradict each other, neither can be trusted.

        Where they cross only by rounding, the upper one gives way.
        """
        if self.contradict(program):
            return -math.inf, math.inf
        return self.lower, max(self.lower, self.upper)

    def solution(
        self, program: LinearProgram, status: Status, method: str, message: str = ""
    ) -> ProgramSolution:
        lower, upper = self.stated(program)
        objective = None
        if self.values is not None:
            objective = min(max(float(program.cost @ self.values) + program.offset, lower), upper)
        result = Result(
            status, objective, finite(lower), finite(upper), message=message, method=method
        )
        return ProgramSolution(result, self.values, self.duals)
