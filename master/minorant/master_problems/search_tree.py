"""One branch-and-bound tree for all of a solve's integer masters (branch and Benders cut).

Cuts only raise the model, so what a node has proved stays proved. The search pauses at each
integer point that might beat the best one, and goes on when the oracles have answered there.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from minorant.master_problems.cut_lp import CutLp
from minorant.master_problems.master import Master, Step, normalised
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.highs import Outcome
from minorant_oracles.lp.weak_duality import proves_infeasible
from minorant_oracles.stop import current_stop

_INTEGRAL = 1e-7
# A search that finds nothing in this many nodes, and as many as all before, lets HiGHS have a turn.
_PATIENCE = 400
# The search dives into a child unless that has used up this share of the gap.
_DIVE = 0.5


class _Node(NamedTuple):
    bound: float
    number: int
    lower: Vector
    upper: Vector
    branch: tuple[int, int, float] | None = None  # the column, the side and the distance moved


class SearchTree:
    def __init__(self, master: Master, patience: int = _PATIENCE) -> None:
        formulation, self._patience = master.formulation, patience
        self._lp, self._integer = CutLp(master), formulation.integer
        self._numbers = itertools.count(0, -1)  # of equal bounds, the newest comes first
        box = formulation.lower[self._integer], formulation.upper[self._integer]
        self._open = [_Node(-math.inf, next(self._numbers), *box)]
        self._closed = math.inf  # the least bound of a node that was cut off
        self._gains, self._counts = np.zeros((2, 2, len(self._integer)))  # for pseudo-costs
        self._turns_off, self._rest = 0, 1  # each fruitless search gives HiGHS more masters
        self._nodes, self.cutoff, self.has_failed = 0, math.inf, False

    def solve(self, master: Master) -> Step | None:
        """A point whose model is below the cutoff, or the centre if there is none; or None."""
        self._turns_off -= 1
        if self._turns_off >= 0:
            return None
        self._lp.take(master)
        assert master.cutoff is not None
        self.cutoff, node = master.cutoff, None
        for _ in range(self._patience + self._nodes):
            if node is None and not (self._open and self._open[0].bound < self.cutoff):
                return self._step(master, master.centre) if self.cutoff < math.inf else None
            if current_stop().due or self.has_failed:
                break
            node, x = self._explore(node or heapq.heappop(self._open))
            if x is not None:
                model = master.model(x, master.values + master.slopes @ (x - master.centre))
                if model > self.cutoff + master.tolerance / 2:  # the LP's tolerance is too coarse
                    self.has_failed = True
                    return None
                return self._step(master, x)
        if node is not None:
            heapq.heappush(self._open, node)
        self._turns_off = self._rest = 3 * self._rest
        return self._step(master, master.centre) if current_stop().due else None

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0].bound if self._open else math.inf)

    def _step(self, master: Master, x: Vector) -> Step:
        multipliers = normalised(np.zeros(len(master.groups)), master.groups)
        return Step(x, multipliers, np.zeros(len(master.formulation.rows)), bound=self.bound)

    def _explore(self, node: _Node) -> tuple[_Node | None, Vector | None]:
        """The child to dive into, or an integer point, or neither."""
        lp, self._nodes = self._lp, self._nodes + 1
        solution = lp.solve(self._integer, node.lower, node.upper, self.cutoff)
        ray = solution.ray if solution.outcome is Outcome.INFEASIBLE else None
        if ray is not None and proves_infeasible(solution.program, ray):
            return None, None
        if solution.values is None or solution.duals is None:
            proved, reduced = -math.inf, np.empty(0)
        else:
            proved, reduced = lp.bound(solution)
        if proved == -math.inf:
            self.has_failed = not current_stop().due
            heapq.heappush(self._open, node)
            return None, None
        bound = max(node.bound, proved)
        if node.branch:
            column, side, distance = node.branch
            self._gains[side, column] += max(min(bound, self.cutoff) - node.bound, 0.0) / distance
            self._counts[side, column] += 1
        if bound >= self.cutoff:
            self._closed = min(self._closed, bound)
            return None, None
        x = lp.position(solution)
        values = np.clip(x[self._integer], node.lower, node.upper)
        if np.abs(values - values.round()).max() <= _INTEGRAL:
            heapq.heappush(self._open, node._replace(bound=bound, branch=None))
            return None, x
        node = self._fixed(node._replace(bound=bound), reduced[self._integer], proved, values)
        near, far = self._children(node, values)
        heapq.heappush(self._open, far)
        if bound - self._open[0].bound <= _DIVE * (self.cutoff - self._open[0].bound):
            return near, None
        heapq.heappush(self._open, near)
        return None, None

    def _fixed(self, node: _Node, reduced: Vector, proved: float, values: Vector) -> _Node:
        """Columns that cannot leave their bound by 1 without passing the cutoff stay there."""
        is_costly = proved + np.abs(reduced) >= self.cutoff
        is_costly &= (values == np.where(reduced > 0, node.lower, node.upper)) & (reduced != 0)
        self._closed = min(self._closed, proved + np.abs(reduced[is_costly]).min(initial=math.inf))
        lower, upper = (np.where(is_costly, values, each) for each in (node.lower, node.upper))
        return node._replace(lower=lower, upper=upper)

    def _children(self, node: _Node, values: Vector) -> list[_Node]:
        """By the product of pseudo-costs (Achterberg, 2007); the nearer child first."""
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        usual = self._gains.sum() / max(self._counts.sum(), 1) or 1.0
        rates = np.where(self._counts > 0, self._gains / np.maximum(self._counts, 1), usual)
        scores = np.maximum(rates * distances, 1e-6 * usual).prod(axis=0)
        column = int(np.where(distances.min(axis=0) > _INTEGRAL, scores, -1).argmax())
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[column], lower[column] = math.floor(values[column]), math.ceil(values[column])
        boxes = ((node.lower, upper), (lower, node.upper))
        return [
            _Node(
                node.bound,
                next(self._numbers),
                *boxes[side],
                (column, side, distances[side, column]),
            )
            for side in np.argsort(distances[:, column]).tolist()
        ]
