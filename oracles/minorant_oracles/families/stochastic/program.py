"""A two-stage program: one copy of the second stage, and a table of what varies in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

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


@dataclass(frozen=True)
class StochasticProgram:
    """Minimise `first`'s objective at x plus the expected optimum of `second` given x.

    The second stage's rows are `row_lower <= technology @ x + matrix @ y <= row_upper`. Row k of
    `places` is a (kind, row, column), with 0 for an index that does not apply, and scenario s
    puts `values[s, k]` there. No place is listed twice, and probabilities are positive.
    """

    first: LinearProgram
    second: LinearProgram
    technology: Matrix  # scipy.sparse.csr_array
    places: Indices
    values: Matrix
    probabilities: Vector
    scenario_names: Sequence[str] = ()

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

    def deterministic(self, values: Vector) -> LinearProgram:
        """Both stages as one program, with one value in each random place."""
        return replace(self, values=values[None], probabilities=np.ones(1)).extensive_form()

    def extensive_form(self, scenarios: Iterable[int] | None = None) -> LinearProgram:
        """The first stage and a copy of the second for each of these scenarios, or for all."""
        chosen = (
            np.arange(self.scenario_count) if scenarios is None else np.fromiter(scenarios, int)
        )
        first, count, (kinds, rows, columns) = self.first, len(chosen), self.places.T
        second, technology = self.realise(np.zeros(len(kinds)))
        values, weights = self.values[chosen], self.probabilities[chosen]
        (m, n), width, copies = second.matrix.shape, len(first.cost), np.arange(count)[:, None]
        joined = {"integer": np.concatenate((first.integer, np.tile(second.integer, count)))}
        for kind in (*BOUNDS, Kind.COST):
            name, own = kind.name.lower(), kinds == kind
            table = np.tile(getattr(second, name), (count, 1))
            table[:, (rows if kind <= Kind.ROW_UPPER else columns)[own]] = values[:, own]
            table *= weights[:, None] if kind is Kind.COST else 1.0
            joined[name] = np.concatenate((getattr(first, name), table.ravel()))
        blocks = [
            sparse.kron(np.ones((count, 1)), technology, format="csr"),
            sparse.kron(sparse.eye_array(count), second.matrix, format="csr"),
        ]
        fixed, own = sparse.hstack(blocks), self.entries(Kind.TECHNOLOGY, Kind.RECOURSE)
        shifts = (kinds[own] == Kind.RECOURSE) * (width + n * copies)
        where = (rows[own] + m * copies).ravel(), (columns[own] + shifts).ravel()
        random = sparse.csr_array((values[:, own].ravel(), where), shape=fixed.shape)
        top = sparse.hstack((first.matrix, sparse.csr_array((len(first.row_lower), count * n))))
        offsets = second.offset + values[:, kinds == Kind.OFFSET].sum(axis=1)
        return LinearProgram(
            matrix=sparse.csr_array(sparse.vstack((top, fixed + random), format="csr")),
            offset=first.offset + float(weights @ offsets),
            **joined,  # type: ignore[arg-type]
        )

    def to_arrays(self) -> NamedArrays:
        arrays = self.first.to_arrays("first.") | self.second.to_arrays("second.")
        arrays |= pack_matrix(self.technology, "technology")
        arrays |= {name: getattr(self, name) for name in _TABLES}
        return arrays | {"scenario_names": np.array(self.scenario_names, dtype=str)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(
            first=LinearProgram.from_arrays(arrays, "first."),
            second=LinearProgram.from_arrays(arrays, "second."),
            technology=unpack_matrix(arrays, "technology"),
            scenario_names=arrays["scenario_names"].tolist(),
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
