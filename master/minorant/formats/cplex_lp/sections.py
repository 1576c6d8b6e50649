"""Cuts an LP file into its sections. A column may have the name of a heading, such as gen."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from minorant_oracles.errors import InputError

LISTS = ("generals", "binaries", "semis")

_KEYWORDS = {
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    # Lazy constraints and user cuts differ from other rows only in when a solver looks at them.
    "rows": r"subject[ \t]+to:?|such[ \t]+that|s\.t\.|st\.?"
    r"|lazy[ \t]+constraints(?:[ \t]+\d(?=[ \t]*\n))?|user[ \t]+cuts",
    "bounds": r"bounds?",
    "refused": r"sos[12]?|general[ \t]+constraints|pwlobj|semi[- ]integers?",
    "generals": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi[- ]continuous|semis?",
    "end": r"end",
}
# A keyword that a relation or a colon follows is a name.
_KEYWORD = re.compile(
    r"\n[ \t]*+(?=[msblugipe])(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in _KEYWORDS.items())
    + r")(?=\s)(?![ \t]*+(?:[:<>=]|free\b))",
    re.IGNORECASE,
)
_NEXT_LINE = re.compile(r"\n([ \t]*+)\S")
_SIGN = re.compile(r"[ \t]*+[+-]")
_WORD = re.compile(r"\S+")
_PULP_LISTS = ("Generals", "Binaries")


class Section(NamedTuple):
    kind: str  # a key of _KEYWORDS
    heading: str
    begin: int
    end: int


class LpText:
    """A file's text without its comments, which leave every line at its number."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.text = "\n" + _without_comments(text, name) + "\n"

    def line(self, position: int) -> int:
        return max(1, self.text.count("\n", 0, position))

    def error(self, position: int, cause: str) -> InputError:
        return InputError(cause, self.name, self.line(position))

    def sections(self, columns: Container[str]) -> Iterator[Section]:
        """`columns` must hold the names of each section before the next one is asked for."""
        keywords = list(_KEYWORD.finditer(self.text))
        first = word.start() if (word := _WORD.search(self.text)) else 0
        if not keywords or keywords[0].start("objective") != first:
            raise self.error(first, "an LP file begins with Minimize or Maximize")
        current = keywords[0]
        for keyword in keywords[1:]:
            if current.lastgroup == "end":
                break
            if current.lastgroup in LISTS:
                is_column = all(word in columns for word in _word(keyword).split())
                is_name = is_column and self._is_listed(keyword, current, keywords)
            else:
                is_name = current.lastgroup != "bounds" and self._is_term(
                    keyword, current, keywords
                )
            if not is_name:
                kind = str(current.lastgroup)
                yield Section(kind, _word(current), current.end(), keyword.start() + 1)
                current = keyword
        if current.lastgroup != "end":
            cause = "the file ends without End and may be cut short; if not, add that line"
            raise self.error(len(self.text.rstrip()), cause)
        if extra := _WORD.search(self.text, current.end()):
            cause = f"{extra[0][:40]!r} stands after the End on line {self.line(current.end())}"
            raise self.error(extra.start(), f"{cause}; move it above, or make it a comment")

    def _is_term(
        self, keyword: re.Match[str], current: re.Match[str], keywords: list[re.Match[str]]
    ) -> bool:
        """Whether a keyword at the start of a line of the objective or the rows is a column."""
        if len(_word(keyword).split()) > 1:
            return False
        before = self.text[max(current.end(), keyword.start() - 200) : keyword.start()].rstrip()
        if before.endswith(("+", "-")) or (current.lastgroup == "rows" and before.endswith(":")):
            return True
        opens_objective = current.lastgroup == "objective" and (not before or before[-1] == ":")
        if opens_objective and _indent(keyword) > _indent(current):
            later = (other for other in keywords if other.start() > keyword.start())
            return any(other.lastgroup == "rows" for other in later)
        # Only bounds, or the first row, can begin with a sign on the line of their heading.
        takes_sign = ("bounds", "rows") if current.lastgroup == "objective" else ("bounds",)
        return keyword.lastgroup not in takes_sign and bool(_SIGN.match(self.text, keyword.end()))

    def _is_listed(
        self, keyword: re.Match[str], current: re.Match[str], keywords: list[re.Match[str]]
    ) -> bool:
        """Whether a word in a list, which is both a keyword and a column, is the column."""
        word = _word(keyword)
        if keyword is keywords[-1]:  # the file's End
            return False
        if keyword.lastgroup == "end" or _indent(keyword) > _indent(current):
            return True
        for heading in (current, keywords[0]):
            line = _NEXT_LINE.search(self.text, heading.end())
            if line and len(line[1]) > _indent(heading):  # this file indents what is no heading
                return False
        if _word(current) in _PULP_LISTS and word not in _PULP_LISTS:
            return True
        cause = f"{word} may be a heading or the column of that name; indent the lists' columns"
        raise self.error(keyword.end(), cause)


def _without_comments(text: str, name: str) -> str:
    if "/*" not in text:
        return re.sub(r"\\.*", "", text)

    def blank(comment: re.Match[str]) -> str:
        if comment[0] == "/*":
            line = 1 + text.count("\n", 0, comment.start())
            raise InputError("the comment that /* opens is never closed by */", name, line)
        return "\n" * comment[0].count("\n") or " "

    return re.sub(r"\\.*|/\*(?s:.*?\*/)?", blank, text)


def _word(keyword: re.Match[str]) -> str:
    return keyword[0].lstrip()


def _indent(keyword: re.Match[str]) -> int:
    return len(keyword[0]) - len(_word(keyword)) - 1
