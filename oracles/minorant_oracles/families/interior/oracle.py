"""The blocks of an LP as a family whose answers are Schur terms, in place of cuts."""

from dataclasses import replace
from typing import Self

import numpy as np

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.families.interior.block import Block
from minorant_oracles.families.interior.messages import NOTHING, Answer, Task, pack_answer, unpack
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.program import LinearProgram


class NewtonBlocks(OracleFamily):
    """`labels` gives each node's block, or -1 for a linking node.

    A batch's x packs the task, its numbers, and a vector over the linking nodes. Tasks come in a
    sequence, and are numbered. A block that has missed one, as after its
    process was replaced, answers with an empty message, and the master restores all blocks.
    """

    kind = "newton-blocks"

    def __init__(self, program: LinearProgram, labels: Indices) -> None:
        self.program, self.labels = program, labels
        self.links = np.flatnonzero(labels < 0)
        self._blocks: dict[int, Block] = {}
        self._last_task: dict[int, float] = {}

    @property
    def size(self) -> int:
        return int(self.labels.max()) + 1

    def component_name(self, component: int) -> str:
        return f"block {component + 1}"

    def evaluate(self, batch: Batch) -> Findings:
        (task, serial), numbers, shared = unpack(batch.x)
        wanted = batch.components.tolist()
        if task == Task.BUILD:  # the blocks that are not named have gone to another worker
            self._blocks = {key: block for key, block in self._blocks.items() if key in wanted}
        messages = []
        for number in wanted:
            if task == Task.BUILD:
                messages.append(self._build(number))
            elif number in self._blocks and self._last_task[number] == serial - 1:
                messages.append(self._run(self._blocks[number], Task(int(task)), numbers, shared))
            else:
                messages.append(NOTHING)
                continue
            self._last_task[number] = serial
        return replace(Findings.nothing(batch.group_count, len(batch.x)), messages=messages)

    def _build(self, number: int) -> Vector:
        if number not in self._blocks:
            nodes = np.flatnonzero(self.labels == number)
            self._blocks[number] = Block(self.program, nodes, self.links)
        block = self._blocks[number]
        return pack_answer(Answer((block.factor.work,), (block.border.astype(float),)))

    def _run(self, block: Block, task: Task, numbers: Vector, shared: Vector) -> Vector:
        border = shared if task == Task.RESTORE or not len(shared) else shared[block.border]
        return pack_answer(block.do(task, numbers, border))

    def to_arrays(self) -> NamedArrays:
        return self.program.to_arrays() | {"labels": self.labels}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(LinearProgram.from_arrays(arrays), arrays["labels"])

    def replica(self) -> Self:
        return type(self)(self.program, self.labels)
