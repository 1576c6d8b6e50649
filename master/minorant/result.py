"""What a solve reports, while it runs and when it ends."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, Literal

import numpy as np

from minorant_oracles.arrays import Vector


class Status(StrEnum):
    OPTIMAL = "optimal"
    DUALITY_GAP = "duality_gap"
    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    FAILED = "failed"

    @property
    def exit_code(self) -> int:
        if self in (Status.OPTIMAL, Status.DUALITY_GAP, Status.CONVERGED):
            return 0
        if self in (Status.INFEASIBLE, Status.UNBOUNDED):
            return 3
        return 1 if self is Status.FAILED else 4


def finite(value: float | None) -> float | None:
    """A bound as results hold it: None where there is none."""
    return float(value) if value is not None and math.isfinite(value) else None


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    if lower is None or upper is None:
        return None
    return finite((upper - lower) / max(1.0, abs(upper)))


@dataclass(frozen=True)
class Progress:
    """The bounds after one iteration, in the terms of the user's problem."""

    iteration: int
    lower_bound: float | None
    upper_bound: float | None
    seconds: float
    oracle_calls: int
    stage: str = ""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.lower_bound, self.upper_bound)


@dataclass(frozen=True)
class Seconds:
    """Wall-clock time: in all, in the master's steps, and waiting for oracles."""

    total: float = 0.0
    master: float = 0.0
    oracles: float = 0.0


@dataclass(frozen=True)
class Table:
    """Becomes a CSV file under `--out`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Figure:
    """A model's picture for the report, as data.

    `series` maps a label to its (x, y) values; a histogram has values and their weights.
    """

    kind: Literal["lines", "stack", "bars", "histogram", "map"]
    title: str
    x_label: str
    y_label: str
    series: dict[str, tuple[Sequence[float], Sequence[float]]]


@dataclass(frozen=True)
class Result:
    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    iterations: int = 0
    oracle_calls: int = 0
    seconds: Seconds = Seconds()
    message: str = ""
    method: str = ""
    # An estimate of the bound that is not certified, where the method has one.
    heuristic_bound: float | None = None
    x: Vector | None = field(default=None, repr=False)
    # For each component, the primal solutions behind its cuts, combined by the multipliers.
    primal: list[Vector | None] | None = field(default=None, repr=False)
    solution: dict[str, Any] = field(default_factory=dict, repr=False)
    history: list[Progress] = field(default_factory=list, repr=False)
    tables: dict[str, Table] = field(default_factory=dict, repr=False)
    figures: list[Figure] = field(default_factory=list, repr=False)
    # Text files that `--out` writes as they are, by name.
    documents: dict[str, str] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)  # such as the input's unused fields

    @property
    def gap(self) -> float | None:
        return relative_gap(self.lower_bound, self.upper_bound)

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints: plain values, with null for what is not finite."""
        names = "status objective lower_bound upper_bound gap heuristic_bound iterations"
        names += " oracle_calls method message warnings"
        summary = {name: getattr(self, name) for name in names.split()}
        return plain(summary | {"seconds": asdict(self.seconds), "solution": self.solution})


def plain(value: Any) -> Any:
    """A value in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        # A model's million values need no look one by one.
        types = {*map(type, value)}, {*map(type, value.values())}
        if types == ({str}, {float}) and math.isfinite(sum(value.values())):
            return dict(value)
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, str):
        return str(value)
    return finite(value) if isinstance(value, float) else value
