"""Words as places in a text, since a million strings are slow to make and to look up."""

import secrets
from array import array
from typing import Any, NamedTuple, Self

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.mps.kernels import PADDING, Bytes, move_slots, place_words
from minorant_oracles.lp.mps.records import require
from minorant_oracles.lp.packed_names import PackedNames


def padded(text: bytes | memoryview) -> Bytes:
    return np.frombuffer(b"".join((text, bytes(PADDING))), np.uint8)


class Words(NamedTuple):
    """Word k is `text[begins[k] : ends[k]]`. The text is padded."""

    text: Bytes
    begins: Indices
    ends: Indices

    @classmethod
    def of(cls, words: list[str]) -> Self:
        text = padded("\n".join([*words, ""]).encode())
        ends = np.flatnonzero(text == ord("\n"))
        return cls(text, np.append(0, ends + 1)[:-1], ends)

    def distinct(self) -> tuple[list[str], Indices]:
        """The words without repeats, and each word's place among those."""
        table = WordTable()
        places = table.add(self)
        return list(table.words()), places

    def look_up(self, meanings: dict[str, Any], kind: type = np.int64) -> Any:
        distinct, places = self.distinct()
        return np.array([meanings[word] for word in distinct], kind)[places]

    def numbers(self, limit: float) -> Vector:
        """As `float` reads them. Raises `ValueError` unless all are within the limit in size."""
        distinct, places = self.distinct()
        values = np.fromiter(map(float, distinct), float, len(distinct))
        require((np.abs(values) <= limit).all() and "_" not in "".join(distinct))
        return values[places]


class WordTable:
    """Numbers words from 0, in the order in which they are first added."""

    def __init__(self) -> None:
        self._count = 0
        self._slots = np.zeros(1, np.uint64)
        # These grow in place, where NumPy's arrays would be copied.
        self._stored, self._starts = array("B", bytes(PADDING)), array("q", [0])
        self._seed = secrets.randbits(63)  # so that no set of names always collides

    def __len__(self) -> int:
        return self._count

    def words(self, first: int = 0) -> PackedNames:
        """The words from a position on. None can be added while these are in use."""
        starts = np.asarray(self._starts)[first : self._count + 1]
        return PackedNames(np.asarray(self._stored), starts)

    def find(self, words: Words) -> Indices:
        """Each word's position, or -1."""
        return self._place(words, adding=False)

    def add(self, words: Words) -> Indices:
        most, used = self._count + len(words.begins), self._starts[self._count]
        letters = (words.ends - words.begins).sum() + len(words.begins)
        _extend(self._stored, used + letters + PADDING)
        _extend(self._starts, most + 1)
        if len(self._slots) < 2 * most:
            old, self._slots = self._slots, np.zeros(1 << (2 * most - 1).bit_length(), np.uint64)
            move_slots(old, self._slots)
        return self._place(words, adding=True)

    def _place(self, words: Words, *, adding: bool) -> Indices:
        positions = np.empty(len(words.begins), np.int64)
        table = (self._slots, np.asarray(self._stored), np.asarray(self._starts), self._seed)
        self._count = place_words(tuple(words), table, self._count, adding, positions)
        return positions


def _extend(items: "array[int]", length: int) -> None:
    items.frombytes(bytes(items.itemsize * max(length - len(items), 0)))
