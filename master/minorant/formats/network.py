"""Networks and demands as their files state them, and the lines that text formats are made of."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from minorant.formats.fields import warn
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import parse_number, stoppable

# Node numbers stay exact as floats below this, and products of a few values stay finite.
LARGEST_NUMBER = 1e15
# Some public files say "no limit" with a huge capacity.
NO_LIMIT = 1e100
_INFINITE = ("inf", "+inf", "infinity")


@dataclass(frozen=True)
class Network:
    """Arcs in file order. Nodes numbered below `first_through_node` only start and end paths."""

    file: str
    lines: Indices
    tails: Indices
    heads: Indices
    capacity: Vector
    time: Vector  # the cost of a unit of flow on the empty arc; infinite if it is closed
    b: Vector
    power: Vector
    length: Vector
    toll: Vector
    first_through_node: int = 0
    toll_weight: float = 0.0
    distance_weight: float = 0.0
    # Where the file has names, and the reader gave the numbers. Arcs past `link_ids` are its own.
    node_names: Mapping[int, str] = field(default_factory=dict)
    zone_names: Mapping[int, str] = field(default_factory=dict)
    link_ids: Sequence[str] = ()

    def node(self, number: int) -> int | str:
        """As the file calls it."""
        return self.node_names.get(number, int(number))

    def zone(self, number: int) -> int | str:
        return self.zone_names.get(number, self.node(number))


@dataclass(frozen=True)
class Demand:
    file: str
    lines: Indices
    origins: Indices
    destinations: Indices
    amounts: Vector


@dataclass(frozen=True)
class Column:
    """The words of one field of a file, each with its line."""

    name: str
    words: Sequence[str]
    file: str
    lines: Indices

    def numbers(self, *, signed: bool = False, largest: float = LARGEST_NUMBER) -> Vector:
        values = parse_numbers(self.words, self._number)
        self.refuse((values < 0) & (not signed), "cannot be negative")
        self.refuse(np.abs(values) > largest, f"cannot be above {largest:g}")
        return values

    def capacities(self) -> Vector:
        """A negative or infinite one is no limit."""
        values = self.replacing(_INFINITE, "-1").numbers(signed=True, largest=NO_LIMIT)
        self.refuse((values > 0) & (values < 1 / LARGEST_NUMBER), "is too close to 0")
        warn_of_links(
            values < 0, "of negative or infinite capacity: no limit", self.file, self.lines
        )
        return np.where(values < 0, NO_LIMIT, values)

    def among(self, words: Sequence[str]) -> Mask:
        return np.array([word.lower() in words for word in self.words], dtype=bool)

    def replacing(self, words: Sequence[str] | Mask, by: str) -> "Column":
        """With another word in place of some, or in some rows."""
        rows = words if isinstance(words, np.ndarray) else self.among(words)
        return replace(self, words=np.where(rows, by, self.words).tolist()) if rows.any() else self

    def times(self) -> Vector:
        """An infinite one closes its arc."""
        closed = self.among(_INFINITE)
        return np.where(closed, np.inf, self.replacing(closed, "0").numbers())

    def whole_numbers(self) -> Indices:
        values = self.numbers()
        self.refuse(values != np.round(values), "must be a whole number")
        return values.astype(np.int64)

    def refuse(self, wrong: Mask, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            message = f"the {self.name} {cause}; found {self.words[row][:40]}"
            raise InputError(message, self.file, int(self.lines[row]))

    def _number(self, row: int, word: str) -> float:
        line = int(self.lines[row])
        if not word:
            raise InputError(f"the {self.name} is blank", self.file, line)
        try:
            return parse_number(word, self.file, line)
        except InputError as error:
            hint = ""
            if re.fullmatch(r"[\d.]+,[\d,.]+", word):
                hint = "; write decimals with a point, and no separator of thousands"
            raise InputError(f"for the {self.name}, {error.cause}{hint}", self.file, line) from None


class Row(NamedTuple):
    line: int
    words: list[str]


def parse_numbers(words: Sequence[str], parse: Callable[[int, str], float]) -> Vector:
    """All at once if they are plain and finite, or else by `parse(position, word)`."""
    with suppress(ValueError):
        values = np.array(words, dtype=float)
        if np.isfinite(values).all() and "_" not in "".join(words):
            return values
    return np.array([parse(*entry) for entry in stoppable(enumerate(words))])


def warn_of_links(which: Mask, what: str, file: str, lines: Indices) -> None:
    if count := np.count_nonzero(which):
        links = "1 link" if count == 1 else f"{count} links, from this one on,"
        warn(f"{links} {what}", file, int(lines[which].min()))


def split_row(text: str) -> list[str]:
    """The fields of a line, separated by blanks or semicolons or, if by nothing else, commas."""
    words = text.replace(";", " ").replace('"', " ").split()
    if "," in text and (len(words) == 1 or all(word.endswith(",") for word in words[:-1])):
        return " ".join(words).replace(",", " ").split()
    return words


def columns(rows: Sequence[Row], names: Sequence[str], file: str) -> list[Column]:
    """The first fields of rows that are all long enough."""
    lines = np.array([row.line for row in rows], dtype=np.int64)
    return [
        Column(name, [row.words[position] for row in rows], file, lines)
        for position, name in enumerate(names)
    ]
