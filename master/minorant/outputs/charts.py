"""The pictures of a result: its convergence, and the figures that its model describes."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from minorant.outputs.plotly_chart import COLOURS, INK, Chart, axis
from minorant.result import Figure, Progress
from minorant_oracles.arrays import Vector

_Series = dict[str, tuple[Vector, Vector]]
_SMALLEST_GAP = 1e-12  # a gap of 0 has no place on a logarithmic axis
_FEW_VALUES = 10
_LINK_COLOUR = "#b8c2cc"
# A browser takes about a second to draw this many dots.
_MOST_DOTS = 20_000


def convergence_charts(history: Sequence[Progress]) -> list[Chart]:
    """The bounds by iteration and the gap by time, each if there is anything to show."""
    columns = [(p.iteration, p.seconds, p.lower_bound, p.upper_bound, p.gap) for p in history]
    iteration, seconds, lower, upper, gap = np.array(columns, dtype=float).reshape(-1, 5).T
    charts = []
    # The first bounds are often far off, and would flatten all the others.
    known = [bound[np.isfinite(bound)] for bound in (lower, upper)]
    settled = np.concatenate([bound[len(bound) // 8 :] for bound in known])
    if len(settled):
        margin = 0.08 * np.ptp(settled) or 0.01 * abs(settled[0]) or 1.0
        shown = [float(settled.min() - margin), float(settled.max() + margin)]
        charts.append(Chart("Bounds", axis("iteration"), axis("objective", range=shown)))
        _add_course(charts[-1], "lower bound", iteration, lower, COLOURS[0])
        _add_course(charts[-1], "upper bound", iteration, upper, COLOURS[3])
    if np.isfinite(gap).any():
        charts.append(_gap_chart("Certified gap", axis("seconds", hoverformat=".2f"), seconds, gap))
    estimates = np.array([entry.estimated_gap for entry in history], dtype=float)
    if np.isfinite(estimates).any():
        charts.append(_gap_chart("Estimated gap", axis("iteration"), iteration, estimates))
    return charts


def _gap_chart(title: str, across: dict[str, Any], x: Vector, gap: Vector) -> Chart:
    gap = np.maximum(gap, _SMALLEST_GAP)
    decades = axis("relative gap", type="log", tickformat=".2~e", hoverformat=".2e")
    if np.nanmax(gap) < 100 * np.nanmin(gap):
        decades["dtick"] = "D2"  # 1, 2 and 5, or the labels would run into each other
    chart = Chart(title, across, decades)
    _add_course(chart, "gap", x, gap, COLOURS[2])
    return chart


def _add_course(chart: Chart, label: str, x: Vector, y: Vector, colour: str) -> None:
    """A bound that came only at the end has no line, so a few values get dots."""
    mode = "lines+markers" if np.isfinite(y).sum() <= _FEW_VALUES else "lines"
    chart.add(label, x, y, mode=mode, line={"color": colour})


def figure_charts(figures: Sequence[Figure]) -> Iterator[Chart]:
    for figure in figures:
        series = {}
        for label, pair in figure.series.items():
            x, y = (np.asarray(values, dtype=float) for values in pair)
            if (usable := np.isfinite(x) & np.isfinite(y)).any():
                series[label] = (x[usable], y[usable])
        if series:
            chart = Chart(figure.title, axis(figure.x_label), axis(figure.y_label))
            _DRAW[figure.kind](chart, series)
            yield chart


def _lines(chart: Chart, series: _Series) -> None:
    for label, (x, y) in series.items():
        chart.add(label, x, y, mode="lines" if len(x) > 1 else "markers")


def _stack(chart: Chart, series: _Series) -> None:
    """Layers in steps, one a period. A series called demand is a line over them."""
    for label in sorted(series, key=lambda label: label.lower().startswith("demand")):
        x, y = series[label]
        if label.lower().startswith("demand"):
            mode = "lines" if len(x) > 1 else "markers"
            chart.add(label, x, y, mode=mode, line={"shape": "hvh", "color": INK})
        else:
            chart.add(label, x, y, type="bar", marker={"line": {"width": 0}})
    chart.layout |= {"barmode": "relative", "bargap": 0}


def _bars(chart: Chart, series: _Series) -> None:
    for label, (x, y) in series.items():
        chart.add(label, x, y, type="bar")
    chart.layout["bargap"] = 0.15


def _histogram(chart: Chart, series: _Series) -> None:
    """Binned here, so that the page does not grow with the number of values."""
    values = np.concatenate([x for x, _ in series.values()])
    count = int(np.clip(2 * math.sqrt(len(values)), 10, 50))
    margin = 0.0 if np.ptp(values) > 1e-11 * np.abs(values).max() else 0.01 * abs(values[0]) or 1.0
    edges = np.linspace(values.min() - margin, values.max() + margin, count + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    binned = {label: np.histogram(x, edges, weights=y)[0] for label, (x, y) in series.items()}
    _bars(chart, {label: (middles, heights) for label, heights in binned.items()})


def _map(chart: Chart, series: _Series) -> None:
    """Sets of points, the fewer the larger, on equal scales. A series of links is segments."""
    chart.height = 460
    chart.y["scaleanchor"] = "x"
    points = {label: pair for label, pair in series.items() if not label.endswith("links")}
    for label in [label for label in series if label not in points]:
        x, y = (_in_pairs(each) for each in series[label])
        line = {"color": _LINK_COLOUR, "width": 0.7}
        chart.add(label, x, y, mode="lines", line=line, hoverinfo="skip", showlegend=False)
    most = max((len(x) for x, _ in points.values()), default=0)
    for position, (label, (x, y)) in enumerate(points.items()):
        size = round(float(np.clip(90 / math.sqrt(len(x)), 2, 5 if len(x) == most else 10)), 1)
        marker = {"size": size, "color": COLOURS[position % len(COLOURS)]}
        every = math.ceil(most / _MOST_DOTS) if len(x) > _MOST_DOTS else 1
        name = f"{label} (one in {every} shown)" if every > 1 else label
        chart.add(name, x[::every], y[::every], mode="markers", marker=marker, showlegend=True)


def _in_pairs(values: Vector) -> Vector:
    """With a gap after each pair, so that one line draws all the segments."""
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)
    return np.column_stack([pairs, np.full(len(pairs), math.nan)]).ravel()


_DRAW: dict[str, Callable[[Chart, _Series], None]] = {
    "lines": _lines,
    "stack": _stack,
    "bars": _bars,
    "histogram": _histogram,
    "map": _map,
}
