"""A block whose linking quantities carry prices: a term of a Lagrangian dual."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.contract import Answer, Query
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.checks import TOLERANCE
from minorant_oracles.lp.feasibility import charged_objective
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram, pack_matrix, unpack_matrix
from minorant_oracles.lp.weak_duality import RESIDUAL, sum_error
from minorant_oracles.stop import current_stop

# Prices settle as a solve goes on, so older solutions are seldom the best again.
_STORED_SOLUTIONS = 50
# Prices at which a ray costs nothing are on the domain's edge, and rounding may put them outside.
# The costs are then moved back, up to this many times, by at most this share of their terms.
# More would show in the bound, multiplied by the size of a solution that may lie far along the ray.
_EDGE_MOVES, _EDGE = 8, 2e-14
# A price that should be 0 carries this share of the largest value that it has had, up to 1.
_PRICE_NOISE = 1e-13


class PricedBlock:
    """Concave, so a solution gives a cut from above and the solver's bound is the estimate."""

    def __init__(
        self, program: LinearProgram, linking: Matrix, seconds: float = math.inf, **options: Any
    ) -> None:
        self.dimension = linking.shape[0]
        self._program, self._linking, self._seconds = program, linking, seconds
        self._transposed = linking.T
        self._highs = Highs(program, mip_rel_gap=0.0, **options)
        self._sizes = abs(linking).T
        self._stored = np.empty((0, len(program.cost)))
        self._extent = np.zeros(self.dimension)

    def to_arrays(self, prefix: str) -> NamedArrays:
        arrays = self._program.to_arrays(prefix) | pack_matrix(self._linking, f"{prefix}linking")
        return arrays | {f"{prefix}seconds": np.array(self._seconds)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays, prefix: str) -> Self:
        program, seconds = LinearProgram.from_arrays(arrays, prefix), arrays[f"{prefix}seconds"]
        return cls(program, unpack_matrix(arrays, f"{prefix}linking"), float(seconds))

    def __call__(self, query: Query) -> Answer:
        if len(query.x) != self.dimension:
            raise OracleError(f"the block has {self.dimension} prices, but x has {len(query.x)}")
        answer = self.screen(query.x)
        if answer is None or not answer.value < query.target < math.inf:
            answer = self.refine(query, answer)
        if answer is None:
            current_stop().check()
            raise OracleError(f"HiGHS found no solution of the block in {self._seconds:g} s")
        return answer

    def screen(self, x: Vector) -> Answer | None:
        """The cut of the best stored solution, if there is one."""
        if not len(self._stored):
            return None
        return self._answer(x, self._stored[np.argmin(self._stored @ self._cost(x))], -math.inf)

    def refine(self, query: Query, screened: Answer | None) -> Answer | None:
        """Solve the block; None if time ran out before any solution was known."""
        highs, x = self._highs, query.x
        best = None if screened is None else np.asarray(screened.primal)
        cost, terms = self._cost(x), np.abs(self._program.cost) + self._sizes @ np.abs(x)
        cost[np.abs(cost) <= RESIDUAL * terms] = 0.0
        if highs.is_mip:
            # The target is missed only by a value strictly below it.
            target = query.target if math.isfinite(query.target) else -math.inf
            enough = target - TOLERANCE * abs(target) - 1e-300
            highs.set_options(mip_abs_gap=float(query.accuracy), objective_target=float(enough))
        self._extent = np.clip(np.abs(x), self._extent, 1.0)
        play = _EDGE * terms + _PRICE_NOISE * (self._sizes @ self._extent)
        solved = self._solve_near(cost, play, best)
        if (ray := solved.ray) is not None and solved.outcome is Outcome.UNBOUNDED:
            descent = -float(cost @ ray) - sum_error(len(ray), terms @ np.abs(ray))
            if descent > 0:
                return Answer(descent, -(self._linking @ ray), feasible=False)
        if solved.outcome is Outcome.INFEASIBLE:
            raise OracleError("the block has no feasible solution")
        if (values := solved.values) is None:
            if solved.outcome is Outcome.FAILED and best is None:
                best = self._any_solution()
            return None if best is None else self._answer(x, best, solved.bound)
        if highs.is_mip and (best is None or (values != best).any()):
            self._stored = np.vstack([values, self._stored[: _STORED_SOLUTIONS - 1]])
        moved = np.abs(solved.program.cost - cost) + RESIDUAL * terms
        return self._answer(x, values, solved.bound - moved @ np.abs(values), solved.duals)

    def _solve_near(self, cost: Vector, play: Vector, start: Vector | None) -> Solution:
        """With these costs or, if they leave no bound, with costs within `play` of them."""
        highs, tried = self._highs, cost
        for _ in range(_EDGE_MOVES):
            highs.set_costs(tried)
            with current_stop().within(self._seconds if highs.is_mip else math.inf):
                solved = highs.solve(start=start)
            if solved.outcome is Outcome.STOPPED or solved.bound > -math.inf:
                break
            ray = solved.ray if solved.outcome is Outcome.UNBOUNDED else None
            if ray is not None and -(cost @ ray) > play @ np.abs(ray):
                break
            change = _unprovable_part(solved, play)
            if ray is not None and not change.any():
                # The ray then costs nothing. It may not cost more, since its opposite may be one.
                change = (tried @ ray) / (play @ np.abs(ray)) * play * np.sign(ray)
            if not change.any():
                break
            tried = tried - change
        return solved

    def _any_solution(self) -> Vector | None:
        """Its cut is true at any prices, if weak. None if the run is being stopped."""
        found = Highs(replace(self._program, cost=0 * self._program.cost)).solve()
        if found.values is None and found.outcome is not Outcome.STOPPED:
            raise OracleError("HiGHS gave no solution of the block that passes the check")
        return found.values

    def release(self) -> None:
        self._highs.release()

    def _cost(self, x: Vector) -> Vector:
        return self._program.cost + self._transposed @ x

    def _answer(
        self, x: Vector, solution: Vector, bound: float, duals: Vector | None = None
    ) -> Answer:
        slope = self._linking @ solution
        rounding = RESIDUAL * (np.abs(solution) @ (self._sizes @ np.abs(x)))
        value = charged_objective(self._program, solution, duals) + float(x @ slope + rounding)
        estimate = min(bound, value) if math.isfinite(bound) else math.inf
        return Answer(value, slope, estimate, primal=solution, curvature="concave")


def _unprovable_part(solved: Solution, play: Vector) -> Vector:
    """The small reduced costs that point at an absent bound, and so leave no proof."""
    program, duals = solved.program.relaxed(), solved.duals
    if duals is None:
        duals = Highs(program, check=False, presolve="off").solve().duals
    if duals is None:
        return 0 * play
    reduced, terms = program.reduced_costs(duals)
    is_open = np.isinf(np.where(reduced > 0, program.lower, program.upper))
    is_small = np.abs(reduced) <= play + TOLERANCE * terms
    return np.where(is_open & is_small, reduced, 0.0).astype(float)
