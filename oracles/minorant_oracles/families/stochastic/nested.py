"""Nested Benders decomposition (Birge, 1985): one forward and backward pass through a subtree."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.blocks.fixed import benders_cut
from minorant_oracles.errors import OracleError
from minorant_oracles.families.stochastic.feasibility import Edge
from minorant_oracles.families.stochastic.subtrees import Future, Subtree, blurred
from minorant_oracles.lp.feasibility import charged_objective
from minorant_oracles.lp.highs import Outcome, Solution
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import Stopped, current_stop

# A cut is kept if it raises a node's estimate by this share of the terms in its value.
_PROGRESS = 1e-10
# A node that its cuts leave unbounded gets new ones from points these many times along the ray.
_STRIDES = (1e1, 1e3, 1e5, 1e7)
# States count as one only if they differ by a few ulps, since a large part may be their origin.
_SAME_STATE_BITS = 48
_WARM_ENTRIES = 2_000_000  # in the models that HiGHS keeps, each counted as at least a thousand


@dataclass(frozen=True)
class Visit:
    """A subtree at a state: a cut, which separates the state if it is infeasible, and a plan."""

    intercept: float  # -inf if there is no cut
    slope: Vector
    upper: float = math.inf  # the plan's expected cost
    is_feasible: bool = True
    values: Vector | None = None  # of the subtree's form, if plans are kept
    children: dict[Subtree, "Visit"] = field(default_factory=dict)

    def lower(self, state: Vector) -> float:
        terms = abs(self.intercept) + float(np.abs(self.slope) @ np.abs(state))
        return self.intercept + float(self.slope @ state) - sum_error(len(state), terms)


class Nested:
    """Within a pass, nodes that are alike and are handed the same state are solved once."""

    def __init__(self) -> None:
        self.solves = self.cuts = 0
        self.keeps_plans = self._sampled = False
        self._rng = np.random.default_rng(0)
        self._visits: dict[tuple[Subtree, bytes], tuple[Visit, bool]] = {}
        self._warm: set[Subtree] = set()
        self._room = _WARM_ENTRIES

    def begin_pass(self, *, afresh: bool = False, sampled: bool = False) -> None:
        """Unless `afresh`, what has been solved exactly stays.

        A `sampled` pass follows one child of each node, as SDDP does (Pereira and Pinto, 1991).
        It gives true cuts quickly where nodes share them, but no upper estimate.
        """
        self._sampled = sampled
        kept = {} if afresh else self._visits
        self._visits = {key: known for key, known in kept.items() if known[1]}

    def visit(self, node: Subtree, state: Vector, edge: Edge, *, deep: bool = True) -> Visit:
        """`edge` has been moved to the state, and holds the parent's feasibility cuts."""
        if (key := (node, blurred(state, _SAME_STATE_BITS))) not in self._visits:
            visit = self._descend(node, state, edge, deep)
            gap = visit.upper - visit.lower(state)
            self._visits[key] = visit, gap <= _PROGRESS * abs(visit.upper) < math.inf
            if node not in self._warm:
                self._room -= max(node.form.program.matrix.nnz, 1000)
                self._warm.add(node) if self._room > 0 else node.release()
        return self._visits[key][0]

    def _descend(self, node: Subtree, state: Vector, edge: Edge, deep: bool) -> Visit:
        strides, refused = iter(_STRIDES), set[bytes]()
        while isinstance(solution := self._solve(node, state, edge), Solution):
            values, future = solution.values, node.future
            assert values is not None
            if future is None:
                return self._answer(node, solution, state)
            if solution.ray is not None:
                if (stride := next(strides, None)) is None:
                    node.merge()
                    continue
                far = values + stride * max(1.0, np.abs(values).max()) * solution.ray
                self._look_ahead(future, far[node.outgoing], np.full(future.count, -math.inf))
                continue
            if not deep and future.is_bounded.all():
                return replace(self._answer(node, solution, state), upper=math.inf)
            width, handed = len(node.form.program.cost), values[node.outgoing]
            cuts, estimates = (
                len(future.rows),
                np.where(future.is_bounded, values[width:], -math.inf),
            )
            if (visits := self._look_ahead(future, handed, estimates)) is None:
                if (key := handed.tobytes()) in refused:
                    raise _unreliable(node)
                refused.add(key)
                continue
            uppers = np.array([visit.upper for visit in visits])
            ahead = math.inf if math.inf in uppers else float(future.chances @ uppers)
            own = np.append(values[:width], np.zeros(future.count))
            upper = charged_objective(solution.program, own, None) + ahead
            answer = self._solve(node, state, edge) if len(future.rows) > cuts else solution
            if not isinstance(answer, Solution):
                return answer
            visit = self._answer(node, answer, state)
            visit = replace(visit, upper=max(upper, visit.lower(state)), values=None)
            plans = dict(zip(future.children, visits, strict=True))
            return replace(visit, values=values, children=plans) if self.keeps_plans else visit
        return solution

    def _look_ahead(self, future: Future, state: Vector, estimates: Vector) -> list[Visit] | None:
        """Visit the children, and keep the cuts that beat `estimates`. None if one refuses."""
        found, count = {}, len(future.children)
        future.edge.move_to(state)
        followed = int(self._rng.integers(count)) if self._sampled else 0
        for turn in range(count):
            child = future.children[(followed + turn) % count]
            deep = not (self._sampled and turn)
            visit = found[child] = self.visit(child, state, future.edge, deep=deep)
            if not visit.is_feasible:
                future.add(visit.intercept, visit.slope)
                future.edge.remember(visit.intercept, visit.slope)
                self.cuts += 1
                return None
        visits = [found[child] for child in future.children]
        intercepts = future.chances * [visit.intercept for visit in visits]
        slopes = future.chances[:, None] * [visit.slope for visit in visits]
        for group, estimate in enumerate(estimates):
            own = future.groups == group
            intercept, slope = intercepts[own].sum(), slopes[own].sum(axis=0)
            terms = np.abs(intercepts[own]).sum() + np.abs(slopes[own]).sum(axis=0) @ np.abs(state)
            if intercept > -math.inf and intercept + slope @ state - _PROGRESS * terms > estimate:
                future.add(intercept - sum_error(int(own.sum()), terms), slope, group)
                self.cuts += 1
        return visits

    def _solve(self, node: Subtree, state: Vector, edge: Edge) -> Solution | Visit:
        """The node's LP at the state, or a feasibility cut. The state gives way if it must."""
        highs, incoming = node.model(), np.arange(len(state))
        for play in (0 * state, 2 * edge.slip, 8 * edge.slip + edge.blur / 1000, 2 * edge.blur):
            current_stop().check()
            highs.set_bounds(state - play, state + play, incoming)
            solution = highs.solve()
            self.solves += 1
            if solution.outcome is Outcome.STOPPED:
                raise Stopped
            if solution.outcome in (Outcome.OPTIMAL, Outcome.UNBOUNDED):
                return solution
            if solution.outcome is Outcome.INFEASIBLE and solution.ray is not None:
                program = solution.program
                if (program.lower > program.upper).any() or (
                    program.row_lower > program.row_upper
                ).any():
                    return Visit(1.0, 0 * state, is_feasible=False)
                highs.set_bounds(state, state, incoming)
                costless = replace(highs.program, cost=0 * program.cost, offset=0.0)
                height, slope = benders_cut(costless, solution.ray, incoming)
                if height > np.abs(slope) @ edge.slip:
                    size = np.abs(slope).max(initial=0.0) or height
                    return Visit(
                        _intercept(height, slope, state) / size, slope / size, math.inf, False
                    )
        raise _unreliable(node)

    def _answer(self, node: Subtree, solution: Solution, state: Vector) -> Visit:
        """The cut of a node's LP; the upper estimate is right only for a subtree in one piece."""
        values, duals, incoming = solution.values, solution.duals, np.arange(len(state))
        if values is None or duals is None:
            return Visit(-math.inf, 0 * state, -math.inf)
        program, near = solution.program, values[incoming]
        if (near != state).any() or (program.lower[incoming] != program.upper[incoming]).any():
            lower, upper = (np.append(near, b[len(near) :]) for b in (program.lower, program.upper))
            program = replace(program, lower=lower, upper=upper)
        height, slope = benders_cut(program, duals, incoming, values)
        if node.future is not None and not node.future.is_bounded.all():
            height = -math.inf
        cost = charged_objective(program, values, duals) + float(
            np.abs(slope) @ np.abs(near - state)
        )
        plan = values if self.keeps_plans else None
        return Visit(_intercept(height, slope, near), slope, cost, values=plan)


def _intercept(height: float, slope: Vector, state: Vector) -> float:
    terms = abs(height) + float(np.abs(slope) @ np.abs(state))
    return height - float(slope @ state) - sum_error(int(np.count_nonzero(slope)), terms)


def _unreliable(node: Subtree) -> OracleError:
    name = node.staircase.program.scenario_name(int(node.scenarios[0]))
    return OracleError(
        f"HiGHS found no reliable solution of stage {node.stage + 1} of scenario {name}; "
        "look for coefficients of very different sizes, or try the default method"
    )
