"""What an oracle is asked and what it answers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from minorant_oracles.arrays import Vector


@dataclass(frozen=True)
class Query:
    """A point at which a convex function is wanted.

    `accuracy` is the absolute error allowed between the answer's `value` and `upper`. An oracle
    that has a cut whose value exceeds `target` may stop there and leave `upper` unknown.
    Ignoring both and answering exactly is always right. `parameters` are those that a job's file
    gives a registered oracle.
    """

    x: Vector
    accuracy: float = 0.0
    target: float = math.inf
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Cut:
    """The affine function `value + subgradient @ (y - query.x)` of y.

    It lies below the oracle's function or, if `feasible` is false, is at most 0 wherever that
    function is finite. With `indices`, `subgradient` holds only the entries at those positions.
    `primal` is the solution behind the cut; the result combines these with the multipliers.
    """

    value: float
    subgradient: ArrayLike
    _: KW_ONLY
    indices: ArrayLike | None = None
    primal: ArrayLike | None = None
    feasible: bool = True


@dataclass(frozen=True)
class Answer(Cut):
    """A cut, an upper estimate of the function's value at the query, and any further cuts.

    `upper` defaults to `value`; `math.inf` says unknown. `noise` declares by how much the cuts
    may overshoot the function and `upper` may fall short of it.
    """

    upper: float | None = None
    _: KW_ONLY
    cuts: Sequence[Cut] = ()
    noise: float = 0.0


class Unbounded(Answer):
    """From a block that has checked a feasible point and a ray: the value at the query is -inf."""


@dataclass(frozen=True)
class Registered:
    """What a name in place of an oracle stands for: a function that a team serves to a master."""

    name: str
    parameters: Mapping[str, Any] | None = None  # which it reads as `query.parameters`

    def __call__(self, query: Query) -> Answer:
        raise LookupError(f"{self.name} is reached through a master; use `Client.submit`")


Oracle: TypeAlias = Callable[[Query], Answer | tuple[float, ArrayLike]]
