"""Thousands of ordinary MPS lines at once, several times quicker than line by line.

Whatever is out of the ordinary raises `LookupError` or `ValueError`. The line reader then takes
over, to read it or to name the fault.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices, Vector

Words = NDArray[np.object_]


class Lines:
    """The words of some ASCII lines, each of which begins with a blank."""

    def __init__(self, text: str) -> None:
        codes = np.frombuffer(text.encode("ascii"), np.uint8)
        blank = codes <= ord(" ")
        beginnings = np.flatnonzero(blank[:-1] & ~blank[1:])
        ends = np.searchsorted(beginnings, np.flatnonzero(codes == ord("\n")))
        counts = np.diff(ends, prepend=0)
        self.counts, self._first = counts[counts > 0], (ends - counts)[counts > 0]
        self._words = np.array(text.split(), dtype=object)
        require(len(self._words) == counts.sum() > 0 and "$" not in text)

    def field(self, position: int, lines: Any = slice(None)) -> Words:
        return self._words[self._first[lines] + position]

    def pairs(self, lines: Any = slice(None)) -> tuple[Indices, Words, Words]:
        """For lines of a name and one or two pairs: each pair's line, and its two words."""
        counts = self.counts[lines]
        require(((counts == 3) | (counts == 5)).all())
        line = np.repeat(np.arange(len(counts)), counts // 2)
        at = self._first[lines][line] + 1 + 2 * (np.diff(line, prepend=-1) == 0)
        return line, self._words[at], self._words[at + 1]


def require(condition: Any) -> None:
    if not condition:
        raise ValueError


def look_up(table: dict[str, Any], words: Words, kind: type = np.int64) -> Any:
    return np.fromiter(map(table.__getitem__, words.tolist()), kind, len(words))


def numbers(words: Words, limit: float) -> Vector:
    listed = words.tolist()
    values = np.fromiter(map(float, listed), float, len(listed))
    require((np.abs(values) <= limit).all() and "_" not in "".join(listed))
    return values
