"""Thousands of ordinary MPS lines at once, several times quicker than line by line.

Whatever is out of the ordinary raises `LookupError` or `ValueError`. The line reader then takes
over, to read it or to name the fault.
"""

from typing import Any, NamedTuple

import numpy as np

from minorant_oracles.arrays import Indices, Vector

_KEPT_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_LONGEST_WORD = 256
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying loses nothing


class Words(NamedTuple):
    """Word k is `distinct[codes[k]]`. Files repeat themselves, and Python objects are dear."""

    distinct: list[str]  # in the order in which they first appear
    codes: Indices

    def look_up(self, table: dict[str, Any], kind: type = np.int64) -> Any:
        found: Any = np.fromiter(map(table.__getitem__, self.distinct), kind, len(self.distinct))
        return found[self.codes]

    def numbers(self, limit: float) -> Vector:
        values = np.fromiter(map(float, self.distinct), float, len(self.distinct))
        require((np.abs(values) <= limit).all() and "_" not in "".join(self.distinct))
        return values[self.codes]


class Lines:
    """The words of some ASCII lines, each of which begins with a blank."""

    def __init__(self, text: str) -> None:
        require("$" not in text)
        data = text.encode("ascii") + bytes(_LONGEST_WORD)
        self._text, self._bytes = text, np.frombuffer(data, np.uint8, len(text))
        # The eight bytes from each position on, as one number.
        self._eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
        blank = self._bytes <= ord(" ")
        self._begins, self._ends = (np.flatnonzero(blank[:-1] != blank[1:]) + 1).reshape(-1, 2).T
        last = np.searchsorted(self._begins, np.flatnonzero(self._bytes == ord("\n")))
        counts = np.diff(last, prepend=0)
        self.counts, self._first = counts[counts > 0], (last - counts)[counts > 0]
        require(len(self.counts) and (self._ends - self._begins).max() <= _LONGEST_WORD)

    def field(self, position: int, lines: Any = slice(None)) -> Words:
        require((self.counts[lines] > position).all())
        return self._words(self._first[lines] + position)

    def quoted(self, position: int) -> Any:
        """The lines whose word at this position begins with an apostrophe."""
        require((self.counts > position).all())
        return self._bytes[self._begins[self._first + position]] == ord("'")

    def pairs(self, lines: Any = slice(None)) -> tuple[Indices, Words, Words]:
        """For lines of a name and one or two pairs: each pair's line, and its two words."""
        counts = self.counts[lines]
        require(((counts == 3) | (counts == 5)).all())
        line = np.repeat(np.arange(len(counts)), counts // 2)
        at = self._first[lines][line] + 1 + 2 * (np.diff(line, prepend=-1) == 0)
        return line, self._words(at), self._words(at + 1)

    def _words(self, chosen: Indices) -> Words:
        begins, ends = self._begins[chosen], self._ends[chosen]
        pieces, keys = [], np.zeros(len(chosen), np.uint64)
        for offset in range(0, (ends - begins).max(initial=0), 8):
            kept = _KEPT_BYTES[np.clip(ends - begins - offset, 0, 8)]
            pieces.append(self._eights[begins + offset] & kept)
            keys = (keys ^ (keys >> np.uint64(31))) * _MIXER + pieces[-1]
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        require(all((piece == piece[first][codes]).all() for piece in pieces))  # no keys collide
        order = np.argsort(first)
        spans = map(slice, begins[first[order]].tolist(), ends[first[order]].tolist())
        return Words(list(map(self._text.__getitem__, spans)), np.argsort(order)[codes])


def require(condition: Any) -> None:
    if not condition:
        raise ValueError
