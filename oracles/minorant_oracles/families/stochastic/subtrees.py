"""The distinct subtrees of a scenario tree, and the cuts on what follows each.

Subtrees that are alike are one object. So where stages are independent, all of a stage's nodes
have one future and share its cuts, however the stoch file states the tree.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.stochastic.extensive import ExtensiveForm, Staircase
from minorant_oracles.families.stochastic.feasibility import Edge
from minorant_oracles.files import stoppable
from minorant_oracles.lp.highs import Highs

# A subtree with no more entries and columns than this is quicker to solve in one piece.
_ONE_PIECE = 8000
_MOST_GROUPS = 16  # of a node's children; each has a column for its cost, and its own cuts


def blurred(numbers: Vector, bits: int = 44) -> bytes:
    """A key that is the same for numbers that agree in their first `bits` bits."""
    mantissas, exponents = np.frexp(numbers)
    return (np.ldexp(np.round(mantissas * 2.0**bits), exponents) + 0.0).tobytes()


class Future:
    """A node's children, with their conditional probabilities, and cuts on their expected cost.

    A cut is a row `slope @ state - cost[group] <= -intercept`; a feasibility cut has no group.
    """

    def __init__(self, children: list["Subtree"], chances: Vector, width: int) -> None:
        self.children, self.chances = children, chances
        self.count = min(len(children), _MOST_GROUPS)
        self.groups = np.arange(len(children)) % self.count
        self.rows: list[Vector] = []
        self.sides: list[float] = []
        self.is_bounded = np.zeros(self.count, dtype=bool)
        self.edge = Edge(width)

    def add(self, intercept: float, slope: Vector, group: int | None = None) -> None:
        self.rows.append(np.append(slope, -1.0 * (np.arange(self.count) == group)))
        self.sides.append(-intercept)
        if group is not None:
            self.is_bounded[group] = True


@dataclass(eq=False)
class Subtree:
    """Stands for every node that has these values and this future."""

    staircase: Staircase
    stage: int
    scenarios: Indices  # those through one such node
    future: Future | None  # None where the subtree is solved in one piece
    _loaded: int = field(default=0, init=False)

    @cached_property
    def form(self) -> ExtensiveForm:
        if self.future is None:
            return self.staircase.unfold(self.scenarios, self.stage)
        return self.staircase.unfold(self.scenarios[:1], self.stage, self.stage + 1)

    @cached_property
    def outgoing(self) -> Indices:
        """The columns that hold the next stage's state."""
        return self.staircase.positions(self.staircase.states[self.stage + 1], self.stage)

    @cached_property
    def _highs(self) -> Highs:
        program = self.form.program.relaxed()
        if self.future is None:
            return Highs(program)
        # A group's cost is held at 0 until it has a cut.
        added = (0, self.future.count)
        matrix = sparse.hstack(
            (program.matrix, sparse.csr_array((len(program.row_lower), added[1])))
        )
        names = ("lower", "upper", "integer")
        padded = {name: np.pad(getattr(program, name), added) for name in names}
        cost = np.pad(program.cost, added, constant_values=1.0)
        return Highs(replace(program, cost=cost, matrix=sparse.csr_array(matrix), **padded))  # type: ignore[arg-type]

    def model(self) -> Highs:
        """The node's LP with every cut so far."""
        highs, future = self._highs, self.future
        if future is not None and self._loaded < len(future.rows):
            costs = len(self.form.program.cost) + np.arange(future.count)
            rows: Matrix = np.zeros((len(future.rows) - self._loaded, len(highs.program.cost)))
            rows[:, np.append(self.outgoing, costs)] = future.rows[self._loaded :]
            highs.add_rows(rows, -math.inf, future.sides[self._loaded :])
            highs.set_bounds(-math.inf, math.inf, costs[future.is_bounded])
            self._loaded = len(future.rows)
        return highs

    def release(self) -> None:
        self._highs.release()

    def merge(self) -> None:
        """From now on, solve the subtree in one piece."""
        self.future = None
        for name in ("form", "_highs"):
            vars(self).pop(name, None)


def distinct_subtrees(staircase: Staircase) -> dict[int, tuple[list[Subtree], Indices]]:
    """For each stage, its distinct subtrees and which of them each node has."""
    program, nodes = staircase.program, staircase.tree.nodes
    found, below = {}, list[Subtree]()
    kinds_below, sizes = np.empty(0, dtype=np.int64), np.empty(0)
    for stage in reversed(range(staircase.count)):
        labels = nodes[:, stage]
        order = np.argsort(labels, kind="stable")
        starts = labels[order].searchsorted(np.arange(labels.max() + 2))
        own = np.full(len(starts) - 1, float(staircase.entries[stage] + staircase.widths[stage]))
        futures: list[Future | None] = [None]
        future_of = np.zeros(len(own), dtype=np.int64)
        if below:
            parents = np.empty(len(kinds_below), dtype=np.int64)
            parents[nodes[:, stage + 1]] = labels
            own += np.bincount(parents, sizes)
            weights = np.bincount(nodes[:, stage + 1], program.probabilities).astype(float)
            width = len(staircase.states[stage + 1])
            futures[:], future_of = _futures(parents, weights, kinds_below, below, width)
        values = program.values[order[starts[:-1]]][:, staircase.place_stages == stage]
        _, firsts, kinds = np.unique(
            np.column_stack((future_of, values)), axis=0, return_index=True, return_inverse=True
        )
        below = [
            Subtree(
                staircase,
                stage,
                order[starts[node] : starts[node + 1]],
                futures[future_of[node]] if own[node] > _ONE_PIECE else None,
            )
            for node in stoppable(firsts)
        ]
        kinds_below, sizes = kinds.ravel(), own
        found[stage] = below, kinds_below
    return found


def _futures(
    parents: Indices, weights: Vector, kinds: Indices, subtrees: list[Subtree], width: int
) -> tuple[list[Future], Indices]:
    """The distinct futures of a stage's nodes, and each node's, from the nodes of the next."""
    futures, numbers, future_of = list[Future](), dict[bytes, int](), []
    order = np.argsort(parents, kind="stable")
    for children in stoppable(np.split(order, np.cumsum(np.bincount(parents))[:-1])):
        distinct, places = np.unique(kinds[children], return_inverse=True)
        chances = np.bincount(places, weights[children]) / weights[children].sum()
        future_of.append(numbers.setdefault(distinct.tobytes() + blurred(chances), len(futures)))
        if future_of[-1] == len(futures):
            futures.append(Future([subtrees[kind] for kind in distinct], chances, width))
    return futures, np.array(future_of)
