"""The whole Newton system: the blocks on their workers, and the linking nodes here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minorant.executors.base import Executor
from minorant.models.program.interior.exchange import Exchange
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.interior.block import Block
from minorant_oracles.families.interior.messages import NOTHING, Answer, FromBlocks, Task
from minorant_oracles.families.interior.oracle import NewtonBlocks
from minorant_oracles.lp.program import LinearProgram


class Iterate(NamedTuple):
    """By node, and by finite bound in the nodes' order. It does not depend on the blocks."""

    point: Vector
    activity: Vector
    slack: Vector
    dual: Vector


class NewtonSystem:
    """`up` and `down` return the answers' numbers, with a row for each block and for the links."""

    def __init__(self, program: LinearProgram, labels: Indices, executor: Executor) -> None:
        self.program, self._labels = program, labels
        self.exchange = Exchange(NewtonBlocks(program, labels), executor)
        self._borders: list[Indices] = []
        self.bound_count = len(self._bound_labels())

    def build(self) -> None:
        """Has the workers set up their blocks. Those that they hold already are kept."""
        self.exchange.place()
        answers = self.exchange.ask(Task.BUILD)
        if not self._borders:
            self._build_links([answer.vectors[0].astype(np.int64) for answer in answers])
        self.work = self.links.factor.work + sum(answer.numbers[0] for answer in answers)

    def _build_links(self, borders: list[Indices]) -> None:
        nodes, starts = np.flatnonzero(self._labels < 0), np.cumsum([0, *map(len, borders)])
        touches = (np.ones(starts[-1], np.int32), np.concatenate(borders), starts)
        touched = sparse.csr_array(touches, shape=(len(borders), len(nodes)))
        self.links = Block(self.program, nodes, nodes[:0], touched.T @ touched)
        self._position = np.argsort(self.links.order)
        self._schur_places = [self.links.factor.places_of_term(border) for border in borders]
        self._borders = [self._position[border] for border in borders]

    def up(self, task: Task, numbers: Sequence[float] = (), shared: Vector = NOTHING) -> Matrix:
        """The blocks do the task, and then the links, with the sums of what the blocks sent."""
        answers = self._ask(task, numbers, shared)
        sums = np.zeros((len(answers[0].vectors), self.links.own))
        for border, answer in zip(self._borders, answers, strict=True):
            sums[:, border] += answer.vectors
        terms = zip(self._schur_places, (answer.schur for answer in answers), strict=True)
        own = self.links.do(
            task, np.array(numbers, float), NOTHING, FromBlocks(list(sums), list(terms))
        )
        return np.array([answer.numbers for answer in (*answers, own)])

    def down(self, task: Task, numbers: Sequence[float] = (), shared: Vector = NOTHING) -> Matrix:
        """The links do the task, and then the blocks, with what it has left in `shared`."""
        own = self.links.do(task, np.array(numbers, float), NOTHING)
        return np.array([answer.numbers for answer in (*self._ask(task, numbers, shared), own)])

    def weigh(self, ample: float) -> None:
        """Factors the matrix of the projection, for the room that its values have now."""
        projection = self.links.projection
        projection.survey(ample)
        self.up(Task.SURVEY, (ample,), projection.rooms)
        self.up(Task.WEIGH, (), projection.values)

    def projected(self) -> tuple[Vector, Vector]:
        """What the latest projection has given, for the columns and for the rows."""
        whole = np.empty(len(self._labels))
        whole[self._nodes_by_block()] = self._gather(Task.PROJECTED)[0]
        return whole[: len(self.program.cost)], whole[len(self.program.cost) :]

    def save(self) -> Iterate:
        nodes, bounds = self._nodes_by_block(), np.argsort(self._bound_labels(), kind="stable")
        iterate = Iterate(*(np.empty(len(each)) for each in (nodes, nodes, bounds, bounds)))
        for whole, places, parts in zip(
            iterate, (nodes, nodes, bounds, bounds), self._gather(Task.SAVE), strict=True
        ):
            whole[places] = parts
        return iterate

    def restore(self, iterate: Iterate) -> None:
        labels = (self._labels, self._labels, *[self._bound_labels()] * 2)
        links, *blocks = (
            np.concatenate(
                [whole[own == block] for whole, own in zip(iterate, labels, strict=True)]
            )
            for block in range(-1, self.exchange.count)
        )
        self.links.restore(NOTHING, links)
        self.exchange.tell_each(Task.RESTORE, blocks)

    def _ask(self, task: Task, numbers: Sequence[float], shared: Vector) -> list[Answer]:
        return self.exchange.ask(task, numbers, shared[self._position] if len(shared) else shared)

    def _gather(self, task: Task) -> list[Vector]:
        answers = self.links.do(task, NOTHING, NOTHING), *self.exchange.ask(task)
        return [np.concatenate(parts) for parts in zip(*(a.vectors for a in answers), strict=True)]

    def _nodes_by_block(self) -> Indices:
        return np.argsort(self._labels.astype(np.int16), kind="stable")

    def _bound_labels(self) -> Indices:
        program = self.program
        of_rows = np.isfinite([program.row_lower, program.row_upper]).sum(axis=0)
        of_rows[program.row_lower == program.row_upper] = 0
        of_columns = np.isfinite([program.lower, program.upper]).sum(axis=0)
        return np.repeat(self._labels.astype(np.int16), np.append(of_columns, of_rows))
