"""A large program's names in one piece of text."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices

_DECODED_AT_ONCE = 1 << 14


class PackedNames(Sequence[str]):
    """Names that become strings only when they are asked for.

    Name k is the line of UTF-8 `text[starts[k] : starts[k + 1]]`, without its line end.
    """

    def __init__(self, text: NDArray[np.uint8], starts: Indices) -> None:
        self._text, self._starts = text[: starts[-1]].data, starts.data

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, at: Any) -> Any:
        chosen = range(len(self))[at]
        if isinstance(chosen, int):
            return self._decode(chosen, chosen + 1)
        if chosen and chosen.step == 1:
            return self._decode(chosen.start, chosen.stop).split("\n")
        return [self[position] for position in chosen]

    def __iter__(self) -> Iterator[str]:
        firsts = range(0, len(self), _DECODED_AT_ONCE)
        return chain.from_iterable(self[first : first + _DECODED_AT_ONCE] for first in firsts)

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedNames, (np.asarray(self._text), np.asarray(self._starts))

    def without(self, positions: Indices) -> "PackedNames":
        """The other names. The positions are in increasing order."""
        text, starts = np.asarray(self._text), np.asarray(self._starts)
        begins, ends = starts[np.append(0, positions + 1)], starts[np.append(positions, len(self))]
        runs = [text[begin:end] for begin, end in zip(begins, ends, strict=True)]
        lengths = np.delete(np.diff(starts), positions)
        return PackedNames(np.concatenate(runs), np.append(0, np.cumsum(lengths)))

    def _decode(self, first: int, stop: int) -> str:
        return str(self._text[self._starts[first] : self._starts[stop] - 1], "utf-8")
