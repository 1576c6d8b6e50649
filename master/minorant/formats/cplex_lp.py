"""CPLEX LP files, as CPLEX, Gurobi, HiGHS, SCIP, linopy, Pyomo, PuLP and JuMP write them."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, stoppable
from minorant_oracles.lp.mps.bounds import switch_semicontinuous
from minorant_oracles.lp.mps.records import INFINITE, LARGEST_COEFFICIENT
from minorant_oracles.lp.program import LinearProgram

_SECTIONS = {
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to:?|such[ \t]+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "refused": r"sos[12]?|lazy[ \t]+constraints|user[ \t]+cuts|general[ \t]+constraints|pwlobj",
    "generals": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi-continuous|semis?",
    "end": r"end",
}
# A keyword that a relation or a colon follows is a name.
_HEADING = re.compile(
    r"\n[ \t]*+(?=[msblugipe])(?:"
    + "|".join(f"(?P<{section}>{words})" for section, words in _SECTIONS.items())
    + r")(?=\s)(?![ \t]*+(?:[:<>=]|free\b))",
    re.IGNORECASE,
)
_NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
_NAME = r"[^\s\d.+\-*^<>=:\[\]/][^\s+\-*^<>=:]*+"
_LIMIT = rf"(?:[+-]\s*+)?(?:{_NUMBER}|(?i:inf(?:inity)?+)(?![^\s<>=]))"
_RELATION = r"[<>]=?+|=[<>=]?+"
_LABEL = r"[^\s:]++[ \t]*+:"
_TERM = re.compile(rf"\s*+(?=\S)([+-][\s+-]*+)?+({_NUMBER})?+\s*+({_NAME})?+")
_LEFT = rf"(?:({_LIMIT})\s*+({_RELATION}))?"
_ROW = re.compile(
    rf"({_LABEL})?+\s*+{_LEFT}([^<>=:]*+)({_RELATION})\s*+({_LIMIT})(?=[ \t]*+(?:\n|{_LABEL}))\s*+"
)
_BOUND = re.compile(
    rf"{_LEFT}\s*+({_NAME})[ \t]*+(?:({_RELATION})\s*+({_LIMIT})(?!\S)|((?i:free))\b)?\s*+"
)
_BLANKS = re.compile(r"\s*")


def read_lp(files: Files, name: str) -> LinearProgram:
    return _Parser(files.text(name), name).parse()


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = "\n" + re.sub(r"\\.*", "", text) + "\n", name
        self.columns: dict[str, int] = {}
        self.rows: dict[str, None] = {}
        self.limits: list[tuple[float, float]] = []
        # The objective is the first of these sparse rows.
        self.starts, self.indices, self.values = array("q", [0]), array("q"), array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.listed: dict[str, list[int]] = {"generals": [], "binaries": [], "semis": []}
        self.offset = 0.0

    def parse(self) -> LinearProgram:
        headings = list(_HEADING.finditer(self.text))
        first = _BLANKS.match(self.text).end()  # type: ignore[union-attr]
        if not headings or headings[0].start("objective") != first:
            raise self.error(first, "an LP file begins with Minimize or Maximize")
        for heading, following in zip(headings, [*headings[1:], None], strict=True):
            if (section := heading.lastgroup) == "end":
                return self._assemble(headings[0]["objective"].lower().startswith("max"))
            if following is None:
                break
            begin, end = heading.end(), following.start() + 1
            if section == "objective" and heading is headings[0]:
                self._read_objective(begin, end)
            elif section == "rows":
                self._read_rows(begin, end)
            elif section == "bounds":
                self._read_bounds(begin, end)
            elif section in self.listed:
                self.listed[section] += map(self._column, self.text[begin:end].split())
            elif self.text[begin:end].strip():
                what = "a second objective" if section == "objective" else "a section"
                raise self.error(begin, f"{what} ({heading[0].strip()}) is not supported")
        cause = "the file ends without End and may be cut short; if not, add that line"
        raise self.error(len(self.text.rstrip()), cause)

    def error(self, position: int, cause: str) -> InputError:
        return InputError(cause, self.name, max(1, self.text.count("\n", 0, position)))

    def _column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def _read_objective(self, begin: int, end: int) -> None:
        label = re.compile(rf"\s*+{_LABEL}").match(self.text, begin, end)
        self.offset = self._read_terms(label.end() if label else begin, end)

    def _read_terms(self, begin: int, end: int) -> float:
        """Add a sparse row, and return its constant."""
        constant, columns, indices, values = 0.0, self.columns, self.indices, self.values
        for count, (sign, number, name) in enumerate(_TERM.findall(self.text, begin, end)):
            value = float(number) if number else 1.0
            if not (name or number) or (count and not sign) or value >= LARGEST_COEFFICIENT:
                raise self._bad_term(list(_TERM.finditer(self.text, begin, end))[count])
            if sign.count("-") % 2:
                value = -value
            if name:
                indices.append(columns.setdefault(name, len(columns)))
                values.append(value)
            else:
                constant += value
        self.starts.append(len(indices))
        return constant

    def _bad_term(self, term: re.Match[str]) -> InputError:
        if term[2] and float(term[2]) >= LARGEST_COEFFICIENT:
            cause = f"{term[2]} is past the limit of {LARGEST_COEFFICIENT:g} in size"
            return self.error(term.start(2), cause)
        at = max(term.start(2) if term[2] else term.start(3), 0) or term.end()
        found = self.text[at : at + 40].partition("\n")[0]
        if found[:1] in ("[", "*", "^"):
            return self.error(at, f"quadratic terms are not supported: {found!r}")
        return self.error(at, f"expected + or - and then a term, found {found!r}")

    def _matches(
        self, pattern: re.Pattern[str], begin: int, end: int, expected: str
    ) -> Iterator[re.Match[str]]:
        at = _BLANKS.match(self.text, begin, end).end()  # type: ignore[union-attr]
        while at < end:
            if not (match := pattern.match(self.text, at, end)):
                line = self.text[at : self.text.find("\n", at)]
                if "->" in line:
                    raise self.error(at, "indicator constraints are not supported")
                raise self.error(at, f"expected {expected}, found {line[:40]!r}")
            at = match.end()
            yield match

    def _read_rows(self, begin: int, end: int) -> None:
        for row in stoppable(self._matches(_ROW, begin, end, "terms, a relation and a number")):
            label, left, before, _, relation, right = row.groups()
            name = label[:-1].rstrip() if label else f"R{len(self.rows) + 1}"
            while name in self.rows:
                if label:
                    raise self.error(row.start(), f"row {name} is listed twice")
                name += "_"
            self.rows[name] = None
            constant = self._read_terms(*row.span(4))
            low, high = self._sides(row, left, before, relation, right)
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            self.limits.append((low - constant, high - constant))

    def _read_bounds(self, begin: int, end: int) -> None:
        for bound in stoppable(self._matches(_BOUND, begin, end, "a bound such as 0 <= x <= 5")):
            left, before, name, relation, right, free = bound.groups()
            if not (left or right or free):
                raise self.error(bound.start(), f"expected a bound for {name[:40]}")
            low, high = self._sides(bound, left, before, relation, right)
            column = self._column(name)
            if free or low is not None:
                self.lower[column] = -math.inf if low is None else low
            if free or high is not None:
                self.upper[column] = math.inf if high is None else high

    def _sides(
        self, match: re.Match[str], left: str, before: str, relation: str, right: str
    ) -> tuple[float | None, float | None]:
        """The limits that `left before ... relation right` states."""
        low = high = None
        for word, sign, floor, ceiling in ((left, before, "<", ">"), (right, relation, ">", "<")):
            if word:
                value = float("".join(word.split()))
                value = value if abs(value) < INFINITE else math.copysign(math.inf, value)
                twice = (low is not None and ceiling not in sign) or (
                    high is not None and floor not in sign
                )
                low, high = low if ceiling in sign else value, high if floor in sign else value
                if twice or low == math.inf or high == -math.inf:
                    raise self.error(match.start(), f"{sign} {word} is no possible limit here")
        return low, high

    def _assemble(self, maximize: bool) -> LinearProgram:
        if not (count := len(self.columns)):
            raise InputError("the file has no variables", self.name)
        parts = (np.array(self.values), np.array(self.indices), np.array(self.starts))
        listed = sparse.csr_array(parts, shape=(len(self.starts) - 1, count))
        listed.sum_duplicates()
        listed.eliminate_zeros()
        lower, upper, integer = np.zeros(count), np.full(count, math.inf), np.zeros(count, bool)
        for bounds, given in ((lower, self.lower), (upper, self.upper)):
            bounds[list(given)] = list(given.values())
        binary, semis = self.listed["binaries"], sorted(set(self.listed["semis"]))
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        integer[binary + self.listed["generals"]] = True
        row_lower, row_upper = np.reshape(self.limits, (-1, 2)).T.copy()
        cost = listed[[0]].toarray()[0]
        program = LinearProgram(cost, listed[1:], row_lower, row_upper, lower, upper, integer)
        names = {"column_names": list(self.columns), "row_names": list(self.rows)}
        program = replace(program, offset=self.offset, **names)  # type: ignore[arg-type]
        program = switch_semicontinuous(program, semis)[0]
        return program.maximizing() if maximize else program
