"""Finds the columns that only a slip has made.

Almost any text is a valid name in an LP file, and a name needs no declaration. So `2(x + y)` would
give the columns `(x` and `y)`, and a row that limits neither x nor y.
"""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice

from minorant.formats.cplex_lp.syntax import COMPACT

Fault = tuple[str, str]  # a name, and what is wrong with it

_TYPOGRAPHIC = (
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DIVISION SIGN}"
    "\N{LESS-THAN OR EQUAL TO}\N{GREATER-THAN OR EQUAL TO}\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}"
)
_FORTRAN = re.compile(
    r"(?<![\w.])(?:\d*\.\d*[dD](?:[+-][1-9]\d*|\d++(?![ \t]+[^\W\d]))"
    r"|\d+[dD][+-][1-9]\d*(?=[ \t]+[^\W\d]))"
)
_HEADINGS = (
    *("free", "int", "ints", "sec", "sin", "bounds", "generals", "integers", "binaries"),
    *("semicontinuous", "semiintegers"),
)
_MOST_COMPARED = 20, 20_000  # unused names, and the names that each is compared with


def compact_slips(columns: Collection[str], text: str) -> Iterator[Fault]:
    """Names that hold punctuation or part of a number, in a file that follows CPLEX's rules."""
    names = "\n" + "\n".join(columns) + "\n"
    for name in re.findall(r"\n([,;'][^\n]*+)", names):
        if re.search(rf"\d{re.escape(name)}", text):
            yield name, "write decimals with a point, and no separator of thousands"
    if re.search(r"\n[dD]\d*\n", names):
        for number in _FORTRAN.findall(text):
            yield number, "it may be a number or a term; write the exponent with E, or add a blank"
    for name in () if names.isascii() else columns:
        if any(sign in name for sign in _TYPOGRAPHIC):
            yield name, "write operators with the plain characters + - <= >="
    brackets = "brackets do not group terms in an LP file, so multiply them out"
    for opening, closing in ("()", "[]", "{}") if _may_be_unpaired(names) else ():
        depths = {name: name.count(opening) - name.count(closing) for name in columns}
        if min(depths.values()) < 0 < max(depths.values()):
            yield max(depths, key=depths.__getitem__), brackets
    for name in re.findall(r"\n(\([^\n]*\))(?=\n)", names):
        if name.strip("()") in columns or COMPACT.name.match(name[1:]) is None:
            yield name, brackets
    for name in _ending_in(r"[,;]|/[\d.]+", names) if any(c in names for c in ",;/") else ():
        if (plain := re.sub(r"([,;]|/[\d.]+)$", "", name)) in columns:
            yield name, f"only a blank or an operator may follow the column {plain}"


def spaced_slips(columns: Collection[str], mentions: Callable[[str], int]) -> Iterator[Fault]:
    """Terms such as `2x` or `x+y` that were typed into a file in which blanks end the names."""
    names = "\n" + "\n".join(columns) + "\n"
    odd = re.findall(r"\n([\d.][^\n]*+)", names)
    odd += _ending_in(r"[-+*^<>=][^\n\])]*+", names) if any(c in names for c in "-+*^<>=") else []
    parts = {name: re.findall(r"[^\d.+\-*^<>=][^+\-*^<>=]*+", name) for name in odd}
    with_factor = Counter(own[0] for name, own in parts.items() if _has_factor(name, own))
    for name, own in parts.items():
        is_multiple = _has_factor(name, own) and with_factor[own[0]] > 1
        if (is_multiple or (own and all(part in columns for part in own))) and mentions(name) == 1:
            advice = "put a blank around each sign and number"
            yield name, f"a tool wrote this file, so only blanks end a name; {advice}"


def misspellings(unused: Sequence[str], used: Mapping[str, bool]) -> Iterator[Fault]:
    """Names in no row that resemble a heading, or a column that may have been meant.

    `used` says of each other column whether it has a bound or a type. Tools do write columns that
    are in no row, with names like those of the others.
    """
    folded = {name.casefold(): name for name in used}
    bare = [name for name, is_declared in used.items() if not is_declared]
    for name in islice(unused, _MOST_COMPARED[0]):
        stem = re.sub(r"\d", "", name)
        others = (other for other in bare[: _MOST_COMPARED[1]] if re.sub(r"\d", "", other) != stem)
        alike = [folded[key] for key in (name.casefold(),) if key in folded]
        for meant in alike or difflib.get_close_matches(name, list(others), 1, 0.75):
            yield name, f"it is in no row and not in the objective; did you mean {meant}?"
        if difflib.get_close_matches(name.lower(), _HEADINGS, 1, 0.75):
            yield name, "it is in no row and not in the objective, and no heading is spelt so"


def _has_factor(name: str, parts: list[str]) -> bool:
    return len(parts) == 1 and name[0] in "0123456789." and parts[0][0].isalpha()


def _may_be_unpaired(names: str) -> bool:
    """A quick test that spares most files the count for each name."""
    brackets = names.encode().translate(None, bytes(set(range(256)) - set(b"\n()[]{}")))
    return bool(brackets.replace(b"()", b"").replace(b"[]", b"").replace(b"{}", b"").strip())


def _ending_in(ending: str, names: str) -> list[str]:
    ends = (match.end() for match in re.finditer(rf"(?:{ending})(?=\n)", names))
    return [names[names.rfind("\n", 0, end) + 1 : end] for end in ends]
