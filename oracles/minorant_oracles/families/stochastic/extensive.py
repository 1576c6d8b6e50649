"""The extensive form of a scenario tree, or of some stages of a subtree."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.stochastic.program import BOUNDS, Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram


@dataclass(frozen=True)
class ExtensiveForm:
    """Its columns are the incoming state's, fixed at 0, then stage by stage each node's."""

    program: LinearProgram
    starts: dict[int, int]  # each stage's first column
    leaders: dict[int, Indices]  # for each of a stage's nodes, a scenario that passes through it
    widths: Indices

    def decisions(self, values: Vector, stage: int) -> Matrix:
        """A row for each of the stage's nodes."""
        count, width = len(self.leaders[stage]), self.widths[stage]
        return values[self.starts[stage] :][: count * width].reshape(count, width)


class Staircase:
    """All stages as one core with 0 in each random place, ready to be copied for each node.

    `states[t]` lists the earlier columns that rows of stage t or later use.
    """

    def __init__(self, program: StochasticProgram) -> None:
        self.program, self.tree = program, (tree := program.stages())
        self.core = core = program.deterministic(np.zeros(len(program.places)))
        height, width = program.first.matrix.shape
        self.row_stages = np.pad(tree.row_stages, (height, 0))
        self.column_stages = np.pad(tree.column_stages, (width, 0))
        self.count = tree.nodes.shape[1]
        self.widths = np.bincount(self.column_stages)

        self._kinds, rows, columns = program.places.T
        self._rows = rows + height
        self._columns = columns + width * (self._kinds != Kind.TECHNOLOGY)
        self.place_stages = program.place_stages()
        fixed = sparse.coo_array(core.matrix)
        self._random = program.entries(Kind.TECHNOLOGY, Kind.RECOURSE)
        self._entry_rows = np.append(fixed.row, self._rows[self._random])
        self._entry_columns = np.append(fixed.col, self._columns[self._random])
        self._fixed = fixed.data
        self._entry_stages = self.row_stages[self._entry_rows]
        self.entries = np.bincount(self._entry_stages, minlength=self.count)
        last_use = np.zeros(len(core.cost), dtype=np.int64)
        np.maximum.at(last_use, self._entry_columns, self._entry_stages)
        self.states = [
            np.flatnonzero((self.column_stages < stage) & (last_use >= stage))
            for stage in range(self.count + 1)
        ]
        self._row_ranks, self._ranks = _ranks(self.row_stages), _ranks(self.column_stages)

    def size(self) -> int:
        """The entries and columns of the full extensive form."""
        return int((self.tree.nodes.max(axis=0) + 1) @ (self.entries + self.widths))

    def positions(self, columns: Indices, stage: int) -> Indices:
        """Where these columns of the core are in a form that begins with one node of `stage`."""
        state = self.states[stage]
        is_earlier = self.column_stages[columns] < stage
        return np.where(is_earlier, state.searchsorted(columns), len(state) + self._ranks[columns])

    def unfold(self, scenarios: Indices, begin: int = 0, end: int | None = None) -> ExtensiveForm:
        """Stages `begin:end`. After the first stage, probabilities are conditional ones."""
        weights = self.program.probabilities[scenarios]
        weights = weights / weights.sum() if begin else weights
        state, height, offset = self.states[begin], 0, 0.0 if begin else self.program.first.offset
        zeros, width = np.zeros(len(state)), len(state)
        parts: dict[str, list[Any]] = {name: [zeros] for name in ("cost", "lower", "upper")}
        parts |= {"integer": [zeros > 0], "row_lower": [], "row_upper": []}
        ranks = self._ranks.copy()
        ranks[state] = np.arange(len(state))
        # For each scenario, the first column of its node in each stage.
        firsts = np.zeros((len(scenarios), self.count), dtype=np.int64)
        starts, leaders, entries = {}, {}, []
        for stage in range(begin, end or self.count):
            first, node_of = _in_order(self.tree.nodes[scenarios, stage])
            starts[stage], leaders[stage] = width, scenarios[first]
            firsts[:, stage] = width + self.widths[stage] * node_of
            chances = np.bincount(node_of, weights) if stage else np.ones(1)
            values = self.program.values[leaders[stage]]
            for name, table in self.vectors(stage, values).items():
                parts[name].append((table * chances[:, None] if name == "cost" else table).ravel())
            own = np.flatnonzero(self._entry_stages == stage)
            rows, columns = self._entry_rows[own], self._entry_columns[own]
            own_rows = int(np.count_nonzero(self.row_stages == stage))
            rows = height + own_rows * np.arange(len(first))[:, None] + self._row_ranks[rows]
            columns = firsts[first][:, self.column_stages[columns]] + ranks[columns]
            fixed = np.tile(self._fixed[own[own < len(self._fixed)]], (len(first), 1))
            random = values[:, self._random[self.place_stages[self._random] == stage]]
            entries.append((np.hstack((fixed, random)).ravel(), rows.ravel(), columns.ravel()))
            height, width = (
                height + own_rows * len(first),
                width + int(self.widths[stage]) * len(first),
            )
            if stage == self.count - 1:
                constants = values[:, self._kinds == Kind.OFFSET].sum(axis=1)
                offset += chances @ (self.core.offset - self.program.first.offset + constants)
        data, *where = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((data, tuple(where)), shape=(height, width))
        matrix.eliminate_zeros()
        vectors: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
        program = LinearProgram(matrix=matrix, offset=float(offset), **vectors)
        return ExtensiveForm(program, starts, leaders, self.widths)

    def vectors(self, stage: int, values: Matrix) -> dict[str, Matrix]:
        """The stage's bounds, costs and integrality, with a row for each row of `values`."""
        tables = {
            "integer": np.tile(self.core.integer[self.column_stages == stage], (len(values), 1))
        }
        for kind in (*BOUNDS, Kind.COST):
            name, own = kind.name.lower(), (self._kinds == kind) & (self.place_stages == stage)
            stages, ranks = self.column_stages, self._ranks[self._columns[own]]
            if kind <= Kind.ROW_UPPER:
                stages, ranks = self.row_stages, self._row_ranks[self._rows[own]]
            tables[name] = np.tile(getattr(self.core, name)[stages == stage], (len(values), 1))
            tables[name][:, ranks] = values[:, own]
        return tables


def _ranks(stages: Indices) -> Indices:
    """Each line's position among those of its own stage."""
    order, ranks = np.argsort(stages, kind="stable"), np.empty_like(stages)
    ranks[order] = np.arange(len(stages)) - stages[order].searchsorted(stages[order])
    return ranks


def _in_order(labels: Indices) -> tuple[Indices, Indices]:
    """Where each distinct label first appears, and each label's number in that order."""
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[numbers]
