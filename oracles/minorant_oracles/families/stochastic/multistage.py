"""The subtrees below a multistage program's first stage, as a family of oracles."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Self

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.families.stochastic.extensive import Staircase
from minorant_oracles.families.stochastic.feasibility import Edge
from minorant_oracles.families.stochastic.nested import Nested, Visit
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.families.stochastic.subtrees import Subtree, distinct_subtrees
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import Stopped

# Sampled passes pay where a full one solves this many times as many LPs as there are distinct.
_WORTH_SAMPLING = 10
# They end after this many in a row without a new cut: of each subtree, or one path from the root.
_QUIET_PASSES, _QUIET_START = 2, 20


class SubtreeFamily(OracleFamily):
    """Component k is the least expected cost from node k of the second stage on."""

    kind = "subtrees"

    def __init__(self, program: StochasticProgram) -> None:
        self.program, self._nodes = program, program.stages().nodes
        self.chances = np.bincount(self._nodes[:, 1], program.probabilities).astype(float)
        self._nested = Nested()

    @property
    def size(self) -> int:
        return len(self.chances)

    def component_name(self, component: int) -> str:
        scenario = int(np.argmax(self._nodes[:, 1] == component))
        return f"the subtree of scenario {self.program.scenario_name(scenario)}"

    def to_arrays(self) -> NamedArrays:
        return self.program.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(StochasticProgram.from_arrays(arrays))

    def evaluate(self, batch: Batch) -> Findings:
        linked, before = self._staircase.states[1], self._nested.solves
        visits, state = self._passes(batch), batch.x[linked]
        solves, upper = self._nested.solves - before, np.full(batch.group_count, math.inf)
        slopes = np.zeros((len(visits), len(batch.x)))
        slopes[:, linked] = [visit.slope for visit in visits]
        lowers = np.array([visit.lower(state) for visit in visits])
        if not visits[-1].is_feasible:
            self._edge.remember(visits[-1].intercept, visits[-1].slope)
            owner = batch.starts.searchsorted([len(visits) - 1], "right") - 1
            return Findings(owner, lowers[-1:], slopes[-1:], upper, solves, np.ones(1, dtype=bool))
        with np.errstate(invalid="ignore"):  # an unbounded subtree beside an unsolved one
            upper = batch.sum_by_group(np.array([visit.upper for visit in visits]))
        values = batch.sum_by_group(lowers)
        values -= sum_error(len(visits), batch.sum_by_group(np.abs(lowers)))
        upper = np.where(np.isnan(upper), math.inf, np.maximum(upper, values))
        owners = np.flatnonzero(values > -math.inf)
        return Findings(owners, values[owners], batch.sum_by_group(slopes)[owners], upper, solves)

    def sampled_start(self) -> tuple[Vector | None, float]:
        """A first stage and a true lower bound from sampled passes alone, where those pay."""
        nested, (root,), nothing = self._nested, self._subtrees[0][0], np.empty(0)
        x, bound, nested.keeps_plans = None, -math.inf, True
        with suppress(Stopped):
            for _ in self._sampled_turns(1.0, _QUIET_START):
                nested.begin_pass(afresh=True, sampled=True)
                if (visit := nested.visit(root, nothing, Edge(0))).values is None:
                    break
                x, bound = visit.values[: self._staircase.widths[0]], max(bound, visit.intercept)
        nested.keeps_plans = False
        return x, bound

    def decisions(self, x: Vector) -> list[Matrix]:
        """For each stage after the first, a row for each node: its decisions, or NaN."""
        staircase, nested = self._staircase, self._nested
        counts = self._nodes.max(axis=0) + 1
        tables = [np.full(shape, math.nan) for shape in zip(counts, staircase.widths, strict=True)]
        ends = np.array([0, self.size])
        batch = Batch(x, np.arange(self.size), ends, self.chances, np.zeros(1), np.zeros(1))
        nested.keeps_plans = True
        visits = self._passes(batch)
        for node, visit in enumerate(visits if visits[-1].is_feasible else ()):
            self._fill(tables, self._roots[node], visit, np.flatnonzero(self._nodes[:, 1] == node))
        return tables[1:]

    def _fill(
        self, tables: list[Matrix], subtree: Subtree, visit: Visit, scenarios: Indices
    ) -> None:
        """Write the plan of a subtree into the nodes of these scenarios, which it stands for."""
        stage, nodes = subtree.stage, self._nodes
        if visit.values is None:
            return
        if not visit.children:
            self._fill_one_piece(tables, subtree, visit.values, scenarios)
            return
        width = self._staircase.widths[stage]
        tables[stage][nodes[scenarios, stage]] = visit.values[len(visit.slope) :][:width]
        subtrees, kinds = self._subtrees[stage + 1]
        kind_of = kinds[nodes[scenarios, stage + 1]]
        for kind in np.unique(kind_of):
            child = subtrees[kind]
            self._fill(tables, child, visit.children[child], scenarios[kind_of == kind])

    def _fill_one_piece(
        self, tables: list[Matrix], subtree: Subtree, values: Vector, scenarios: Indices
    ) -> None:
        """Nodes are matched by the kinds of subtree on their paths. Of twins, the first counts."""
        own, nodes = subtree.scenarios, self._nodes
        paths, counts = np.zeros(len(own) + len(scenarios), dtype=np.int64), np.ones(len(own), bool)
        for stage, leaders in subtree.form.leaders.items():
            kinds = self._subtrees[stage][1][nodes[np.append(own, scenarios), stage]]
            paths = np.unique(paths * (kinds.max() + 1) + kinds, return_inverse=True)[1]
            firsts = np.unique(paths[: len(own)][counts], return_index=True)[1]
            node_of = nodes[own[counts][firsts], stage]  # for each path
            counts &= nodes[own, stage] == node_of[paths[: len(own)]]
            order = np.argsort(labels := nodes[leaders, stage])
            rows = order[labels[order].searchsorted(node_of[paths[len(own) :]])]
            tables[stage][nodes[scenarios, stage]] = subtree.form.decisions(values, stage)[rows]

    def _passes(self, batch: Batch) -> list[Visit]:
        """Until each group is accurate enough, or the point is refuted, or no cut is new."""
        nested, state = self._nested, batch.x[self._staircase.states[1]]
        self._edge.move_to(state, final=nested.keeps_plans)
        turns = self._sampled_turns(len(batch.components) / self.size, _QUIET_PASSES)
        nested.begin_pass(afresh=True)
        while True:
            sampled = next(turns, False)
            nested.begin_pass(sampled=sampled)
            visits, cuts = list[Visit](), nested.cuts
            for component in batch.components:
                visits.append(nested.visit(self._roots[component], state, self._edge))
                if not visits[-1].is_feasible:
                    return visits
            with np.errstate(invalid="ignore"):
                lower = batch.sum_by_group(np.array([visit.lower(state) for visit in visits]))
                upper = batch.sum_by_group(np.array([visit.upper for visit in visits]))
                is_refuted = np.fmax(lower - batch.known, 0.0).sum() > batch.slack
                is_accurate = (upper - lower <= batch.accuracy).all()
            if is_refuted or is_accurate or (nested.cuts == cuts and not sampled):
                return visits

    def _sampled_turns(self, share: float, quiet_passes: int) -> Iterator[bool]:
        """Goes on while sampled passes find cuts, and have cost less than a full one would."""
        nested, work, distinct = self._nested, 0, 0
        for stage in range(1, self._staircase.count):
            subtrees, kinds = self._subtrees[stage]
            work, distinct = work + len(kinds), distinct + len(subtrees)
            if not any(subtree.future for subtree in subtrees):
                break
        limit, quiet = nested.solves + share * work, 0
        while work >= _WORTH_SAMPLING * distinct and quiet < quiet_passes and nested.solves < limit:
            cuts = nested.cuts
            yield True
            quiet = quiet + 1 if nested.cuts == cuts else 0

    @cached_property
    def _staircase(self) -> Staircase:
        return Staircase(self.program)

    @cached_property
    def _subtrees(self) -> dict[int, tuple[list[Subtree], Indices]]:
        return distinct_subtrees(self._staircase)

    @cached_property
    def _roots(self) -> list[Subtree]:
        subtrees, kinds = self._subtrees[1]
        return [subtrees[kind] for kind in kinds]

    @cached_property
    def _edge(self) -> Edge:
        return Edge(len(self._staircase.states[1]))
