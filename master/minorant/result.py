"""What a solve reports, while it runs and when it ends."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, Literal

import numpy as np

from minorant.named_values import NamedValues
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError


class Status(StrEnum):
    """How a solve ended. Each member equals its string, so `result.status == "optimal"` works."""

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
    """The bounds after one iteration, in the terms of the user's problem.

    Examples:
        >>> Progress(7, lower_bound=99.0, upper_bound=100.0, seconds=2, oracle_calls=70).gap
        0.01
    """

    iteration: int
    lower_bound: float | None
    upper_bound: float | None
    seconds: float
    oracle_calls: int
    stage: str = ""
    estimated_gap: float | None = None  # from a method that proves its bounds only at the end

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
    """Part of a solution, which becomes a CSV file under `--out`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`. pandas must be installed."""
        from pandas import DataFrame

        return DataFrame(list(self.rows), columns=list(self.columns))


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


@dataclass(frozen=True, repr=False)
class Result:
    """The best point found, and true bounds on the optimum.

    Attributes:
        status: how the solve ended.
        message: why, if there is more to say. It names an oracle that failed.
        x: the best point of a `Problem`, or None.
        objective: its value. With inexact oracles, the safe estimate.
        lower_bound: a true bound on the optimum, or None if none is proved.
        upper_bound: likewise.
        heuristic_bound: an estimate that is not certified, where the method has one.
        primal: for each oracle, the `primal` of its cuts, combined by the multipliers behind the
            best bound; None if no oracle gave any.
        solution: what `--json` prints under that name.
        tables: a file's solution by name; each has `columns`, `rows` and `to_pandas()`.
        warnings: such as the fields of a file that were not used.
        iterations: the master's steps.
        oracle_calls: the components solved.
        method: the method that answered.
        seconds: `.total`, `.master`, and `.oracles`, the time spent waiting for answers.
        history: the `Progress` entries, thinned to at most 2,000.

    Examples:
        >>> result = Result(Status.TIME_LIMIT, objective=100.0, lower_bound=99.0, upper_bound=100.0)
        >>> result.success, result.gap
        (False, 0.01)
    """

    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    iterations: int = 0
    oracle_calls: int = 0
    seconds: Seconds = Seconds()
    message: str = ""
    method: str = ""
    heuristic_bound: float | None = None
    x: Vector | None = None
    primal: list[Vector | None] | None = None
    solution: dict[str, Any] = field(default_factory=dict)
    history: list[Progress] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    # Text files that `--out` writes as they are, by name.
    documents: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def gap(self) -> float | None:
        """`(upper_bound - lower_bound) / max(1, |upper_bound|)`, or None."""
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def success(self) -> bool:
        """Whether the command would exit 0: `optimal`, `duality_gap` or `converged`."""
        return self.status.exit_code == 0

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints: plain values, with null for what is not finite."""
        return self._summary() | {"solution": plain(self.solution)}

    def plot(self, title: str = "Bounds") -> Any:
        """A Plotly figure of the report: `"Bounds"`, `"Certified gap"` or one of the model's."""
        from minorant.outputs.charts import convergence_charts, figure_charts

        charts = [*convergence_charts(self.history), *figure_charts(self.figures)]
        for chart in charts:
            if chart.title == title:
                return chart.figure()
        raise InputError(f"no picture {title!r}; there are {[chart.title for chart in charts]}")

    def __repr__(self) -> str:
        from minorant.outputs.numbers import headline

        facts = headline(self._summary())
        if self.x is not None:
            facts.append(("x", np.array2string(self.x, threshold=12, precision=6)))
        facts += [("warning", warning) for warning in self.warnings]
        return "\n".join(f"{label:>12}: {text}" for label, text in facts)

    def _repr_html_(self) -> str:
        from minorant.outputs.report import render_notebook

        return render_notebook(self, self._summary())

    def _summary(self) -> dict[str, Any]:
        names = "status objective lower_bound upper_bound gap heuristic_bound iterations"
        names += " oracle_calls method message warnings"
        summary = {name: getattr(self, name) for name in names.split()}
        return plain(summary | {"seconds": asdict(self.seconds)})


def json_fields(result: Result) -> dict[str, Any]:
    """What `to_json` gives, except that the solution's `NamedValues` stay as they are."""
    parts = {
        str(name): part if isinstance(part, NamedValues) else plain(part)
        for name, part in result.solution.items()
    }
    return result._summary() | {"solution": parts}


def _are_finite_floats(values: Collection[Any]) -> bool:
    """Then a model's million values need no look one by one."""
    return {*map(type, values)} == {float} and math.isfinite(sum(values))


def plain(value: Any) -> Any:
    """A value in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, NamedValues):
        value = value.as_dict
    if isinstance(value, dict):
        if {*map(type, value)} == {str} and _are_finite_floats(value.values()):
            return dict(value)
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return list(value) if _are_finite_floats(value) else [plain(entry) for entry in value]
    if isinstance(value, str):
        return str(value)
    return finite(value) if isinstance(value, float) else value
