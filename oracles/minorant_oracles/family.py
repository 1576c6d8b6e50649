"""Oracles in bulk: many components that share data, solvers and warm starts."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Matrix, NamedArrays, Vector


@dataclass(frozen=True)
class Batch:
    """One point, and the groups of components to evaluate there.

    Group k is the sum of `weights[j] * f[components[j]]` over j in `starts[k]:starts[k + 1]`.
    `accuracy[k]` is the absolute error allowed on that sum and `known[k]` the master's lower
    estimate of it. Once the groups' cuts together exceed `known` by more than `slack`, the
    target is missed: the family may stop, leaving the other groups with cheap cuts or none. It
    may also stop sooner, on a guess; the master then asks again if it has to.
    With infinite `slack` every group needs an upper estimate, and `known` may be `-inf`.
    """

    x: Vector
    components: Indices
    starts: Indices
    weights: Vector
    accuracy: Vector
    known: Vector
    slack: float = math.inf

    @property
    def group_count(self) -> int:
        return len(self.starts) - 1

    def sum_by_group(self, per_component: Vector) -> Vector:
        """Weighted group sums of an array with one entry, or one row, a component."""
        weights = self.weights.reshape(-1, *[1] * (per_component.ndim - 1))
        return np.add.reduceat(weights * per_component, self.starts[:-1], axis=0)


@dataclass(frozen=True)
class Findings:
    """The cuts and upper estimates of one batch, already weighted and summed by group.

    Cut i is `values[i] + slopes[i] @ (y - batch.x)` and belongs to the batch's group `owners[i]`.
    It lies below that group's sum or, where `feasibility[i]`, is at most 0 on its domain. A
    group may have any number of cuts. `upper[k]` is at least group k's sum at the point: `inf`
    if unknown or infeasible, `-inf` if the sum is unbounded below.
    """

    owners: Indices
    values: Vector
    slopes: Matrix
    upper: Vector
    solves: int  # real component solves; answers from stored solutions do not count
    feasibility: Mask | None = None
    # For each cut, the unweighted primal solutions of its group's components, end to end.
    primal: list[Vector | None] | None = None
    # Their lengths, one for each of `batch.components`; None when equal within each group.
    primal_sizes: Indices | None = None
    # The groups in which an oracle has found that its function is not convex.
    not_convex: Mask | None = None
    # The groups whose answers so far, this one included, may not all be of today's function.
    # Either is None where it would mark no group.
    unconfirmed: Mask | None = None
    # From a family that answers with something other than cuts: one vector for each group.
    messages: list[Vector] | None = None

    @classmethod
    def nothing(cls, groups: int, dimension: int) -> Self:
        """What a batch yields that was stopped before its first cut."""
        owners, slopes = np.empty(0, dtype=np.int64), np.empty((0, dimension))
        return cls(owners, np.empty(0), slopes, np.full(groups, math.inf), solves=0)


GROUP_FLAGS = ("not_convex", "unconfirmed")  # the fields of `Findings` that mark groups


class OracleFamily(ABC):
    """`size` convex functions of the same variables, evaluated a batch at a time.

    One instance is used by one thread at a time. Any instance may be asked for any component,
    but the master keeps components where they are warm when it can. A family that is listed in
    `minorant_oracles.families.catalog` travels to workers as plain arrays.
    """

    kind: ClassVar[str] = ""  # its key in the catalog; empty if it cannot travel as arrays

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of components."""

    @abstractmethod
    def evaluate(self, batch: Batch) -> Findings:
        """Answer a batch, or raise `OracleError` naming the component that failed.

        Once `current_stop()` is due, return what is done, or raise `Stopped`.
        """

    def component_name(self, component: int) -> str:
        return f"component {component}"

    def to_arrays(self) -> NamedArrays:
        """All that defines the functions, without warm starts."""
        raise TypeError(f"{type(self).__name__} cannot be sent as arrays")

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        raise TypeError(f"{cls.__name__} cannot be built from arrays")

    def replica(self) -> Self:
        """An instance that another thread may use at the same time as this one."""
        return self.from_arrays(self.to_arrays())


class PackedFamily(OracleFamily):
    """Stands for a family on its way to workers. `names` are of some of its components."""

    def __init__(self, kind: str, arrays: NamedArrays, size: int, names: dict[int, str]) -> None:
        self.kind = kind  # type: ignore[misc]
        self._arrays, self._size, self._names = arrays, size, names

    @property
    def size(self) -> int:
        return self._size

    def evaluate(self, batch: Batch) -> Findings:
        raise TypeError("only a worker can evaluate a packed family")

    def component_name(self, component: int) -> str:
        return self._names.get(component) or super().component_name(component)

    def to_arrays(self) -> NamedArrays:
        return self._arrays
