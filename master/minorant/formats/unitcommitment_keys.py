"""An object of a UnitCommitment.jl file, each of whose keys must be used."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Self, TypeVar

import numpy as np

from minorant.formats.json_document import LARGEST, Node
from minorant_oracles.arrays import Vector
from minorant_oracles.stop import current_stop

_Value = TypeVar("_Value")


class Keys:
    """Keys may be in any letter case. One that is null, or an empty list or object, is absent."""

    def __init__(self, source: Node, periods: int) -> None:
        self.source, self.periods, self._asked = source, periods, set[str]()
        members = source.by_lower_key().items()
        self._nodes = {key: node for key, node in members if node.value not in (None, [], ())}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        for key, node in self._nodes.items() if error is None else ():
            if key not in self._asked:
                close = difflib.get_close_matches(key, sorted(self._asked), n=1, cutoff=0.85)
                raise node.error(
                    "this key is not supported"
                    + "".join(f"; did you mean {each}?" for each in close)
                )

    def get(self, key: str) -> Node | None:
        self._asked.add(key.lower())
        return self._nodes.get(key.lower())

    def node(self, key: str) -> Node:
        if (node := self.get(key)) is None:
            raise self.source.error(f"the key {key} is missing")
        return node

    def skip(self, *keys: str) -> None:
        self._asked.update(key.lower() for key in keys)

    def only(self, key: str, harmless: float) -> None:
        """Refuse the key unless it has the value with which it changes nothing."""
        if (node := self.get(key)) and (node.series(self.periods) != harmless).any():
            raise node.error(f"this key is supported only with the value {harmless:g}")

    def one_of(self, *spellings: str) -> str:
        """The spelling that is present, or else the first."""
        present = [key for key in spellings if self.get(key)]
        if len(present) > 1:
            raise self.node(present[1]).error(f"{present[0]} says this already")
        return (present or spellings)[0]

    def each(self, key: str) -> Iterator[tuple[str, "Keys"]]:
        section = self.get(key)
        for name, node in section.members().items() if section else ():
            current_stop().check()
            with Keys(node, self.periods) as keys:
                yield name, keys

    def number(self, key: str, default: float | None = None, least: float = -LARGEST) -> float:
        return (
            default if default is not None and not self.get(key) else self.node(key).number(least)
        )

    def series(self, key: str, default: float | None = None, least: float = -LARGEST) -> Vector:
        if default is not None and not self.get(key):
            return np.full(self.periods, default)
        return self.node(key).series(self.periods, least)

    def limits(self, pattern: str) -> tuple[Vector, Vector]:
        least, most = (
            self.series(pattern.format("Minimum"), 0.0),
            self.series(pattern.format("Maximum")),
        )
        for period in np.flatnonzero(least > most):
            raise self.node(pattern.format("Maximum")).error(
                f"this is below the minimum in period {period + 1}"
            )
        return least, most

    def flags(self, key: str, default: float) -> Vector:
        """1 for true and 0 for false, and the default for null."""
        node = self.get(key)
        entries = node.by_period(self.periods) if node else []
        values = [default if entry.value is None else entry.flag() for entry in entries]
        return np.full(self.periods, values or default, dtype=float)

    def choice(
        self,
        key: str,
        options: Mapping[str, _Value],
        default: _Value | None = None,
        fold: bool = False,
    ) -> _Value:
        return (
            default
            if default is not None and not self.get(key)
            else self.node(key).choice(options, fold)
        )
