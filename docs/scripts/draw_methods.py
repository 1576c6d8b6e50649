"""Draws the pictures of docs/methods.md from real runs: `python docs/scripts/draw_methods.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import minorant
from minorant.choices import METHODS

IMAGES = Path(__file__).parents[1] / "images"
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b8c2cc"
START, BOX, GAP = np.array([-2.4, 2.6]), 3.0, 1e-2


def valley(x: np.ndarray) -> tuple[float, np.ndarray]:
    """A bowl with a kink along a line."""
    kink = x[0] - 2 * x[1] - 1
    return 2 * abs(kink) + 0.5 * (x - 1) @ (x - 1), 2 * np.sign(kink) * np.array([1, -2]) + x - 1


def draw_cuts() -> Figure:
    figure = Figure((5.2, 2.8), layout="constrained")
    axes, x = figure.subplots(), np.linspace(-2, 2.6, 200)
    queries = np.array([-1.5, 0.9, 2.1])
    cuts = queries[:, None] ** 2 + 2 * queries[:, None] * (x - queries[:, None])
    axes.plot(x, cuts.T, color=GREY, linewidth=0.8)
    axes.plot(x, x**2, color=BLUE, label="function")
    axes.plot(x, cuts.max(axis=0), color=ORANGE, label="model")
    axes.plot(queries, queries**2, "o", color=BLUE)
    for height, text in ((min(queries**2), "upper"), (cuts.max(axis=0).min(), "lower")):
        axes.axhline(height, color="black", linestyle=":", linewidth=0.8)
        axes.text(2.6, height + 0.1, f"{text} bound", ha="right")
    axes.set(xticks=[], yticks=[], ylim=(-2, 6))
    axes.legend(loc="upper center", frameon=False)
    return figure


def draw_steps(method: str) -> Figure:
    points = []

    def oracle(query: minorant.Query) -> tuple[float, np.ndarray]:
        points.append(query.x)
        return valley(query.x)

    figure = Figure((3.6, 2.8), layout="constrained")
    axes, grid = figure.subplots(), np.linspace(-BOX, BOX, 121)
    heights = [[valley(np.array([x, y]))[0] for x in grid] for y in grid]
    axes.contour(grid, grid, heights, 14, colors=GREY, linewidths=0.7)
    disc = []
    if method == "constrained":
        disc.append(lambda query: (query.x @ query.x - 0.64, 2 * query.x))
        turn = np.linspace(0, 2 * np.pi, 100)
        axes.fill(0.8 * np.cos(turn), 0.8 * np.sin(turn), color=ORANGE, alpha=0.15)
    problem = minorant.Problem(2, [oracle], -BOX, BOX, disc, start=START)
    result = minorant.solve(problem, method=method, gap=GAP)
    axes.plot(*np.transpose(points), ".-", color=BLUE, linewidth=0.8, clip_on=False)
    axes.plot(*result.x, "*", color=ORANGE, markersize=11)
    axes.set(xticks=[], yticks=[])
    axes.set_title(f"{method}: {len(points)} queries", fontsize=10)
    return figure


if __name__ == "__main__":
    for name, figure in {"cuts": draw_cuts(), **{m: draw_steps(m) for m in METHODS}}.items():
        figure.savefig(IMAGES / f"{name}.png", dpi=100, metadata={"Software": None})
