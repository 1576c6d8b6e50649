"""From the sections of an LP file to a program."""

import contextlib
import math
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse

from minorant.formats.cplex_lp.names import compact_slips, misspellings, spaced_slips
from minorant.formats.cplex_lp.sections import LISTS, LpText
from minorant.formats.cplex_lp.syntax import syntax_of, to_number
from minorant.formats.fields import warn
from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import PIECE_BYTES, Files, stoppable
from minorant_oracles.lp.mps.bounds import switch_semicontinuous
from minorant_oracles.lp.mps.records import INFINITE, LARGEST_COEFFICIENT
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_BLANKS = re.compile(r"\s*")
# GLPK states the objective's constant only in a comment.
_GLPK_CONSTANT = re.compile(r"\n\\\* constant term = (-?[\d.]+(?:e[+-]\d+)?) \*\\\n")


def read_lp(files: Files, name: str) -> LinearProgram:
    return _Parser(files.text(name), name).parse()


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self.source, self.syntax = LpText(text, name), syntax_of(text)
        self.text, self.name, self.error = self.source.text, name, self.source.error
        self.columns: dict[str, int] = {}
        self.labels: list[str] = []  # of the rows; empty where a row has none
        self.limits = array("d")  # each row's lower and upper
        # The objective is the first of these sparse rows.
        self.starts, self.indices, self.values = array("q", [0]), array("q"), array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.listed: dict[str, list[int]] = {kind: [] for kind in LISTS}
        constant = _GLPK_CONSTANT.search(text) if text.startswith("\\* Problem:") else None
        self.offset = float(constant[1]) if constant else 0.0

    def parse(self) -> LinearProgram:
        sections = self.source.sections(self.columns)
        _, sense, begin, end = next(sections)
        self._read_objective(begin, end)
        for kind, heading, begin, end in sections:
            if kind == "rows":
                self._read_rows(begin, end)
            elif kind == "bounds":
                self._read_bounds(begin, end)
            elif kind in LISTS:
                self._read_list(kind, begin, end)
            elif self.text[begin:end].strip():
                what = "a second objective" if kind == "objective" else "a section"
                raise self.error(begin, f"{what} ({heading}) is not supported")
        if not self.columns:
            raise InputError("the file has no variables", self.name)
        self._check_names()
        return self._assemble(sense.lower().startswith("max"))

    def _column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def _columns(self, names: list[str]) -> Indices:
        return np.fromiter(map(self._column, names), np.int64, len(names))

    def _read_objective(self, begin: int, end: int) -> None:
        label = self.syntax.label.match(self.text, begin, end)
        self.offset += self._read_terms(label.end() if label else begin, end)

    def _read_terms(self, begin: int, end: int) -> float:
        """Add a sparse row, and return its constant."""
        constant, columns, indices, values = 0.0, self.columns, self.indices, self.values
        term = self.syntax.term
        for count, (sign, number, name) in enumerate(term.findall(self.text, begin, end)):
            try:
                value = float(number) if number else 1.0
            except ValueError:
                value = to_number(number)
            if not (name or number) or (count and not sign) or value >= LARGEST_COEFFICIENT:
                raise self._bad_term(list(term.finditer(self.text, begin, end))[count])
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
        if term[2] and to_number(term[2]) >= LARGEST_COEFFICIENT:
            cause = f"{term[2]} is past the limit of {LARGEST_COEFFICIENT:g} in size"
            return self.error(term.start(2), cause)
        at = max(term.start(2) if term[2] else term.start(3), 0) or term.end()
        found = self.text[at : at + 40].partition("\n")[0]
        if found[:1] in ("[", "*", "^"):
            return self.error(at, f"quadratic terms are not supported: {found!r}")
        return self.error(at, f"expected + or - and then a term, found {found!r}")

    def _matches(
        self, pattern: re.Pattern[str], bulk: Callable[[str], int], span: range, expected: str
    ) -> Iterator[re.Match[str]]:
        """The matches that fill a span, but for what `bulk` takes, whose length it returns."""
        at, end = self._past_blanks(span.start, span.stop), span.stop
        # A shorter file is read by the patterns in less time than the compiled code takes to load.
        next_try = at if len(self.text) >= PIECE_BYTES else end
        while at < end:
            if at >= next_try:
                current_stop().check()
                next_try = self.text.find("\n", at + PIECE_BYTES, end) + 1 or end
                with contextlib.suppress(LookupError, ValueError):
                    taken = bulk(self.text[at:next_try])
                    at = self._past_blanks(at + taken, end)
                    next_try = at if 2 * taken > PIECE_BYTES else next_try
                continue
            if not (match := pattern.match(self.text, at, end)):
                line = self.text[at : self.text.find("\n", at)]
                if "->" in line:
                    raise self.error(at, "indicator constraints are not supported")
                raise self.error(at, f"expected {expected}, found {line[:40]!r}")
            at = match.end()
            yield match

    def _past_blanks(self, at: int, end: int) -> int:
        return _BLANKS.match(self.text, at, end).end()  # type: ignore[union-attr]

    def _read_rows(self, begin: int, end: int) -> None:
        expected = (
            "terms, a relation and a number" + ", with blanks between" * self.syntax.is_spaced
        )
        rows = self._matches(self.syntax.row, self._read_rows_in_bulk, range(begin, end), expected)
        for row in stoppable(rows):
            label, left, before, _, relation, right = row.groups()
            self.labels.append(label[:-1].rstrip() if label else "")
            constant = self._read_terms(*row.span(4))
            low, high = self._sides(row, left, before, relation, right)
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            self.limits.extend((low - constant, high - constant))

    def _read_rows_in_bulk(self, text: str) -> int:
        from minorant.formats.cplex_lp.bulk import read_rows  # which loads numba

        rows = read_rows(text, self.syntax)
        self.labels += rows.labels
        self.limits.frombytes(rows.limits.tobytes())
        self.starts.frombytes((len(self.indices) + rows.ends).tobytes())
        self.indices.frombytes(self._columns(rows.names)[rows.columns].tobytes())
        self.values.frombytes(rows.values.tobytes())
        return rows.size

    def _read_bounds(self, begin: int, end: int) -> None:
        expected = "a bound such as 0 <= x <= 5"
        bulk, span = self._read_bounds_in_bulk, range(begin, end)
        for bound in stoppable(self._matches(self.syntax.bound, bulk, span, expected)):
            left, before, name, relation, right, free = bound.groups()
            if not (left or right or free):
                raise self.error(bound.start(), f"expected a bound for {name[:40]}")
            low, high = self._sides(bound, left, before, relation, right)
            column = self._column(name)
            if free or low is not None:
                self.lower[column] = -math.inf if low is None else low
            if free or high is not None:
                self.upper[column] = math.inf if high is None else high

    def _read_bounds_in_bulk(self, text: str) -> int:
        from minorant.formats.cplex_lp.bulk import read_bounds

        bounds = read_bounds(text, self.syntax)
        columns = self._columns(bounds.names)[bounds.columns]
        for known, values in ((self.lower, bounds.lower), (self.upper, bounds.upper)):
            given = ~np.isnan(values)
            known.update(zip(columns[given].tolist(), values[given].tolist(), strict=True))
        return bounds.size

    def _read_list(self, kind: str, begin: int, end: int) -> None:
        for name in self.text[begin:end].split():
            if name not in self.columns and not self._is_name(name):
                raise self.error(self._find(name, begin), f"expected a column, found {name[:40]!r}")
            self.listed[kind].append(self._column(name))

    def _is_name(self, word: str) -> bool:
        found = self.syntax.name.match(f"{word} ")
        return found is not None and found[0] == word

    def _sides(
        self, match: re.Match[str], left: str, before: str, relation: str, right: str
    ) -> tuple[float | None, float | None]:
        """The limits that `left before ... relation right` states."""
        low = high = None
        for word, sign, floor, ceiling in ((left, before, "<", ">"), (right, relation, ">", "<")):
            if word:
                value = to_number(word)
                value = value if abs(value) < INFINITE else math.copysign(math.inf, value)
                twice = (low is not None and ceiling not in sign) or (
                    high is not None and floor not in sign
                )
                low, high = low if ceiling in sign else value, high if floor in sign else value
                if twice or low == math.inf or high == -math.inf:
                    raise self.error(match.start(), f"{sign} {word} is no possible limit here")
        return low, high

    def _check_names(self) -> None:
        """Refuse the columns that a slip has made, and warn of the others that do nothing."""
        entries = np.bincount(np.asarray(self.indices), minlength=len(self.columns))
        is_declared = np.zeros(len(self.columns), dtype=bool)
        for given in (self.lower, self.upper, *self.listed.values()):
            is_declared[list(given)] = True
        names = list(self.columns)
        unused = [names[column] for column in np.flatnonzero(entries == 0)]
        if self.syntax.is_spaced:
            mentions = entries + is_declared
            faults = spaced_slips(self.columns, lambda name: mentions[self.columns[name]])
        else:
            faults = compact_slips(self.columns, self.text)
            if unused:
                used = {names[j]: bool(is_declared[j]) for j in np.flatnonzero(entries)}
                faults = chain(faults, misspellings(unused, used))
        for name, cause in faults:
            raise self.error(self._find(name), f"cannot take {name[:40]!r} for a column: {cause}")
        if unused and not is_declared.all():
            more = f" and {len(unused) - 5} more" * (len(unused) > 5)
            cause = f"columns in no row and not in the objective: {', '.join(unused[:5])}{more}"
            warn(cause, self.name, self.source.line(self._find(unused[0])))

    def _find(self, name: str, begin: int = 0) -> int:
        """Where a name first stands, other than as part of a longer one."""
        whole = re.compile(rf"(?<![^\W\d]){re.escape(name)}(?!\w)").search(self.text, begin)
        return whole.start() if whole else self.text.find(name, begin)

    def _assemble(self, maximize: bool) -> LinearProgram:
        count = len(self.columns)
        parts = (np.asarray(self.values), np.asarray(self.indices), np.asarray(self.starts))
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
        names = {"column_names": list(self.columns), "row_names": _row_names(self.labels)}
        program = replace(program, offset=self.offset, **names)  # type: ignore[arg-type]
        program = switch_semicontinuous(program, semis)[0]
        return program.maximizing() if maximize else program


def _row_names(labels: list[str]) -> list[str]:
    """A name for each row alone: R and its number if it has none, and cap#2 for a second cap."""
    taken = set(labels)
    if len(taken) == len(labels) and "" not in taken:
        return labels
    names, repeats = [], dict[str, int]()
    for number, label in enumerate(labels, 1):
        repeats[label] = repeats.get(label, 0) + 1
        name = label
        if not label or repeats[label] > 1:
            name = f"{label}#{repeats[label]}" if label else f"R{number}"
            while name in taken:
                name += "_"
            taken.add(name)
        names.append(name)
    return names
