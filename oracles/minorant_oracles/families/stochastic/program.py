"""A stochastic program: one copy of the later stages, and a table of what varies in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.lp.program import LinearProgram, pack_matrix, unpack_matrix


class Kind(IntEnum):
    """What a random entry replaces in the second stage."""

    ROW_LOWER = 0
    ROW_UPPER = 1
    LOWER = 2
    UPPER = 3
    COST = 4
    TECHNOLOGY = 5  # an entry of T; its column is a first-stage one
    RECOURSE = 6  # an entry of W
    OFFSET = 7


BOUNDS = (Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.LOWER, Kind.UPPER)
_TABLES = ("places", "values", "probabilities")
_TREE = ("row_stages", "column_stages", "nodes")


@dataclass(frozen=True)
class Tree:
    """How `second` divides into stages 1, 2, ..., and what is known in each.

    Scenario s passes through node `nodes[s, t]` of stage t, and a stage's nodes are numbered from
    0. Scenarios in one node have the same values in that stage, and take the same decisions.
    """

    row_stages: Indices
    column_stages: Indices
    nodes: Indices
    periods: Sequence[str] = ()


@dataclass(frozen=True)
class StochasticProgram:
    """Minimise `first`'s objective at x plus the expected optimum of `second` given x.

    The second stage's rows are `row_lower <= technology @ x + matrix @ y <= row_upper`. Row k of
    `places` is a (kind, row, column), with 0 for an index that does not apply, and scenario s
    puts `values[s, k]` there. No place is listed twice, and probabilities are positive.
    Without a `tree` there are two stages: `second` is decided knowing the scenario.
    """

    first: LinearProgram
    second: LinearProgram
    technology: Matrix  # scipy.sparse.csr_array
    places: Indices
    values: Matrix
    probabilities: Vector
    scenario_names: Sequence[str] = ()
    tree: Tree | None = None

    @property
    def scenario_count(self) -> int:
        return len(self.probabilities)

    def scenario_name(self, scenario: int) -> str:
        return self.scenario_names[scenario] if len(self.scenario_names) else str(scenario + 1)

    def entries(self, *kinds: Kind) -> Indices:
        """Which of `places` are of these kinds."""
        return np.flatnonzero(np.isin(self.places[:, 0], kinds))

    def scenario(self, scenario: int) -> tuple[LinearProgram, Matrix]:
        """One scenario's second stage and technology matrix."""
        return self.realise(self.values[scenario])

    def mean(self) -> Vector:
        """Of each random value. Pairwise sums keep the error to a few ulps."""
        return np.array([(self.probabilities * series).sum() for series in self.values.T])

    def realise(self, values: Vector) -> tuple[LinearProgram, Matrix]:
        """The second stage and technology matrix with one value in each random place."""
        second = place_values(self.second, self.places, values)
        return second, _with_entries(self.technology, self.places, values, Kind.TECHNOLOGY)

    def stages(self) -> Tree:
        """The tree, or that of two stages."""
        nodes = np.outer(np.arange(self.scenario_count), [0, 1])
        rows, columns = self.second.matrix.shape
        return self.tree or Tree(np.ones(rows, int), np.ones(columns, int), nodes)

    def place_stages(self) -> Indices:
        """The stage in which each random value is used; the constant's is the last."""
        tree, (kinds, rows, columns) = self.stages(), self.places.T
        stages = np.full(len(kinds), tree.nodes.shape[1] - 1)
        in_rows = self.entries(Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.TECHNOLOGY, Kind.RECOURSE)
        in_columns = self.entries(Kind.LOWER, Kind.UPPER, Kind.COST)
        stages[in_rows] = tree.row_stages[rows[in_rows]]
        stages[in_columns] = tree.column_stages[columns[in_columns]]
        return stages

    def deterministic(self, values: Vector) -> LinearProgram:
        """All stages as one program, with one value in each random place."""
        first, (second, technology) = self.first, self.realise(values)
        joined: dict[str, Any] = {
            name: np.concatenate((getattr(first, name), getattr(second, name)))
            for name in ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
        }
        blocks = [[first.matrix, None], [technology, second.matrix]]
        matrix = sparse.block_array(blocks, format="csr")
        return LinearProgram(matrix=matrix, offset=first.offset + second.offset, **joined)

    def extensive_form(self, scenarios: Iterable[int] | None = None) -> LinearProgram:
        """The first stage, then a copy of each later one for each node of these scenarios."""
        from minorant_oracles.families.stochastic.extensive import Staircase  # it builds on this

        chosen = np.fromiter(range(self.scenario_count) if scenarios is None else scenarios, int)
        return Staircase(self).unfold(chosen).program if len(chosen) else self.first

    def to_arrays(self) -> NamedArrays:
        arrays = self.first.to_arrays("first.") | self.second.to_arrays("second.")
        arrays |= pack_matrix(self.technology, "technology")
        arrays |= {name: getattr(self, name) for name in _TABLES}
        arrays |= {f"tree.{name}": getattr(self.tree, name) for name in _TREE if self.tree}
        return arrays | {"scenario_names": np.array(self.scenario_names, dtype=str)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        tree: dict[str, Any] = {n: arrays[f"tree.{n}"] for n in _TREE if "tree.nodes" in arrays}
        return cls(
            first=LinearProgram.from_arrays(arrays, "first."),
            second=LinearProgram.from_arrays(arrays, "second."),
            technology=unpack_matrix(arrays, "technology"),
            scenario_names=arrays["scenario_names"].tolist(),
            tree=Tree(**tree) if tree else None,
            **{name: arrays[name] for name in _TABLES},
        )


def place_values(program: LinearProgram, places: Indices, values: Vector) -> LinearProgram:
    """The program with these values in these places. Entries of T are not its own: skipped."""
    kinds, rows, columns = places.T
    changed = {}
    for kind in (*BOUNDS, Kind.COST):
        name, chosen = kind.name.lower(), kinds == kind
        changed[name] = getattr(program, name).copy()
        changed[name][(rows if kind <= Kind.ROW_UPPER else columns)[chosen]] = values[chosen]
    return replace(
        program,
        matrix=_with_entries(program.matrix, places, values, Kind.RECOURSE),
        offset=float(next(iter(values[kinds == Kind.OFFSET]), program.offset)),
        **changed,
    )


def _with_entries(matrix: Matrix, places: Indices, values: Vector, kind: Kind) -> Matrix:
    if not (chosen := places[:, 0] == kind).any():
        return matrix
    where = (places[chosen, 1], places[chosen, 2])
    replaced = sparse.csr_array((np.ones(chosen.sum()), where), shape=matrix.shape)
    entries = sparse.csr_array((values[chosen], where), shape=matrix.shape)
    return matrix - matrix.multiply(replaced) + entries
