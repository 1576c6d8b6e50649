"""What the master and a block say to each other, and its form as one vector on the wire."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.compiled import Places

NOTHING = np.empty(0)


class Task(IntEnum):
    """Each but the first is the method of `Block` with that name."""

    BUILD = 0
    START = 1
    ADVANCE = 2
    AIM = 3
    COMPLETE = 4
    BEGIN_REFINEMENT = 5
    FINISH_REFINEMENT = 6
    GUESS = 7
    SURVEY = 8
    WEIGH = 9
    BEGIN_PROJECTION = 10
    FINISH_PROJECTION = 11
    PROJECTED = 12
    SAVE = 13
    RESTORE = 14


class Answer(NamedTuple):
    numbers: Sequence[float] | Vector = ()  # sums and maxima over the block
    vectors: Sequence[Vector] = ()  # over the border, to be added up; or over the block's nodes
    schur: Vector = NOTHING


class FromBlocks(NamedTuple):
    """The blocks' answers, added up for the linking nodes."""

    vectors: Sequence[Vector]
    schur: Sequence[tuple[Places, Vector]]


def pack(parts: Sequence[ArrayLike]) -> Vector:
    arrays = [np.asarray(part, dtype=float) for part in parts]
    return np.concatenate(([len(arrays)], [len(array) for array in arrays], *arrays))


def unpack(packed: Vector) -> list[Vector]:
    parts, at = [], int(packed[0]) + 1
    for length in packed[1:at].astype(int).tolist():
        parts.append(packed[at : at + length])
        at += length
    return parts


def pack_answer(answer: Answer) -> Vector:
    return pack((answer.numbers, answer.schur, *answer.vectors))


def unpack_answer(packed: Vector) -> Answer:
    numbers, schur, *vectors = unpack(packed)
    return Answer(numbers, vectors, schur)
