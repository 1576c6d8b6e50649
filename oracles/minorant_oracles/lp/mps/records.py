"""The line layout that MPS files and the time and stoch files of SMPS share."""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

import numpy as np

from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import parse_number
from minorant_oracles.lp.mps.bulk import KeyTable, Lines, Words
from minorant_oracles.stop import current_stop

Parsed = TypeVar("Parsed")
Fields = Callable[[str], list[str]] | None  # cuts a line where blanks alone do not

INFINITE = 1e20  # HiGHS takes a bound this large for none
LARGEST_COEFFICIENT = 1e15  # and refuses a matrix entry this large

_LINES_A_LOOK = 4096  # at the stop
# In characters. Fewer are quicker line by line, and more would hold too many words at once.
_LEAST_BULK, _MOST_BULK = 1 << 12, 1 << 21
_UNINDENTED = re.compile(r"\n[^ \t\n]")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48, 61)
_WIDE_GAP = re.compile(r"\s{2,}|\t|(?<=^ [A-Z]{2}) ")
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")  # sets of values are often named after these


class Records:
    """The lines of one file as lists of words, section by section, up to ENDATA."""

    def __init__(self, text: str, name: str, headings: Collection[str], fields: Fields) -> None:
        self.name = name
        self.line = 0
        self.warnings: list[str] = []
        self._text, self._position, self._number = text, 0, 0
        self._headings = {*headings, "ENDATA"}
        self._fields = fields
        self._heading: list[str] | None = None
        self._dollar_names: set[str] = set()

    def sections(self) -> Iterator[list[str]]:
        """Each section's heading line, in upper case. Read its lines with `data`."""
        for _ in self.data():
            pass  # a title above the first section
        if self._heading is None:
            raise InputError("no section of the format was found", self.name)
        while (heading := self._heading) is not None:
            if heading[0] == "ENDATA":
                return self._check_end()
            yield heading
            for words in self.data() if self._heading is heading else ():
                raise self.error(f"{words[0][:40]!r} does not begin a known section")
        raise self.error("the file ends without ENDATA and may be cut short; if not, add that line")

    def data(self) -> Iterator[list[str]]:
        """The lines up to the next heading."""
        self._heading, fields = None, self._fields
        while (begin := self._position) < len(self._text):
            self._position = self._text.find("\n", begin) + 1 or len(self._text)
            self._number = number = self._number + 1
            text = self._text[begin : self._position].removesuffix("\n")
            if not number % _LINES_A_LOOK:
                current_stop().check()
            words = text.split()
            if not words or text[0] in "*#" or words[0] == "*":
                continue
            self.line = number
            if words[0].startswith("/*"):
                self._skip_comment(begin)
                continue
            if ("$" in text or "/*" in text) and (kept := self._before_comment(words)) < len(words):
                text, words = text.rsplit(None, len(words) - kept)[0], words[:kept]
            if (len(words) < 3 or text[0] not in " \t") and self._is_heading(words, text):
                self._heading = [word.upper() for word in words]
                return
            yield (fields and fields(text)) or words

    def in_bulk(self, read: Callable[[Lines], None]) -> None:
        """Pass the section's next lines to `read` for as long as it takes them; `data` goes on."""
        text = self._text
        while not self._fields and text[(begin := self._position) : begin + 1] in (" ", "\t"):
            current_stop().check()
            found = _UNINDENTED.search(text, begin, begin + _MOST_BULK)
            end = 1 + (found.start() if found else text.rfind("\n", begin, begin + _MOST_BULK))
            if end - begin < _LEAST_BULK:
                return
            try:
                read(Lines(text[begin:end]))
            except (LookupError, ValueError):
                return
            self._position = end
            self._number = self.line = self._number + text.count("\n", begin, end)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.name, self.line)

    def warn(self, text: str) -> None:
        """Keep a warning until the file is known to be readable in this layout."""
        self.warnings.append(f"{self.name}: {text}")

    def coefficient(self, word: str) -> float:
        value = parse_number(word, self.name, self.line)
        if abs(value) >= LARGEST_COEFFICIENT:
            raise self.error(f"{word} is past the limit of {LARGEST_COEFFICIENT:g} in size")
        return value

    def bound(self, word: str) -> float:
        value = parse_number(word, self.name, self.line, infinite=True)
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)

    def _before_comment(self, words: list[str]) -> int:
        """How many words stand before a line's comment.

        A name may begin with $ too. Names are introduced in one of a line's first two places.
        """
        for place, word in enumerate(words[1:], 1):
            is_name = word in self._dollar_names or (place == 1 and word != "$")
            if (word[0] == "$" and not is_name) or (word[:2] == "/*" and words[-1][-2:] == "*/"):
                words = words[:place]
                break
        self._dollar_names.update(word for word in words[:2] if word[0] == "$")
        return len(words)

    def _skip_comment(self, begin: int) -> None:
        """Move past the `/* */` comment that opens the line at `begin`."""
        if (end := self._text.find("*/", begin)) < 0:
            raise self.error("the comment that /* opens is never closed by */")
        self._number += self._text.count("\n", begin, end) - 1
        self._position = end + 2

    def _check_end(self) -> None:
        end = self.line
        while words := next(self.data(), None) or self._heading:
            if words != ["ENDATA"]:
                cause = f"{words[0][:40]!r} stands after the ENDATA on line {end}"
                raise self.error(f"{cause}; move it above, or make it a comment with *")

    def _is_heading(self, words: list[str], text: str) -> bool:
        first = words[0].upper()
        if first not in self._headings:
            return False
        if text[0].isspace():
            return len(words) == 1 or first not in _SET_SECTIONS
        return len(words) < 3 or first not in _SET_SECTIONS  # data may begin in the first column


class Names:
    """Positions by name. Another letter case is accepted where it can mean only one name."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.positions = {name: position for position, name in enumerate(names)}
        self._folded: dict[str, int | None] = {}
        self._folded_count, self._by_key = 0, KeyTable()

    def __len__(self) -> int:
        return len(self.positions)

    def add(self, name: str) -> int:
        return self.positions.setdefault(name, len(self.positions))

    def add_all(self, words: Words) -> Indices:
        positions = self.positions
        found = [positions.setdefault(name, len(positions)) for name in words.distinct]
        self._by_key.add(words.keys, numbers := np.array(found, dtype=np.int64))
        return numbers[words.codes]

    def find_all(self, words: Words) -> Indices:
        """Raises `KeyError` unless each is known in this letter case."""
        found = self._by_key.find(words.keys)
        return words.look_up(self.positions) if found is None else found[words.codes]

    def find(self, name: str) -> int | None:
        if name in self.positions:
            return self.positions[name]
        if self._folded_count != len(self):
            self._folded, self._folded_count = {}, len(self)
            for known, position in self.positions.items():
                key = known.casefold()
                self._folded[key] = None if key in self._folded else position
        return self._folded.get(name.casefold())


def parse_either_layout(
    text: str, name: str, headings: Collection[str], parse: Callable[[Records], Parsed]
) -> Parsed:
    """Parse as free format or, failing that, as fixed format, whose names may hold spaces."""
    errors = []
    for fields in (None, _fixed_fields, _padded_fields):
        records = Records(text, name, headings, fields)
        try:
            parsed = parse(records)
        except InputError as error:
            errors.append((records.line, error))
            continue
        for warning in dict.fromkeys(records.warnings):
            logging.getLogger("minorant.mps").warning("%s", warning)
        return parsed
    raise max(errors, key=lambda entry: entry[0])[1]  # the layout that got further


def _padded_fields(text: str) -> list[str]:
    """CPLEX and SCIP widen the fixed columns for long names, and keep two blanks between fields."""
    fields = [field for part in _WIDE_GAP.split(text) if (field := part.strip())]
    return fields if len(fields) > 1 else []


def _fixed_fields(text: str) -> list[str]:
    """The fields that are not blank; none if the line does not keep to the fixed columns."""
    if "\t" in text or any(text[gap : gap + 1].strip() for gap in _GAPS):
        return []
    return [field for begin, end in _FIELDS if (field := text[begin:end].strip())]
