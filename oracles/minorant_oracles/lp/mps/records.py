"""The line layout that MPS files and the time and stoch files of SMPS share."""

import contextlib
import logging
import math
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import PIECE_BYTES, Files, parse_number
from minorant_oracles.stop import current_stop

if TYPE_CHECKING:
    from minorant_oracles.lp.mps.lines import Lines

Parsed = TypeVar("Parsed")
Fields = Callable[[str], list[str]] | None  # cuts a line where blanks alone do not

INFINITE = 1e20  # HiGHS takes a bound this large for none
LARGEST_COEFFICIENT = 1e15  # and refuses a matrix entry this large

_LINES_A_LOOK = 4096  # at the stop
_OPENING = 4096  # bytes
_LEAST_BULK = 1 << 12  # bytes; fewer are faster line by line
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48, 61)
_WIDE_GAP = re.compile(r"\s{2,}|\t|(?<=^ [A-Z]{2}) ")
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")  # sets of values are often named after these


class Records:
    """The lines of one file as lists of words, section by section, up to ENDATA."""

    def __init__(
        self, pieces: Iterator[bytes], name: str, headings: Collection[str], fields: Fields
    ) -> None:
        self.name = name
        self.line = 0
        self.warnings: list[str] = []
        self._pieces, self._piece = pieces, next(pieces, b"")
        self._position = self._number = 0
        self.opening = self._piece[:_OPENING].decode(errors="ignore")
        # A shorter file is read line by line in less time than the compiled code takes to load.
        self._suits_bulk = fields is None and len(self._piece) >= PIECE_BYTES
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

    def data(self, bulk: Callable[["Lines"], None] | None = None) -> Iterator[list[str]]:
        """The lines up to the next heading, except those that `bulk` takes."""
        self._heading, fields = None, self._fields
        bulk, refused = bulk if self._suits_bulk else None, None
        while self._position < len(self._piece) or self._next_piece():
            piece, begin = self._piece, self._position
            if bulk and piece is not refused and piece[begin] in b" \t":
                self._pass_lines(bulk)
                refused = piece if self._position - begin < _LEAST_BULK else None
                continue
            self._position = piece.find(b"\n", begin) + 1 or len(piece)
            self._number = number = self._number + 1
            text = piece[begin : self._position].decode().removesuffix("\n")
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

    def _next_piece(self) -> bool:
        self._piece, self._position = next(self._pieces, b""), 0
        return bool(self._piece)

    def _pass_lines(self, bulk: Callable[["Lines"], None]) -> None:
        """Move past the indented lines ahead in this piece, if `bulk` takes them."""
        from minorant_oracles.lp.mps.lines import Lines  # which loads numba

        with contextlib.suppress(LookupError, ValueError):
            bulk(lines := Lines(self._piece, self._position))
            self.line = self._number + lines.last
            self._position, self._number = self._position + lines.size, self._number + lines.seen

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
        while (end := self._piece.find(b"*/", begin)) < 0:
            self._number, begin = self._number + self._piece.count(b"\n", begin), 0
            if not self._next_piece():
                raise self.error("the comment that /* opens is never closed by */")
        self._number += self._piece.count(b"\n", begin, end) - 1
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


def require(condition: object) -> None:
    """Refuses text that is being read in bulk, so that the slower reader takes it."""
    if not condition:
        raise ValueError


def as_bounds(values: Vector) -> Vector:
    return np.where(np.abs(values) < INFINITE, values, np.copysign(math.inf, values))


def parse_either_layout(
    files: Files, name: str, headings: Collection[str], parse: Callable[[Records], Parsed]
) -> Parsed:
    """Parse as free format or, failing that, as fixed format, whose names may hold spaces."""
    errors = []
    for fields in (None, _fixed_fields, _padded_fields):
        records = Records(files.pieces(name), name, headings, fields)
        try:
            parsed = parse(records)
        except InputError as error:
            errors.append((records.line, error))
            continue
        for warning in dict.fromkeys(records.warnings):
            logging.getLogger("minorant.mps").warning("%s", warning)
        return parsed
    deque(files.pieces(name), 0)  # a fault in the packing or the encoding is the true cause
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
