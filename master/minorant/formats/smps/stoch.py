"""The stoch file of SMPS: its INDEP, BLOCKS and SCENARIOS sections."""

from dataclasses import dataclass

import numpy as np

from minorant.formats.smps.distributions import LAWS, Continuous, Source
from minorant.formats.smps.entries import Entry, RandomEntries
from minorant.formats.smps.listings import Listing, summable
from minorant.formats.smps.periods import Stages, unexpected
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.reader import MpsFile
from minorant_oracles.lp.mps.records import Records, parse_either_layout

_MOST_DOUBTS = 5  # warnings about periods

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


def read_randomness(files: Files, name: str, core: MpsFile, stages: Stages) -> Randomness:
    return parse_either_layout(files, name, _HEADINGS, lambda r: _Parser(r, core, stages).parse())


class _Parser:
    def __init__(self, records: Records, core: MpsFile, stages: Stages) -> None:
        self.records, self.stages = records, stages
        self.entries = RandomEntries(core, records)
        self.listings: dict[tuple[str, object], Listing] = {}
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
        found, listings = self.entries.found, self.listings.values()
        sources: list[Source] = [each.tabulate(found, self.stages, records) for each in listings]
        sources += self.continuous
        if not sources:
            records.warn("nothing is random, so the core is solved as it stands")
        return Randomness(found, summable(sources, found, self.not_added, records.name))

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
            stage = stage or max(1, self.entries.found[entry].stage(self.stages))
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
        records, periods = self.records, self.stages.periods
        if (stage := periods.find(period)) or not period:
            return stage
        cause = f"{period[:40]} is the first period, in which nothing is known yet"
        if stage is None:
            listed = ", ".join(list(periods.positions)[:8])
            cause = f"{period[:40]} is not a period of the time file ({listed})"
        if stage == 0 or len(periods) > 2:
            raise records.error(cause)
        if period not in self.doubted and len(self.doubted) < _MOST_DOUBTS:
            self.doubted.add(period)
            records.warn(f"line {records.line}: {cause}; the second is meant, as no other can be")
        return None

    def _listing(self, section: str, key: object, label: str) -> Listing:
        if (section, key) not in self.listings:
            self.listings[section, key] = Listing(label, self.records.line)
        return self.listings[section, key]

    def _begin(
        self, listing: Listing, parent: int | None, word: str, stage: int | None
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
