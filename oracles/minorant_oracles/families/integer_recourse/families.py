"""One MIP oracle a scenario: with the first stage fixed, or with a priced copy of it."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.blocks.fixed import FixedBlock
from minorant_oracles.blocks.priced import PricedBlock
from minorant_oracles.contract import Answer, Query
from minorant_oracles.errors import OracleError
from minorant_oracles.families.integer_recourse.scenarios import (
    MIP_OPTIONS,
    linked_columns,
    recourse_program,
    warm_scenarios,
)
from minorant_oracles.families.stochastic.program import TwoStageProgram
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.stop import current_stop
from minorant_oracles.worker.callables import CallableFamily, Member


class _Scenarios(OracleFamily):
    """Every scenario gives its cheap cut first; MIPs follow only while the target may be met."""

    _sign: ClassVar[float] = 1.0  # -1 where the blocks are concave
    _screening_solves: ClassVar[bool] = True

    def __init__(self, program: TwoStageProgram) -> None:
        self._program, self._linked = program, linked_columns(program)
        self._blocks: dict[int, FixedBlock | PricedBlock] = {}
        self._warm: set[int] = set()
        self._room = warm_scenarios(program)

    @property
    def size(self) -> int:
        return self._program.scenario_count

    def component_name(self, component: int) -> str:
        return f"scenario {self._program.scenario_name(component)}"

    def to_arrays(self) -> NamedArrays:
        return self._program.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(TwoStageProgram.from_arrays(arrays))

    @abstractmethod
    def _build(self, scenario: int) -> FixedBlock | PricedBlock: ...

    def _defers(self, batch: Batch) -> bool:
        """Whether to answer with the cheap cuts alone, and solve MIPs only if asked again."""
        return False

    def _variables(self, scenario: int) -> Indices | None:
        return None

    def _points(self, batch: Batch) -> list[Vector]:
        return [batch.x] * len(batch.components)

    def _primal(self, answer: Answer, x: Vector) -> Vector | None:
        return None

    def evaluate(self, batch: Batch) -> Findings:
        scenarios, points, stop = batch.components.tolist(), self._points(batch), current_stop()
        answers: list[Answer | None] = [None] * len(scenarios)
        solves = 0
        for k, scenario in enumerate(scenarios):
            if stop.due:
                break
            with self._block(scenario) as block:
                answers[k] = block.screen(points[k])
            solves += self._screening_solves
        values = np.array([self._value(answer) for answer in answers])
        sizes = np.diff(batch.starts)
        groups = np.repeat(np.arange(len(sizes)), sizes).tolist()
        for k, group in enumerate(() if self._defers(batch) else groups):
            if (answer := answers[k]) is not None and answer.upper != math.inf:
                continue
            if (room := _room(batch, values, group)) < 0 or stop.due:
                break
            weight = batch.weights[k]
            target = self._sign * (values[k] + room / weight) if room < math.inf else math.inf
            query = Query(points[k], batch.accuracy[group] / (weight * sizes[group]), target)
            with self._block(scenarios[k]) as block:
                answers[k] = block.refine(query, answer)
            values[k], solves = self._value(answers[k]), solves + 1
        return replace(self._summed(batch, answers, points), solves=solves)

    @contextmanager
    def _block(self, scenario: int) -> Iterator[FixedBlock | PricedBlock]:
        if scenario not in self._blocks:
            self._blocks[scenario] = self._build(scenario)
            if len(self._warm) < self._room:
                self._warm.add(scenario)
        try:
            yield self._blocks[scenario]
        except OracleError as error:
            raise OracleError(f"{self.component_name(scenario)}: {error}") from error
        if scenario not in self._warm:
            self._blocks[scenario].release()

    def _value(self, answer: Answer | None) -> float:
        """The convex function's lower estimate; NaN for none."""
        if answer is None:
            return math.nan
        return self._sign * answer.value if answer.feasible else math.inf

    def _summed(self, batch: Batch, answers: list[Answer | None], points: list[Vector]) -> Findings:
        """The findings of the groups that have all their answers."""
        whole = np.logical_and.reduceat([a is not None for a in answers], batch.starts[:-1])
        sizes = np.diff(batch.starts)
        kept, members = np.flatnonzero(np.repeat(whole, sizes)), []
        for k in kept:
            answer, scenario = answers[k], int(batch.components[k])
            assert answer is not None
            cuts = [replace(cut, primal=None) for cut in answer.cuts]
            ready = _Ready(replace(answer, primal=self._primal(answer, points[k]), cuts=cuts))
            name = self.component_name(scenario)
            members.append(Member(ready, name, self._variables(scenario), self._sign))
        starts = np.concatenate(([0], np.cumsum(sizes[whole])))
        part = Batch(
            batch.x,
            np.arange(len(kept)),
            starts,
            batch.weights[kept],
            batch.accuracy[whole],
            batch.known[whole],
        )
        found = CallableFamily(members).evaluate(part)
        upper = np.full(len(sizes), math.inf)
        upper[whole] = found.upper
        owners = np.flatnonzero(whole)[found.owners]
        return replace(found, owners=owners, upper=upper, primal_sizes=None)


class _Ready:
    """An oracle whose answer is known already."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def __call__(self, query: Query) -> Answer:
        return self._answer


def _room(batch: Batch, values: Vector, group: int) -> float:
    """How far a group may rise before the target is missed; negative if it is missed already."""
    if np.isposinf(values).any():
        return -1.0
    if batch.slack == math.inf:
        return math.inf
    excess = batch.sum_by_group(values) - batch.known
    left = batch.slack - float(np.fmax(excess, 0.0).sum())
    if left >= 0 and math.isnan(excess[group]):
        return math.inf
    return left if left < 0 else left + max(0.0, -excess[group])


class RelaxedScenarios(_Scenarios):
    """Each scenario's relaxed recourse cost in the linked columns. A cut's primal is its slope."""

    kind = "integer-recourse-relaxed"

    def _build(self, scenario: int) -> FixedBlock:
        program = recourse_program(self._program, scenario, self._linked)
        relaxed = replace(program, integer=np.zeros_like(program.integer))
        return FixedBlock(relaxed, np.arange(len(self._linked)), 0)

    def _primal(self, answer: Answer, x: Vector) -> Vector:
        return np.asarray(answer.subgradient)


class FixedScenarios(_Scenarios):
    """Each scenario's true recourse cost in the linked columns, which must be binary."""

    kind = "integer-recourse-fixed"

    def _build(self, scenario: int) -> FixedBlock:
        program = recourse_program(self._program, scenario, self._linked)
        return FixedBlock(program, np.arange(len(self._linked)), 0, **MIP_OPTIONS)

    def _defers(self, batch: Batch) -> bool:
        # The relaxations refute most points, but only when all workers' cuts are added up.
        return batch.slack < math.inf and len(batch.components) < self.size


class PricedScenarios(_Scenarios):
    """Minus each scenario's least cost, with its own copy of the first stage at its own prices.

    x holds the scenarios' prices end to end. A cut's primal is the copy, then its unpriced cost.
    """

    kind = "integer-recourse-priced"
    _sign = -1.0
    _screening_solves = False

    def _build(self, scenario: int) -> PricedBlock:
        whole = self._program.deterministic(self._program.values[scenario])
        copy = sparse.eye_array(len(self._program.first.cost), len(whole.cost), format="csr")
        return PricedBlock(whole, copy, **MIP_OPTIONS)

    def _variables(self, scenario: int) -> Indices:
        count = len(self._program.first.cost)
        return scenario * count + np.arange(count)

    def _points(self, batch: Batch) -> list[Vector]:
        """The dual bound needs prices that average to 0, which a master only comes close to."""
        prices = batch.x.reshape(self.size, -1)
        return list(prices[batch.components] - self._program.probabilities @ prices)

    def _primal(self, answer: Answer, x: Vector) -> Vector:
        copy = np.asarray(answer.subgradient)
        return np.append(copy, answer.value - x @ copy)
