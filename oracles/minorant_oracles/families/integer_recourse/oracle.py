"""One MIP oracle a scenario: with the first stage fixed, or with a priced copy of it."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, Self, TypeAlias

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.blocks.fixed import FixedBlock
from minorant_oracles.contract import Answer, Cut, Query, Unbounded
from minorant_oracles.errors import OracleError
from minorant_oracles.families.integer_recourse.blocks import FixedRecourse, PricedCopy
from minorant_oracles.families.integer_recourse.scenarios import (
    MIP_OPTIONS,
    linked_columns,
    recourse_program,
    warm_scenarios,
)
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.stop import current_stop

_Block: TypeAlias = FixedBlock | FixedRecourse | PricedCopy


class _Scenarios(OracleFamily):
    """Every scenario gives its cheap cut first; MIPs follow only while the target may be met."""

    _sign: ClassVar[float] = 1.0  # -1 where the blocks are concave
    _screening_solves: ClassVar[bool] = True

    def __init__(self, program: StochasticProgram) -> None:
        self._program, self._linked = program, linked_columns(program)
        self._blocks: dict[int, _Block] = {}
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
        return cls(StochasticProgram.from_arrays(arrays))

    @abstractmethod
    def _build(self, scenario: int) -> _Block: ...

    def _defers(self, batch: Batch) -> bool:
        """Whether to answer with the cheap cuts alone, and solve MIPs only if asked again."""
        return False

    def _points(self, batch: Batch) -> list[Vector]:
        return [batch.x] * len(batch.components)

    def _primal(self, cut: Cut, x: Vector) -> Vector:
        return np.empty(0)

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
        return self._findings(batch, answers, points, solves)

    @contextmanager
    def _block(self, scenario: int) -> Iterator[_Block]:
        if scenario not in self._blocks:
            self._blocks[scenario] = self._build(scenario)
        try:
            yield self._blocks[scenario]
        except OracleError as error:
            raise OracleError(f"{self.component_name(scenario)}: {error}") from error
        if scenario not in itertools.islice(self._blocks, self._room):  # the first stay warm
            self._blocks[scenario].release()

    def _value(self, answer: Answer | None) -> float:
        """The convex function's lower estimate; NaN for none."""
        if answer is None:
            return math.nan
        return self._sign * answer.value if answer.feasible else math.inf

    def _findings(
        self, batch: Batch, answers: list[Answer | None], points: list[Vector], solves: int
    ) -> Findings:
        """The cuts of the groups that have all their answers."""
        upper = np.full(batch.group_count, math.inf)
        sums: list[tuple[int, list[tuple[int, Cut]]]] = []  # a group, and the cuts that add up
        for group, span in enumerate(map(range, batch.starts, batch.starts[1:])):
            given = {k: answer for k in span if (answer := answers[k]) is not None}
            if len(given) < len(span):
                continue
            cuts = {k: [] if isinstance(a, Unbounded) else [a, *a.cuts] for k, a in given.items()}
            sums += [(group, [(k, cut)]) for k in span for cut in cuts[k] if not cut.feasible]
            below = {k: [cut for cut in cuts[k] if cut.feasible] for k in span}
            for rank in range(max(map(len, below.values())) if all(below.values()) else 0):
                sums.append((group, [(k, below[k][rank % len(below[k])]) for k in span]))
            estimates = np.array([self._upper(answer) for answer in given.values()])
            upper[group] = math.inf if math.inf in estimates else batch.weights[span] @ estimates
        values, rows = np.zeros(len(sums)), [sparse.csr_array((0, len(batch.x)))]
        primal: list[Vector | None] = []
        for row, (_, parts) in enumerate(sums):
            slope = np.zeros(len(batch.x)).reshape(-1, len(points[0]))  # a row for each copy of x
            for k, cut in parts:
                weight = self._sign * batch.weights[k] if cut.feasible else 1.0
                values[row] += weight * cut.value
                slope[batch.components[k] % len(slope)] += weight * np.asarray(cut.subgradient)
            rows.append(sparse.csr_array(slope.reshape(1, -1)))
            own = [self._primal(cut, points[k]) for k, cut in parts if cut.feasible]
            primal.append(np.concatenate(own) if own and len(own[0]) else None)
        owners = np.array([group for group, _ in sums], dtype=np.int64)
        separating = np.array([not parts[0][1].feasible for _, parts in sums], dtype=bool)
        slopes = sparse.vstack(rows, format="csr")
        return Findings(owners, values, slopes, upper, solves, separating, primal)

    def _upper(self, answer: Answer) -> float:
        if isinstance(answer, Unbounded):
            return -math.inf
        if not answer.feasible or answer.upper is None or answer.upper == math.inf:
            return math.inf
        return self._sign * answer.upper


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
        return FixedBlock(program.relaxed(), np.arange(len(self._linked)), 0)

    def _primal(self, cut: Cut, x: Vector) -> Vector:
        return np.asarray(cut.subgradient)


class FixedScenarios(_Scenarios):
    """Each scenario's true recourse cost in the linked columns, which must be binary."""

    kind = "integer-recourse-fixed"

    def _build(self, scenario: int) -> FixedBlock:
        program = recourse_program(self._program, scenario, self._linked)
        return FixedBlock(program, np.arange(len(self._linked)), 0, **MIP_OPTIONS)

    def _defers(self, batch: Batch) -> bool:
        # The relaxations refute most points, but only when all workers' cuts are added up.
        return batch.slack < math.inf and len(batch.components) < self.size


class CandidateScenarios(_Scenarios):
    """Each scenario's true recourse cost, for a problem whose bounds fix x."""

    kind = "integer-recourse-candidate"

    def _build(self, scenario: int) -> FixedRecourse:
        return FixedRecourse(self._program, scenario, self._linked)


class PricedScenarios(_Scenarios):
    """Minus each scenario's least cost, with its own copy of the first stage at its own prices.

    x holds the scenarios' prices end to end. A cut's primal is the copy, then its unpriced cost.
    A row of `known` is a scenario and such a primal, from an earlier solve.
    """

    kind = "integer-recourse-priced"
    _sign = -1.0
    _screening_solves = False

    def __init__(self, program: StochasticProgram, known: Matrix | None = None) -> None:
        super().__init__(program)
        self._known = np.empty((0, len(program.first.cost) + 2)) if known is None else known

    def to_arrays(self) -> NamedArrays:
        return super().to_arrays() | ({"known": self._known} if len(self._known) else {})

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(StochasticProgram.from_arrays(arrays), arrays.get("known"))

    def _build(self, scenario: int) -> PricedCopy:
        return PricedCopy(self._program, scenario, self._known[self._known[:, 0] == scenario, 1:])

    def _points(self, batch: Batch) -> list[Vector]:
        """The dual bound needs prices that average to 0, which a master only comes close to."""
        prices = batch.x.reshape(self.size, -1)
        return list(prices[batch.components] - self._program.probabilities @ prices)

    def _primal(self, cut: Cut, x: Vector) -> Vector:
        copy = np.asarray(cut.subgradient)
        return np.append(copy, cut.value - x @ copy)
