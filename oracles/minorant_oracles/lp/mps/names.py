"""The names of a file's rows, columns or periods."""

from collections.abc import Iterable, Sequence
from itertools import count, islice
from typing import TYPE_CHECKING

from minorant_oracles.arrays import Indices

if TYPE_CHECKING:
    from minorant_oracles.lp.mps.words import Words, WordTable


class Names:
    """Positions by name. Another letter case is accepted where it can mean only one name.

    Single names go to a dictionary, and names in bulk to a compiled table. Each of the two catches
    up with the other only when it is used, so a file that is read in one way pays for one.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._positions = {name: position for position, name in enumerate(names)}
        self._table: WordTable | None = None
        self._table_is_ahead = False
        self._folded: dict[str, int | None] = {}
        self._folded_count = 0

    def __len__(self) -> int:
        return max(len(self._positions), len(self._table or ()))

    @property
    def positions(self) -> dict[str, int]:
        if self._table_is_ahead and self._table:
            known, self._table_is_ahead = len(self._positions), False
            self._positions.update(zip(self._table.words(known), count(known)))
        return self._positions

    def listed(self, without: Indices | None = None) -> Sequence[str]:
        """The names in order, but for those at some positions, which are in increasing order."""
        if self._table_is_ahead and self._table:
            return self._table.words() if without is None else self._table.words().without(without)
        left_out = set(() if without is None else without.tolist())
        return [name for name, position in self._positions.items() if position not in left_out]

    def add(self, name: str) -> int:
        positions = self.positions
        return positions.setdefault(name, len(positions))

    def find(self, name: str) -> int | None:
        if (found := self.positions.get(name)) is not None:
            return found
        if self._folded_count != len(self):
            self._folded, self._folded_count = {}, len(self)
            for known, position in self.positions.items():
                key = known.casefold()
                self._folded[key] = None if key in self._folded else position
        return self._folded.get(name.casefold())

    def add_all(self, words: "Words") -> Indices:
        table, self._table_is_ahead = self._whole_table(), True
        return table.add(words)

    def find_all(self, words: "Words") -> Indices:
        """Raises `KeyError` unless each is known in this letter case."""
        if ((found := self._whole_table().find(words)) < 0).any():
            raise KeyError
        return found

    def _whole_table(self) -> "WordTable":
        from minorant_oracles.lp.mps.words import Words, WordTable  # which loads numba

        self._table = self._table or WordTable()
        if (missing := len(self._positions) - len(self._table)) > 0:
            self._table.add(Words.of(list(islice(reversed(self._positions), missing))[::-1]))
        return self._table
