"""Thousands of ordinary MPS lines at once, several times quicker than line by line.

Whatever is out of the ordinary raises `LookupError` or `ValueError`. The line reader then takes
over, to read it or to name the fault.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from minorant_oracles.arrays import Indices, Vector

_KEPT_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_LONGEST_WORD = 256
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying loses nothing


@dataclass(frozen=True)
class Words:
    """Word k is `distinct[codes[k]]`. Files repeat themselves, and Python objects are dear."""

    text: str
    spans: Indices  # of the distinct words, in the order in which they first appear
    keys: Any  # their hashes, of 64 bits
    codes: Indices

    @cached_property
    def distinct(self) -> list[str]:
        return list(map(self.text.__getitem__, map(slice, *self.spans.tolist())))

    def look_up(self, table: dict[str, Any], kind: type = np.int64) -> Any:
        found: Any = np.fromiter(map(table.__getitem__, self.distinct), kind, len(self.distinct))
        return found[self.codes]

    def numbers(self, limit: float) -> Vector:
        values = np.fromiter(map(float, self.distinct), float, len(self.distinct))
        require((np.abs(values) <= limit).all() and "_" not in "".join(self.distinct))
        return values[self.codes]


class KeyTable:
    """Positions by the hash of a name, since a million strings are slow to make and look up."""

    def __init__(self) -> None:
        self._keys, self._positions = [np.empty(0, np.uint64)], [np.empty(0, np.int64)]

    def add(self, keys: Any, positions: Indices) -> None:
        self._keys.append(keys)
        self._positions.append(positions)

    def find(self, keys: Any) -> Indices | None:
        """None unless every key is that of exactly one name."""
        if len(self._keys) > 1:
            known, positions = np.concatenate(self._keys), np.concatenate(self._positions)
            order = np.argsort(known)
            known, positions = known[order], positions[order]
            positions[:-1][(known[:-1] == known[1:]) & (positions[:-1] != positions[1:])] = -1
            positions[np.isin(known, known[positions < 0])] = -1
            self._keys, self._positions = [known], [positions]
        (known,), (positions,), order = self._keys, self._positions, np.argsort(keys)
        if not len(known):
            return None
        places = np.empty(len(keys), np.int64)
        places[order] = np.searchsorted(known, keys[order]).clip(max=len(known) - 1)
        found = positions[places]
        return found if ((known[places] == keys) & (found >= 0)).all() else None


class Lines:
    """The words of some ASCII lines, each of which begins with a blank."""

    def __init__(self, text: str) -> None:
        require("$" not in text and ("*" not in text or "/*" not in text))  # one letter is quicker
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
            keys = np.where(kept, (keys ^ (keys >> np.uint64(31))) * _MIXER + pieces[-1], keys)
        distinct, codes = np.unique(keys, return_inverse=True)  # its own index needs a slower sort
        first = np.full(len(distinct), len(keys))
        np.minimum.at(first, codes, np.arange(len(keys)))
        require(all((piece == piece[first][codes]).all() for piece in pieces))  # no keys collide
        is_first = np.zeros(len(keys), dtype=bool)
        is_first[first] = True
        spans, ranks = np.array([begins[is_first], ends[is_first]]), np.cumsum(is_first) - 1
        return Words(self._text, spans, keys[is_first], ranks[first][codes])


def require(condition: Any) -> None:
    if not condition:
        raise ValueError
