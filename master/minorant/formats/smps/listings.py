"""A discrete source as a stoch file lists it, and its table of outcomes."""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from minorant.formats.smps.distributions import Continuous, Discrete, Source
from minorant.formats.smps.entries import Entry
from minorant.formats.smps.periods import Stages
from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.lp.mps.names import Names
from minorant_oracles.lp.mps.records import Records
from minorant_oracles.stop import current_stop

MAX_VALUES = 100_000_000  # scenarios times random entries: 800 MB in each process
_MOST_RESCALED = 0.02  # a sum of probabilities further than this from 1 is a mistake
_SINGLE_PRECISION = 1e-6  # any sum may be this far, whatever digits its terms show
_ROUNDING = 1e-9  # a sum closer than this is not worth a warning


@dataclass
class Listing:
    """An outcome holds only what differs from its parent. Only scenarios have names."""

    label: str
    line: int
    outcomes: list[dict[int, float]] = field(default_factory=list)
    parents: list[int | None] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    names: Names = field(default_factory=Names)
    stages: list[int | None] = field(default_factory=list)  # as each outcome's line gives it

    def tabulate(self, found: list[Entry], stages: Stages, records: Records) -> Discrete:
        total = math.fsum(self.probabilities)
        summary = f"the probabilities of {self.label} sum to {total:.10g}"
        if abs(total - 1) > _ROUNDING and abs(total - 1) >= self._explained_by_rounding():
            raise InputError(f"{summary}, not 1", records.name, self.line)
        if abs(total - 1) > _ROUNDING:
            records.warn(f"{summary}; they are taken as rounded, and rescaled to sum to 1")
        entries = np.array(sorted(set().union(*self.outcomes)), dtype=np.int64)
        if max(len(entries), len(stages.periods)) * len(self.outcomes) > MAX_VALUES:
            cause = f"more than {MAX_VALUES:,} random values in {self.label}"
            raise InputError(cause, records.name, self.line)
        core_values = [found[entry].core_value for entry in entries]
        table, stop = np.empty((len(self.outcomes), len(entries))), current_stop()
        for row, changes, parent in zip(table, self.outcomes, self.parents, strict=True):
            stop.check()
            if len(changes) < len(entries):
                row[:] = core_values if parent is None else table[parent]
            row[entries.searchsorted(list(changes))] = list(changes.values())
        probabilities = np.array(self.probabilities) / total
        if not (kept := probabilities > 0).all():
            records.warn(f"outcomes of probability 0 are left out of {self.label}")
        names = [name for name, keep in zip(self.names.positions, kept, strict=False) if keep]
        source = Discrete(entries, table[kept], probabilities[kept], names)
        if names:
            return replace(source, branches=self._branches(len(stages.periods))[kept])
        if len(stated := {stage for stage in self.stages if stage}) > 1:
            raise InputError(f"{self.label} is given two periods", records.name, self.line)
        first_use = min((found[entry].stage(stages) for entry in entries), default=1)
        return replace(source, stage=stated.pop() if stated else max(1, first_use))

    def _explained_by_rounding(self) -> float:
        """How far from 1 the sum may be if the probabilities were only written with few digits."""
        distinct = set(self.probabilities)
        last_digit = 10.0 ** min(int(Decimal(repr(own)).as_tuple().exponent) for own in distinct)
        # Equal ones keep their ratios also if they were cut off, as 1/6 is to 0.166.
        each = last_digit if len(distinct) == 1 else last_digit / 2
        explained = min(len(self.probabilities) * each, _MOST_RESCALED)
        return max(explained - _ROUNDING, _SINGLE_PRECISION)

    def _branches(self, count: int) -> Indices:
        """A scenario follows its parent up to the stage in which it branches. ROOT's path is -1."""
        branches = np.full((len(self.parents), count), -1)
        for scenario, (parent, stage) in enumerate(zip(self.parents, self.stages, strict=True)):
            if parent is not None:
                branches[scenario] = branches[parent]
            branches[scenario, stage or 1 :] = scenario
        return branches


def summable(
    sources: list[Source], found: list[Entry], not_added: set[int], name: str
) -> list[Source]:
    """Only `ADD` sections may share an entry. The core's value stays in the first of them."""
    seen, adjusted = np.zeros(len(found), dtype=bool), []
    for source in sources:
        core = np.zeros(len(source.entries))
        for k in np.flatnonzero(seen[source.entries]):
            entry = found[source.entries[k]]
            if source.entries[k] in not_added or math.isinf(entry.core_value):
                cause = f"{entry.label} has two distributions, and they are not both ADD"
                raise InputError(cause, name, entry.line)
            core[k] = entry.core_value
        if core.any() and isinstance(source, Discrete):
            source = replace(source, outcomes=source.outcomes - core)
        elif core.any() and isinstance(source, Continuous):
            source = replace(source, shift=source.shift - core[0])
        seen[source.entries] = True
        adjusted.append(source)
    return adjusted
