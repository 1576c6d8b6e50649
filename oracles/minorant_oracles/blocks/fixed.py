"""A block with some columns fixed: a subproblem of Benders decomposition."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.contract import Answer, Cut, Query, Unbounded
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.checks import best_duals
from minorant_oracles.lp.feasibility import allowed_misses, charged_objective, leeway, misses
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL
from minorant_oracles.stop import Stopped, current_stop

# At a corner of the cube an LP has many dual solutions. This step inward picks one whose cut is
# high elsewhere (as Magnanti and Wong's are), and saves a quarter to a half of the iterations.
_NUDGE = 1e-4
# A flat domain may hold no floating-point vector, so the columns get this relative play.
_PLAY = 1e-12


def are_binary(program: LinearProgram, columns: Indices) -> bool:
    return bool((program.integer & (program.lower >= 0) & (program.upper <= 1))[columns].all())


def benders_cut(
    program: LinearProgram, duals: Vector, columns: Indices, near: Vector | None = None
) -> tuple[float, Vector]:
    """The value and slope that `duals` prove, where `program` has `columns` fixed.

    The value is `-inf` if they prove nothing.
    """
    value, best = best_duals(program, duals, near)
    sides = np.where(best > 0, program.row_lower, program.row_upper)
    slope, terms = program.reduced_costs(best * np.isfinite(sides))
    return value, np.where(np.abs(slope) > RESIDUAL * terms, slope, 0.0)[columns].astype(float)


class FixedBlock:
    """Cuts come from the linear relaxation, and a MIP's solution gives the upper estimate.

    Where every fixed column is binary, a second cut lifts the first to the MIP's bound at x and
    is no higher at any other binary point (the integer L-shaped cut), which closes the gap.
    """

    def __init__(
        self,
        program: LinearProgram,
        columns: Indices,
        own: int,
        seconds: float = math.inf,
        **options: Any,
    ) -> None:
        """The first `own` columns are reported as the primal solution."""
        self.dimension = len(columns)
        self._program, self._columns, self._own, self._seconds = program, columns, own, seconds
        self._lower, self._upper = program.lower[columns], program.upper[columns]
        self._integer, self._binary = program.integer[columns], are_binary(program, columns)
        integer = program.integer.copy()
        integer[columns] = False
        self._relaxation = Highs(program.relaxed())
        self._mip = Highs(replace(program, integer=integer), mip_rel_gap=0.0, **options)

    def to_arrays(self, prefix: str) -> NamedArrays:
        own = {"columns": self._columns, "own": self._own, "seconds": self._seconds}
        return self._program.to_arrays(prefix) | {prefix + k: np.array(v) for k, v in own.items()}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays, prefix: str) -> Self:
        columns, own, seconds = (arrays[prefix + name] for name in ("columns", "own", "seconds"))
        return cls(LinearProgram.from_arrays(arrays, prefix), columns, int(own), float(seconds))

    def __call__(self, query: Query) -> Answer:
        x = np.asarray(query.x, dtype=float)
        if len(x) != self.dimension:
            raise OracleError(f"the block links {self.dimension} variables, but x has {len(x)}")
        if self._mip.is_mip and (x != np.round(x))[self._integer].any():
            raise OracleError("a fixed column is integer; list it in the problem's integer too")
        answer = self.screen(x)
        if answer.upper == math.inf and answer.value <= query.target:
            answer = self.refine(replace(query, x=x), answer)
        return replace(answer, curvature="convex")

    def screen(self, x: Vector) -> Answer:
        """The relaxation's cut. Where `refine` can add to it, `upper` is infinite."""
        if (self._lower <= x).all() and (x <= self._upper).all():
            if self._binary and self._mip.is_mip:
                inward = x + _NUDGE * ((self._lower + self._upper) / 2 - x)
                if answer := self._relaxed_cut(x, inward):
                    return answer
            if answer := self._relaxed_cut(x, x):
                return answer
        outside, nearest = self._project(x)
        is_on_edge = nearest is not None and self._is_on_edge(x, nearest)
        if is_on_edge and (answer := self._cut_from_inside(x, nearest)):
            return answer
        if outside.value > 0:
            return outside
        if answer := self._farkas_cut(x):
            return answer
        # x is neither feasible nor provably infeasible. The cut is true, but gives no upper bound.
        if answer := self._cut_from_inside(x, nearest):
            return (
                answer
                if isinstance(answer, Unbounded)
                else Answer(answer.value, answer.subgradient, math.inf)
            )
        raise OracleError("HiGHS gave no solution of the block that passes the check")

    def _cut_from_inside(self, x: Vector, nearest: Vector | None) -> Answer | None:
        """`nearest` is a solution of the block whose fixed columns are near x."""
        if nearest is None:
            return None
        near = nearest[self._columns]
        return self._relaxed_cut(x, near) or self._relaxed_cut(x, near, _PLAY)

    def _solve_relaxation(self, x: Vector, play: float = 0.0) -> Solution:
        room = np.minimum(play * np.abs(x), leeway(x))
        self._relaxation.set_bounds(x - room, x + room, self._columns)
        if (solved := self._relaxation.solve()).outcome is Outcome.STOPPED:
            raise Stopped
        return solved

    def _relaxed_cut(self, x: Vector, near: Vector, play: float = 0.0) -> Answer | None:
        """The cut made at `near`, stated at x; None if the relaxation has none there."""
        solved = self._solve_relaxation(near, play)
        if solved.outcome is Outcome.UNBOUNDED:
            return self._unbounded(x)
        if solved.duals is None or solved.values is None:
            return None
        program, near = solved.program, solved.values[self._columns]
        if play:
            self._relaxation.set_bounds(near, near, self._columns)
            program = self._relaxation.program
        value, slope = benders_cut(program, solved.duals, self._columns, solved.values)
        if value == -math.inf:
            return None
        rise, spread = float(slope @ (x - near)), float(np.abs(slope) @ np.abs(x - near))
        value += rise - RESIDUAL * spread
        if self._mip.is_mip:
            return Answer(value, slope, math.inf)
        upper = max(value, charged_objective(program, solved.values, solved.duals) + spread)
        return Answer(value, slope, upper, primal=solved.values[: self._own])

    def _unbounded(self, x: Vector) -> Answer:
        """The relaxation's ray is the MIP's too, wherever that has a solution."""
        if self._mip.is_mip:
            self._mip.set_bounds(x, x, self._columns)
            if (outcome := self._mip.solve().outcome) is Outcome.INFEASIBLE and self._binary:
                return Answer(1.0, 2.0 * x - 1.0, feasible=False)
            if outcome is not Outcome.UNBOUNDED:
                current_stop().check()
                raise OracleError("the linear relaxation is unbounded, but the MIP has no solution")
        return Unbounded(-math.inf, np.zeros(self.dimension))

    def _farkas_cut(self, x: Vector) -> Answer | None:
        """For a point whose distance to the domain is lost beside the other variables' sizes."""
        beyond = np.maximum(self._lower - x, x - self._upper)
        if beyond[worst := int(beyond.argmax())] > 0:
            slope = np.sign(x - np.clip(x, self._lower, self._upper))
            return Answer(beyond[worst], slope * (np.arange(len(x)) == worst), feasible=False)
        solved = self._solve_relaxation(x)
        if solved.outcome is Outcome.INFEASIBLE and solved.ray is not None:
            costless = replace(solved.program, cost=0 * self._program.cost, offset=0.0)
            value, slope = benders_cut(costless, solved.ray, self._columns)
            if value > 0:
                return Answer(value, slope, feasible=False)
        return None

    def release(self) -> None:
        self._relaxation.release()
        self._mip.release()
        vars(self).pop("_elastic", None)

    def refine(self, query: Query, relaxed: Answer | None) -> Answer:
        """Add what the MIP says to the answer of `screen`."""
        assert relaxed is not None
        # Only a lifted cut can carry the proof that the target is missed.
        cutoff = query.target + 1e-6 * abs(query.target) if self._binary else math.inf
        self._mip.set_bounds(query.x, query.x, self._columns)
        self._mip.set_options(mip_abs_gap=float(query.accuracy))
        with current_stop().within(self._seconds):
            solved = self._mip.solve(cutoff=cutoff if cutoff > query.target else math.inf)
        primal = None if solved.values is None else solved.values[: self._own]
        answer = replace(relaxed, upper=max(solved.objective, relaxed.value), primal=primal)
        if not self._binary or solved.bound <= relaxed.value:
            return answer
        away = 1.0 - 2.0 * query.x  # the slope of the number of entries that differ from x
        if solved.bound == math.inf:
            return Answer(1.0, -away, feasible=False, cuts=[relaxed])
        lifted = np.asarray(relaxed.subgradient) - (solved.bound - relaxed.value) * away
        below = Cut(relaxed.value, relaxed.subgradient, primal=primal)
        return replace(answer, value=solved.bound, subgradient=lifted, cuts=[below])

    def _project(self, x: Vector) -> tuple[Answer, Vector | None]:
        """The cut of the 1-norm distance from x to the domain, and the block's solution there."""
        count, nothing = len(self._program.cost), np.zeros(self.dimension)
        wanted = count + np.arange(self.dimension)
        self._elastic.set_bounds(x, x, wanted)
        solved = self._elastic.solve()
        if solved.outcome is Outcome.STOPPED:
            raise Stopped
        if solved.duals is None or solved.values is None:
            return Answer(
                float(solved.outcome is Outcome.INFEASIBLE), nothing, feasible=False
            ), None
        cut = Answer(
            *benders_cut(solved.program, solved.duals, wanted, solved.values), feasible=False
        )
        return cut, solved.values[:count]

    def _is_on_edge(self, x: Vector, nearest: Vector) -> bool:
        """Whether x misses the domain by no more than a master's point may."""
        program, moved, room = self._program, nearest.copy(), leeway(x)
        moved[self._columns] = inside = np.clip(x, self._lower, self._upper)
        allowed = allowed_misses(program, moved) + abs(program.matrix[:, self._columns]) @ room
        return bool(
            (np.abs(x - inside) <= room).all() and (misses(program, moved) <= allowed).all()
        )

    @cached_property
    def _elastic(self) -> Highs:
        """Columns: the block's, the wanted point, and the distances up and down to it."""
        program, n = self._program, self.dimension
        one, zeros = sparse.eye_array(n), np.zeros(n)
        linked = sparse.eye_array(len(program.cost), format="csr")[self._columns]
        matrix = sparse.block_array([[program.matrix, None, None, None], [linked, -one, one, -one]])
        return Highs(
            LinearProgram(
                cost=np.concatenate([0 * program.cost, zeros, np.ones(2 * n)]),
                matrix=matrix.tocsr(),
                row_lower=np.concatenate([program.row_lower, zeros]),
                row_upper=np.concatenate([program.row_upper, zeros]),
                lower=np.pad(program.lower, (0, 3 * n)),
                upper=np.pad(program.upper, (0, 3 * n), constant_values=math.inf),
                integer=np.zeros(matrix.shape[1], dtype=bool),
            )
        )
