"""The stoch file of SMPS: its INDEP, BLOCKS and SCENARIOS sections."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from minorant.formats.smps.distributions import LAWS, Continuous, Discrete, Source
from minorant.formats.smps.entries import Entry, RandomEntries
from minorant.formats.smps.periods import Stages, unexpected
from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.reader import MpsFile
from minorant_oracles.lp.mps.records import Names, Records, parse_either_layout
from minorant_oracles.stop import current_stop

MAX_VALUES = 100_000_000  # scenarios times random entries: 800 MB in each process
_MOST_RESCALED = 0.02  # a sum of probabilities further than this from 1 is a mistake
_ROUNDING = 1e-9  # and one closer than this is not worth a warning
_MOST_DOUBTS = 5

_UNSUPPORTED = {
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "SIMPLE": "simple-recourse penalties",
    "ROBUST": "robust penalties",
    "PLINQUAD": "linear-quadratic penalties",
    "NODES": "trees given node by node",
    "DISTRIB": "named distributions",
}
_HEADINGS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS", *_UNSUPPORTED)
_MODES = ("REPLACE", "ADD", "MULTIPLY")


@dataclass(frozen=True)
class Randomness:
    entries: list[Entry]
    sources: list[Source]  # independent; an entry's value is the sum of theirs


@dataclass
class _Listing:
    """A discrete source as it is read. An outcome holds only what differs from its parent."""

    label: str
    line: int
    outcomes: list[dict[int, float]] = field(default_factory=list)
    parents: list[int | None] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    names: Names = field(default_factory=Names)
    stages: list[int | None] = field(default_factory=list)  # as each outcome's line gives it


def read_randomness(files: Files, name: str, core: MpsFile, stages: Stages) -> Randomness:
    text = files.text(name)
    return parse_either_layout(text, name, _HEADINGS, lambda r: _Parser(r, core, stages).parse())


class _Parser:
    def __init__(self, records: Records, core: MpsFile, stages: Stages) -> None:
        self.records, self.stages = records, stages
        self.entries = RandomEntries(core, records)
        self.listings: dict[tuple[str, object], _Listing] = {}
        self.continuous: list[Continuous] = []
        self.mode = "REPLACE"
        self.not_added: set[int] = set()  # entries that some section replaces or multiplies
        self.doubted: set[str] = set()  # periods that have had their warning

    def parse(self) -> Randomness:
        records = self.records
        for section, *rest in records.sections():
            if section in _UNSUPPORTED:
                raise records.error(f"{_UNSUPPORTED[section]} ({section}) are not supported")
            if section in ("STOCH", "NAME"):
                continue
            self.mode = rest.pop() if rest and rest[-1] in _MODES else "REPLACE"
            law = " ".join(rest) or "DISCRETE"
            known = ("DISCRETE", *LAWS) if section == "INDEP" else ("DISCRETE",)
            if law not in known:
                raise records.error(
                    f"{section} {law[:40]} is not supported; use {', '.join(known)}"
                )
            if section == "INDEP":
                self._read_independent(law)
            else:
                self._read_outcomes("BL" if section == "BLOCKS" else "SC")
        sources: list[Source] = [*map(self._tabulate, self.listings.values())]
        sources += self.continuous
        if not sources:
            records.warn("nothing is random, so the core is solved as it stands")
        return Randomness(self.entries.found, self._summable(sources))

    def _read_independent(self, law: str) -> None:
        records = self.records
        for words in records.data():
            entry, rest = self.entries.split(words)
            period = " ".join(rest[1:-1])
            if len(rest) < 2 or (len(rest) > 3 and self.stages.periods.find(period) is None):
                last = "a probability" if law == "DISCRETE" else "a second parameter"
                raise unexpected(
                    records, words, f"a column or set, a row, a value, a period and {last}"
                )
            if entry is None:
                continue
            stage = self._stage(period)
            if law == "DISCRETE":
                listing = self._listing("INDEP", entry, self.entries.found[entry].label)
                self._begin(listing, None, rest[-1], stage)[entry] = self._value(entry, rest[0])
                continue
            parameters = (records.coefficient(rest[0]), records.coefficient(rest[-1]))
            if not LAWS[law].valid(*parameters):
                raise records.error(f"{law} takes {LAWS[law].parameters}")
            entries, (shift, stretch) = np.array([entry]), self._effect(entry)
            stage = stage or self._first_use(entries)
            self.continuous.append(
                Continuous(entries, LAWS[law], parameters, shift, stretch, records.line, stage)
            )

    def _read_outcomes(self, code: str) -> None:
        records, split = self.records, self.entries.split
        outcome: dict[int, float] | None = None
        for words in records.data():
            if words[0].upper() == code and not self.entries.names_entry(words):
                outcome = self._begin_block(words) if code == "BL" else self._begin_scenario(words)
                continue
            if outcome is None:
                raise unexpected(records, words, f"a line that begins with {code}")
            while words:
                entry, rest = split(words)
                if len(rest) not in (1, 3):
                    raise unexpected(
                        records, words, "a column or set, then one or two rows and values"
                    )
                if entry is not None:
                    value = self._value(entry, rest[0])
                    if outcome.setdefault(entry, value) != value:
                        label = self.entries.found[entry].label
                        raise records.error(f"{label} is given twice after one {code} line")
                words = words[:1] + rest[1:] if len(rest) == 3 else []

    def _begin_block(self, words: list[str]) -> dict[int, float]:
        period = " ".join(words[2:-1])
        if len(words) < 3 or (len(words) > 4 and self.stages.periods.find(period) is None):
            raise unexpected(self.records, words, "BL, a block's name, a period and a probability")
        stage = self._stage(period)
        key = words[1], stage if len(self.stages.periods) > 2 else None
        listing = self._listing("BLOCKS", key, f"block {words[1]}")
        return self._begin(listing, 0 if listing.outcomes else None, words[-1], stage)

    def _begin_scenario(self, words: list[str]) -> dict[int, float]:
        period, periods = " ".join(words[4:]), self.stages.periods
        if len(words) < 4 + (len(periods) > 2) or (len(words) > 5 and periods.find(period) is None):
            raise unexpected(
                self.records, words, "SC, a name, a parent, a probability and a period"
            )
        listing = self._listing("SCENARIOS", None, "the scenarios")
        name, parent_name = (word.strip("'\"") for word in words[1:3])
        is_root = parent_name.upper() == "ROOT" and parent_name not in listing.names.positions
        parent = None if is_root else listing.names.find(parent_name)
        if parent is None and not is_root:
            raise self.records.error(f"the parent {parent_name} is not ROOT or an earlier scenario")
        if listing.names.add(name) < len(listing.outcomes):
            raise self.records.error(f"scenario {name} is listed twice")
        # By custom the first scenario is said to branch in the first period.
        stage = 1 if periods.find(period) == 0 else self._stage(period)
        return self._begin(listing, parent, words[3], stage)

    def _stage(self, period: str) -> int | None:
        """The stage in which an outcome becomes known, if the line says so."""
        periods = self.stages.periods
        if (stage := periods.find(period)) or not period:
            return stage
        cause = f"{period[:40]} is the first period, in which nothing is known yet"
        if stage is None:
            listed = ", ".join(list(periods.positions)[:8])
            cause = f"{period[:40]} is not a period of the time file ({listed})"
            if len(periods) > 2:
                raise self.records.error(cause)
        if period not in self.doubted and len(self.doubted) < _MOST_DOUBTS:
            self.doubted.add(period)
            self.records.warn(
                f"line {self.records.line}: {cause}; it is read as {self.stages.name(1)}"
            )
        return 1

    def _first_use(self, entries: Indices) -> int:
        return max(1, min((self.entries.found[k].stage(self.stages) for k in entries), default=1))

    def _listing(self, section: str, key: object, label: str) -> _Listing:
        if (section, key) not in self.listings:
            self.listings[section, key] = _Listing(label, self.records.line)
        return self.listings[section, key]

    def _begin(
        self, listing: _Listing, parent: int | None, word: str, stage: int | None
    ) -> dict[int, float]:
        probability = self.records.coefficient(word)
        if probability < 0:
            raise self.records.error(f"a probability cannot be {word}")
        listing.probabilities.append(probability)
        listing.parents.append(parent)
        listing.stages.append(stage)
        listing.outcomes.append({})
        return listing.outcomes[-1]

    def _value(self, entry: int, word: str) -> float:
        is_bound = self.entries.found[entry].what in ("RHS", "RANGES", "LO", "UP")
        value = self.records.bound(word) if is_bound else self.records.coefficient(word)
        if self.mode == "REPLACE":
            self.not_added.add(entry)
            return value
        shift, stretch = self._effect(entry)
        return shift + stretch * value

    def _effect(self, entry: int) -> tuple[float, float]:
        """The shift and stretch that turn a number of this section into the entry's value."""
        if self.mode != "ADD":
            self.not_added.add(entry)
        core_value = self.entries.found[entry].core_value
        return {"ADD": (core_value, 1.0), "MULTIPLY": (0.0, core_value)}.get(self.mode, (0.0, 1.0))

    def _tabulate(self, listing: _Listing) -> Discrete:
        records, total = self.records, math.fsum(listing.probabilities)
        summary = f"the probabilities of {listing.label} sum to {total:.10g}"
        if abs(total - 1) > _MOST_RESCALED + _ROUNDING:
            raise InputError(f"{summary}, not 1", records.name, listing.line)
        if abs(total - 1) > _ROUNDING:
            records.warn(f"{summary}; they are rescaled to sum to 1")
        entries = np.array(sorted(set().union(*listing.outcomes)), dtype=np.int64)
        if len(entries) * len(listing.outcomes) > MAX_VALUES:
            cause = f"more than {MAX_VALUES:,} random values in {listing.label}"
            raise InputError(cause, records.name, listing.line)
        core_values = [self.entries.found[entry].core_value for entry in entries]
        table, stop = np.empty((len(listing.outcomes), len(entries))), current_stop()
        for row, changes, parent in zip(table, listing.outcomes, listing.parents, strict=True):
            stop.check()
            if len(changes) < len(entries):
                row[:] = core_values if parent is None else table[parent]
            row[entries.searchsorted(list(changes))] = list(changes.values())
        probabilities = np.array(listing.probabilities) / total
        if not (kept := probabilities > 0).all():
            records.warn(f"outcomes of probability 0 are left out of {listing.label}")
        names = [name for name, keep in zip(listing.names.positions, kept, strict=False) if keep]
        source = Discrete(entries, table[kept], probabilities[kept], names)
        if names:
            return replace(source, branches=self._branches(listing)[kept])
        if len(stated := {stage for stage in listing.stages if stage}) > 1:
            raise InputError(f"{listing.label} is given two periods", records.name, listing.line)
        return replace(source, stage=stated.pop() if stated else self._first_use(entries))

    def _branches(self, listing: _Listing) -> Indices:
        """A scenario follows its parent up to the stage in which it branches. ROOT's path is -1."""
        branches = np.full((len(listing.parents), len(self.stages.periods)), -1)
        for scenario, (parent, stage) in enumerate(
            zip(listing.parents, listing.stages, strict=True)
        ):
            if parent is not None:
                branches[scenario] = branches[parent]
            branches[scenario, stage or 1 :] = scenario
        return branches

    def _summable(self, sources: list[Source]) -> list[Source]:
        """Only `ADD` sections may share an entry. The core's value stays in the first of them."""
        seen, summable = np.zeros(len(self.entries.found), dtype=bool), []
        for source in sources:
            core = np.zeros(len(source.entries))
            for k in np.flatnonzero(seen[source.entries]):
                entry = self.entries.found[source.entries[k]]
                if source.entries[k] in self.not_added or math.isinf(entry.core_value):
                    cause = f"{entry.label} has two distributions, and they are not both ADD"
                    raise InputError(cause, self.records.name, entry.line)
                core[k] = entry.core_value
            if core.any() and isinstance(source, Discrete):
                source = replace(source, outcomes=source.outcomes - core)
            elif core.any() and isinstance(source, Continuous):
                source = replace(source, shift=source.shift - core[0])
            seen[source.entries] = True
            summable.append(source)
        return summable
