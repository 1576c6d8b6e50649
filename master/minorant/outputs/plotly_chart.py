"""A chart as plotly.js takes it. Plotly's Python is slow to import, so only `figure` does that."""

import html
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# The first seven are Okabe and Ito's, which stay apart under colour blindness.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#f0e442"),
    *("#6a4c93", "#8c6d31", "#7f8c8d", "#a6d854", "#b2182b"),
)
INK = "#1c2530"
_AXIS = {
    "automargin": True,
    "gridcolor": "#e8ecf0",
    "zeroline": False,
    "hoverformat": ".10~g",
    "exponentformat": "SI",
}
_LEGEND_IN_A_ROW = 8  # a longer legend stands at the side, where it scrolls


def scripts() -> dict[str, Path]:
    """The files that draw charts in a browser, in the order in which to load them."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    return {
        "plotly.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "charts.js": Path(__file__).parent / "static" / "charts.js",
    }


def as_text(label: str) -> str:
    """Plotly reads tags and links in a label, unless they are escaped."""
    return html.escape(label, quote=False)


def numbers(values: ArrayLike) -> list[float | None]:
    """None, which Plotly draws as a gap, stands for what is not finite."""
    array = np.asarray(values, dtype=float)
    return list(np.where(np.isfinite(array), array.astype(object), np.array(None)))


def axis(label: str, **settings: Any) -> dict[str, Any]:
    return _AXIS | {"title": {"text": as_text(label), "standoff": 8}} | settings


@dataclass
class Chart:
    """Templates draw this with the macro in chart.html."""

    title: str
    x: dict[str, Any]
    y: dict[str, Any]
    height: int = 320
    layout: dict[str, Any] = field(default_factory=dict)
    traces: list[dict[str, Any]] = field(default_factory=list)

    def add(self, label: str, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        trace = {"type": "scatter", "name": as_text(label), "x": numbers(x), "y": numbers(y)}
        self.traces.append(trace | style)

    def specification(self) -> dict[str, Any]:
        above = {"orientation": "h", "yanchor": "bottom", "y": 1.0, "traceorder": "normal"}
        in_a_row = len(self.traces) <= _LEGEND_IN_A_ROW
        layout = {
            "xaxis": self.x,
            "yaxis": self.y,
            "height": self.height,
            "margin": {"l": 10, "r": 32, "t": 30, "b": 10},
            "modebar": {"orientation": "v" if in_a_row else "h"},  # clear of the legend
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#566270"},
            "colorway": COLOURS,
            "legend": above if in_a_row else {},
            "hoverlabel": {"namelength": 60},
            "uirevision": "kept",  # a zoom outlasts the live page's refresh
        }
        return {"data": self.traces, "layout": layout | self.layout}

    def figure(self) -> Any:
        from plotly.graph_objects import Figure

        title = {"text": as_text(self.title)}
        return Figure(self.specification()).update_layout(
            title=title, template="none", margin_t=80, height=self.height + 80
        )
