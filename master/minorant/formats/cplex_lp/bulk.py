"""Thousands of ordinary rows or bounds at once: those with a blank around every word.

Each word gets a letter for its kind, and a pattern over the letters finds how far the text is
ordinary. A word that is not what it seemed raises `LookupError` or `ValueError`. The parser then
takes over, to read the text or to name the fault.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from minorant.formats.cplex_lp.syntax import DECIMAL, Syntax
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.mps.records import LARGEST_COEFFICIENT, as_bounds, require
from minorant_oracles.lp.mps.words import Words, padded

# The letters of the kinds. Among bounds, a word that begins a line has a capital.
_LABEL, _NAME, _RELATION, _SIGN, _UNSIGNED, _SIGNED, _OTHER = b"lvrsnpo"
_ROWS = re.compile(rb"(?:l(?:n?v)?+(?:pv|sn?v)*+r[np](?=l|\Z))*+")
_BOUNDS = re.compile(rb"(?:(?:[NP]rv(?:r[np])?+|Vr[np]|Vv)(?![a-z]))*+")
_NUMBERS = re.compile(rf"(?:[+-]?{DECIMAL}\n|[+-](?i:inf(?:inity)?)\n)*+")
_INFINITY = re.compile(r"\n(?i:inf(?:inity)?)\n")
_KIND_BY_FIRST_BYTE = np.full(256, _NAME, np.uint8)
for _marks, _kind in ((b"0123456789.", _UNSIGNED), (b"+-", _SIGNED), (b"<>=", _RELATION)):
    _KIND_BY_FIRST_BYTE[list(_marks)] = _kind


class Rows(NamedTuple):
    size: int  # of the text that they take
    labels: list[str]
    ends: Indices  # of each row's entries
    names: list[str]  # without repeats
    columns: Indices  # each entry's place among the names
    values: Vector
    limits: Vector  # each row's lower and upper


class Bounds(NamedTuple):
    size: int
    names: list[str]
    columns: Indices
    lower: Vector  # NaN where a line gives none
    upper: Vector


def read_rows(text: str, syntax: Syntax) -> Rows:
    """The labelled rows with which some whole lines begin."""
    tokens = _Tokens(text, syntax)
    size = tokens.keep(_ROWS, tokens.kinds)
    kinds = tokens.kinds
    labels, terms, relations = (np.flatnonzero(kinds == k) for k in (_LABEL, _NAME, _RELATION))
    has_number = np.isin(kinds[terms - 1], (_UNSIGNED, _SIGNED))
    values = np.ones(len(terms))
    values[has_number] = tokens.numbers(terms[has_number] - 1)
    require((np.abs(values) < LARGEST_COEFFICIENT).all())
    values[tokens.is_minus(terms - 1 - has_number)] *= -1
    limits = np.stack(tokens.limits(relations, 1), axis=1)
    limits = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
    ends = np.searchsorted(terms, relations)
    return Rows(size, tokens.labels(labels), ends, *tokens.names(terms), values, limits)


def read_bounds(text: str, syntax: Syntax) -> Bounds:
    """The bounds, one a line, with which some whole lines begin."""
    tokens = _Tokens(text, syntax)
    begins_line = tokens.begins_line()
    size = tokens.keep(_BOUNDS, np.where(begins_line, tokens.kinds - 32, tokens.kinds))
    kinds, firsts = np.append(tokens.kinds, 0), np.flatnonzero(begins_line[: len(tokens.kinds)])
    has_left = kinds[firsts] != _NAME
    at = firsts + 2 * has_left
    has_right, is_free = kinds[at + 1] == _RELATION, ~has_left & (kinds[at + 1] == _NAME)
    require({word.lower() for word in tokens.words(at[is_free] + 1).distinct()[0]} <= {"free"})
    left, right = np.full((2, 2, len(at)), math.nan)
    left[:, has_left] = tokens.limits(at[has_left] - 1, -1)
    right[:, has_right] = tokens.limits(at[has_right] + 1, 1)
    right[:, is_free] = [[-math.inf], [math.inf]]
    require((np.isnan(left) | np.isnan(right)).all())
    return Bounds(size, *tokens.names(at), *np.fmax(left, right))


class _Tokens:
    def __init__(self, text: str, syntax: Syntax) -> None:
        self._syntax, self._text = syntax, padded(b" " + text.encode("ascii"))
        self._bytes = letters = self._text[: len(text) + 1]
        require(np.isin(letters[letters < ord(" ")], list(b"\t\n")).all())
        is_blank = letters <= ord(" ")
        edges = np.flatnonzero(is_blank[:-1] != is_blank[1:]) + 1
        self._begins, self._ends = edges.reshape(-1, 2).T
        self.kinds = _KIND_BY_FIRST_BYTE[letters[self._begins]]
        self.kinds[(self.kinds == _SIGNED) & (self._ends - self._begins == 1)] = _SIGN
        self.kinds[letters[self._ends - 1] == ord(":")] = _LABEL
        self.kinds[letters[self._begins] == ord(":")] = _OTHER

    def begins_line(self) -> Mask:
        found = np.zeros(len(self.kinds) + 1, dtype=bool)
        found[np.searchsorted(self._begins, np.flatnonzero(self._bytes == ord("\n")))] = True
        found[0] = True
        return found[:-1]

    def keep(self, pattern: re.Pattern[bytes], letters: np.ndarray) -> int:
        """Drop the words past the pattern's match, and return the length of the text before."""
        count = match.end() if (match := pattern.match(letters.tobytes())) else 0
        require(count)
        self.kinds = self.kinds[:count]
        return int(self._ends[count - 1]) - 1

    def words(self, chosen: Indices) -> Words:
        return Words(self._text, self._begins[chosen], self._ends[chosen])

    def is_minus(self, chosen: Indices) -> Mask:
        return (self.kinds[chosen] == _SIGN) & (self._text[self._begins[chosen]] == ord("-"))

    def labels(self, chosen: Indices) -> list[str]:
        distinct, places = Words(
            self._text, self._begins[chosen], self._ends[chosen] - 1
        ).distinct()
        require(self._syntax.is_spaced or ":" not in "".join(distinct))
        return list(map(distinct.__getitem__, places.tolist()))

    def names(self, chosen: Indices) -> tuple[list[str], Indices]:
        distinct, places = self.words(chosen).distinct()
        lines = "\n".join(["", *distinct, ""])
        require(re.fullmatch(rf"\n(?:{self._syntax.name.pattern}\n)*+", lines))
        require(self._syntax.is_spaced or not any(mark in lines for mark in "<>=:"))
        require(not _INFINITY.search(lines))
        return distinct, places

    def numbers(self, chosen: Indices) -> Vector:
        distinct, places = self.words(chosen).distinct()
        require(_NUMBERS.fullmatch("\n".join([*distinct, ""])))
        return np.fromiter(map(float, distinct), float, len(distinct))[places]

    def limits(self, relations: Indices, side: int) -> tuple[Vector, Vector]:
        """The lower and upper limits, or NaN, set by the numbers to the right (1) or left (-1)."""
        values = as_bounds(self.numbers(relations + side))
        sense = side * self.words(relations).look_up({"<=": -1, "=": 0, ">=": 1})
        lower, upper = np.where(sense < 0, math.nan, values), np.where(sense > 0, math.nan, values)
        require(not ((lower == math.inf) | (upper == -math.inf)).any())
        return lower, upper
