"""Thousands of ordinary MPS lines at once, many times faster than line by line.

Whatever is out of the ordinary raises `LookupError` or `ValueError`. The line reader then takes
over, to read it or to name the fault.
"""

import re
from typing import Any

import numpy as np

from minorant_oracles.arrays import Indices, Mask
from minorant_oracles.lp.mps.kernels import split_lines
from minorant_oracles.lp.mps.records import require
from minorant_oracles.lp.mps.words import Words, padded

_UNUSUAL_BLANK = re.compile(r"[^\S\0-\x7f]")


class Lines:
    """The words of the indented lines that begin at `text[begin]`.

    They take `size` bytes and `seen` lines, of which number `last` is the last with words.
    """

    def __init__(self, text: bytes, begin: int) -> None:
        self._text = padded(memoryview(text)[begin:])
        self._edges = np.empty(len(self._text), np.int64)
        starts = np.empty(len(self._text) // 2, np.int64)
        count, self.size, self.seen, self.last = split_lines(self._text, self._edges, starts)
        self._first, self.counts = starts[:count], np.diff(starts[: count + 1])
        taken = text[begin : begin + self.size]
        # A search for one letter is faster than one for two.
        has_comment = b"$" in taken or (b"*" in taken and b"/*" in taken)
        require(count and not has_comment)
        require(taken.isascii() or not _UNUSUAL_BLANK.search(taken.decode()))

    def field(self, position: int, lines: Mask | slice = slice(None)) -> Words:
        require((self.counts[lines] > position).all())
        return self._words(self._first[lines] + position)

    def quoted(self, position: int) -> Any:
        """The lines whose word at this position begins with an apostrophe."""
        return self._text[self.field(position).begins] == ord("'")

    def pairs(self, lines: Mask | slice = slice(None)) -> tuple[Indices, Words, Words]:
        """For lines of a name and one or two pairs: each pair's line, and its two words."""
        counts = self.counts[lines]
        require(((counts == 3) | (counts == 5)).all())
        line = np.repeat(np.arange(len(counts)), counts >> 1)
        at = self._first[lines][line] + 1 + 2 * (np.diff(line, prepend=-1) == 0)
        return line, self._words(at), self._words(at + 1)

    def _words(self, chosen: Indices) -> Words:
        return Words(self._text, self._edges[::2][chosen], self._edges[1::2][chosen])
