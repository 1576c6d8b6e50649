"""Values of a JSON file, with errors that name their line and their path."""

import difflib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from minorant.formats.fields import declare, warn
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError

# Far above any power or cost, and low enough for sums of products to keep their meaning.
LARGEST = 1e12
_BETWEEN_VALUES = re.compile(r"[\s,:]*")

_Value = TypeVar("_Value")


class _Members(tuple[tuple[str, Any], ...]):
    """An object as its pairs, in which a repeated key can still be seen."""


@dataclass(slots=True)
class Node:
    """A value, and its place: the `position`-th of `parent`, under the name `label`."""

    value: Any
    file: str
    source: str
    parent: "Node | None" = None
    position: int = 0
    label: str = ""
    unused: set[str] | None = None  # of the root: keys that are declared already

    def error(self, cause: str) -> InputError:
        path = self._path().removeprefix(".")
        return InputError(f"{path}: {cause}" if path else cause, self.file, self._line())

    def warn(self, cause: str) -> None:
        warn(self.error(cause).cause, self.file, self._line())

    def members(self) -> dict[str, "Node"]:
        """An object's values by their keys as typed. An empty list is an empty object."""
        if not isinstance(self.value, _Members) and self.value != []:
            raise self._expected("an object")
        members: dict[str, Node] = {}
        for position, (key, value) in enumerate(self.value):
            node = Node(value, self.file, self.source, self, position, f".{key[:60]}")
            if members.setdefault(key, node) is not node:
                raise node.error("this name is given twice")
        return members

    def by_lower_key(self) -> dict[str, "Node"]:
        fields: dict[str, Node] = {}
        for key, node in self.members().items():
            if fields.setdefault(key.strip().lower(), node) is not node:
                raise node.error("this key is given twice")
        return fields

    def fields(self, *required: str, optional: tuple[str, ...] = ()) -> dict[str, "Node"]:
        """An object's values by their keys in lower case. Other keys are declared as unused."""
        fields, root = self.by_lower_key(), self
        while root.parent:
            root = root.parent
        root.unused = root.unused or set()
        for key, node in fields.items():
            if key not in (*required, *optional) and key not in root.unused:
                root.unused.add(key)  # finding a line takes a pass over the file
                declare({key: node._line() if len(root.unused) == 1 else None}, self.file, "key")
        for key in (*required, *optional):
            if key in fields:
                continue
            unknown = fields.keys() - {*required, *optional}
            if close := difflib.get_close_matches(key, sorted(unknown), n=1, cutoff=0.8):
                raise fields[close[0]].error(f"unknown key; did you mean {key}?")
            if key in required:
                raise self.error(f"the key {key} is missing")
        return fields

    def entries(self) -> list["Node"]:
        if not isinstance(self.value, list):
            raise self._expected("a list")
        return [
            Node(value, self.file, self.source, self, position, f"[{position + 1}]")
            for position, value in enumerate(self.value)
        ]

    def number(self, least: float = -LARGEST, most: float = LARGEST) -> float:
        """A number, also if it is in quotes."""
        try:
            number = float(self.value)
        except (TypeError, ValueError, OverflowError):
            raise self._expected("a number") from None
        if isinstance(self.value, bool) or not least <= number <= most:
            raise self._expected(f"a number from {least:g} to {most:g}")
        return number

    def whole_number(self, least: int = 0, most: float = LARGEST) -> int:
        number = self.number(least, most)
        if not number.is_integer():
            raise self._expected("a whole number")
        return int(number)

    def by_period(self, periods: int) -> list["Node"]:
        """A list's entries, one a period; or the one value for all periods."""
        if not isinstance(self.value, list):
            return [self]
        if len(self.value) != periods:
            raise self.error(f"found {len(self.value)} values, but there are {periods} periods")
        return self.entries()

    def series(self, periods: int, least: float = -LARGEST) -> Vector:
        values = self.value
        if isinstance(values, list) and len(values) == periods and {*map(type, values)} == {float}:
            numbers = np.array(values)
            if least <= numbers.min() and numbers.max() <= LARGEST:
                return numbers
        return np.full(periods, [entry.number(least) for entry in self.by_period(periods)])

    def choice(self, options: Mapping[str, _Value], fold: bool = False) -> _Value:
        """The option that this value names; with `fold`, in any letter case."""
        name = str(self.value).lower() if fold else str(self.value)
        if name not in options:
            known = ", ".join(islice(options, 5)) + ", ..." * (len(options) > 5)
            raise self._expected(f"one of the names given ({known or 'there are none'})")
        return options[name]

    def flag(self) -> bool:
        if self.value not in (0, 1, "0", "1"):
            raise self._expected("0 or 1")
        return self.value in (1, "1")

    def _expected(self, wanted: str) -> InputError:
        kinds: dict[type, str] = {_Members: "an object", list: "a list"}
        found = kinds.get(type(self.value)) or json.dumps(self.value)[:40]
        return self.error(f"expected {wanted}, found {found}")

    def _line(self) -> int:
        return self.source.count("\n", 0, self._offset()) + 1

    def _path(self) -> str:
        return self.parent._path() + self.label if self.parent else ""

    def _offset(self) -> int:
        """The parser keeps no positions, so step over the values that come before this one."""
        if self.parent is None:
            return self._skip(0)
        keyed = isinstance(self.parent.value, _Members)
        offset, decoder = self._skip(self.parent._offset() + 1), json.JSONDecoder()
        for _ in range(2 * self.position + 1 if keyed else self.position):
            offset = self._skip(decoder.raw_decode(self.source, offset)[1])
        return offset

    def _skip(self, offset: int) -> int:
        gap = _BETWEEN_VALUES.match(self.source, offset)
        return gap.end() if gap else offset


def parse_json(source: str, file: str) -> Node:
    try:
        return Node(json.loads(source, object_pairs_hook=_Members), file, source)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(source.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is cut short" if cut_short else f"{error.msg} at column {error.colno}"
        raise InputError(f"this is not valid JSON: {cause}", file, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("a number is too long, or the nesting too deep", file) from None
