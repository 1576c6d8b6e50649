"""The two ways in which LP files separate their words.

By CPLEX's rules an operator ends a name, so `2x+y` is two terms. Gurobi, SCIP, HiGHS, Pyomo,
PuLP and linopy put blanks around every word and write names much as the user gave them, so in their
files `2x+y` is a name.
"""

import re
from dataclasses import dataclass

_DIGITS = r"(?:\d++\.?+\d*+|\.\d++)"
DECIMAL = rf"{_DIGITS}(?:[eE][+-]?\d++)?+"
_SIGNS = r"[+-][\s+-]*+"
_RELATION = r"[<>]=?+|=[<>=]?+"
_LETTERS = r"[^\s+\-*^<>=:\[]*+"
_NAME_START = r"[^\s\d.+\-*^<>=:\[\]/]"
# An index in square brackets may hold operators, as in ship[New-York].
_NAME = rf"{_NAME_START}{_LETTERS}(?:\[(?:[^\s\]]*+\])?+{_LETTERS})*+"
# Fortran's exponent counts in a term only where its D cannot be a column: 1.5D+03 x or 1.5D3 x.
_FORTRAN = rf"[dD](?:[+-]0\d++|\d++(?=[ \t]++{_NAME_START}))"
_COEFFICIENT = rf"{_DIGITS}(?:[eE][+-]?\d++|{_FORTRAN})?+"
_INFINITY = r"(?i:inf(?:inity)?+)(?![^\s<>=])"
_LIMIT = rf"(?:{_SIGNS})?+(?:{_DIGITS}(?:[eEdD][+-]?\d++)?+|{_INFINITY})"
_FIRST_LINES_OF_SPACED_FILES = re.compile(
    r"(?:\\.*\n)*?\\ (?:LP format - for model browsing|SCIP STATISTICS|File written by HiGHS)"
    r"|\\\* Source Pyomo model"
    r"|\\\* \S+ \*\\\n(?:Minimize|Maximize)\n\S+: "  # PuLP
    r"|(?:min|max)\n\nobj:\n\n[+-]\S+ \S+\n"  # linopy
)


@dataclass(frozen=True)
class Syntax:
    is_spaced: bool
    name: re.Pattern[str]
    label: re.Pattern[str]
    term: re.Pattern[str]  # signs, number, name
    row: re.Pattern[str]  # label, left limit, relation, terms, relation, right limit
    bound: re.Pattern[str]  # left limit, relation, name, relation, right limit, "free"


def _syntax(is_spaced: bool, name: str, label: str, term: str, left: str, terms: str) -> Syntax:
    row = (
        rf"({label})?+\s*+(?:({left})\s*+({_RELATION}))?({terms})({_RELATION})\s*+({_LIMIT})"
        rf"(?=[ \t]*+(?:\n|{label}))\s*+"
    )
    bound = (
        rf"(?:({_LIMIT})\s*+({_RELATION}))?\s*+({name})[ \t]*+"
        rf"(?:({_RELATION})\s*+({_LIMIT})(?!\S)|((?i:free))\b)?\s*+"
    )
    patterns = (name, rf"\s*+{label}", rf"\s*+(?=\S){term}", row, bound)
    return Syntax(is_spaced, *map(re.compile, patterns))


COMPACT = _syntax(
    is_spaced=False,
    name=_NAME,
    label=r"[^\s:]++[ \t]*+:",
    term=rf"({_SIGNS})?+({_COEFFICIENT})?+\s*+({_NAME})?+",
    left=rf"(?:{_SIGNS})?+(?:{DECIMAL}|{_INFINITY})",
    terms=r"[^<>=:]*+",
)
_SPACED_NAME = rf"(?!(?:{DECIMAL}|\[)\s)[^\s+\-<>=]\S*+"
SPACED = _syntax(
    is_spaced=True,
    name=_SPACED_NAME,
    label=r"\S++(?<=:)",
    term=rf"((?:[+-]++(?:\s++|(?={DECIMAL}\s)))++)?+({DECIMAL}(?=\s))?+\s*+({_SPACED_NAME})?+",
    left=rf"(?:{_SIGNS})?+{DECIMAL}(?=\s)",
    terms=r"\s*+(?:[^\s<>=]\S*+(?<!:)\s++)*+",
)


def syntax_of(text: str) -> Syntax:
    """Told from the lines with which each of those tools begins a file."""
    return SPACED if _FIRST_LINES_OF_SPACED_FILES.match(text[:4096].lstrip()) else COMPACT


def to_number(word: str) -> float:
    """The value of a coefficient or limit that the patterns above have matched."""
    try:
        return float(word)
    except ValueError:
        unsigned = word.lstrip("+- \t\n")
        value = float(unsigned.lower().replace("d", "e"))
        return -value if word.removesuffix(unsigned).count("-") % 2 else value
