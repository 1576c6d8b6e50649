"""The tables and the picture of a scenario tree with its decisions."""

import numpy as np

from minorant.result import Figure, Table, finite
from minorant_oracles.arrays import Indices, Matrix
from minorant_oracles.families.stochastic.extensive import Staircase

_MOST_DRAWN = 500  # nodes; later stages are left out of the picture


def tree_tables(staircase: Staircase, decisions: list[Matrix], most_cells: int) -> dict[str, Table]:
    """`decisions` has a row for each node of each stage. Nodes are named `stage.number`."""
    program, tree = staircase.program, staircase.tree
    sign, names = -1.0 if program.first.maximize else 1.0, np.array(program.second.column_names)
    summary: list[tuple[str | float | None, ...]] = []
    tables = {}
    for stage, values in enumerate(decisions):
        leaders = np.unique(tree.nodes[:, stage], return_index=True)[1]
        nodes = [f"{stage + 1}.{node + 1}" for node in range(len(leaders))]
        parents = [
            f"{stage}.{node + 1}" if stage else None for node in tree.nodes[leaders, stage - 1]
        ]
        chances = np.bincount(tree.nodes[:, stage], program.probabilities).tolist()
        costs = sign * (staircase.vectors(stage, program.values[leaders])["cost"] * values).sum(
            axis=1
        )
        period = tree.periods[stage] if tree.periods else str(stage + 1)
        summary += [
            (node, period, parent, program.scenario_name(leader), chance, finite(cost + 0.0))
            for node, parent, leader, chance, cost in zip(
                nodes, parents, leaders, chances, costs, strict=True
            )
        ]
        if stage:
            own = np.flatnonzero(tree.column_stages == stage)
            columns = names[own].tolist() if len(names) else [f"y{j + 1}" for j in own]
            listed = values[: most_cells // len(own)] + 0.0
            most_cells -= listed.size
            cells = [map(finite, row) for row in listed.tolist()]
            rows = [(node, *row) for node, row in zip(nodes, cells, strict=False)]
            tables[f"stage_{stage + 1}"] = Table(("node", *columns), rows)
    headings = ("node", "period", "parent", "scenario", "probability", "cost")
    return {"nodes": Table(headings, summary), **tables}


def tree_figure(nodes: Indices) -> Figure:
    counts = nodes.max(axis=0) + 1
    shown = max(2, int(np.cumsum(counts).searchsorted(_MOST_DRAWN, "right")))
    paths = np.unique(nodes[:, :shown], axis=0)[:_MOST_DRAWN]  # sorted, so that no branches cross
    ranks = 0.6 * (shown - 1) * np.linspace(1, 0, len(paths))
    points, links = [], []
    for stage, labels in enumerate(paths.T):
        heights = np.bincount(labels, ranks)[labels] / np.bincount(labels)[labels]
        points.append(np.column_stack((np.full(len(paths), stage + 1.0), heights)))
        if stage:
            links.append(np.unique(np.hstack(points[-2:]), axis=0).reshape(-1, 2))
    dots, ends = np.unique(np.vstack(points), axis=0).T.tolist(), np.vstack(links).T.tolist()
    title = "The scenario tree"
    if shown < len(counts) or len(paths) < counts[-1]:
        title += f": {len(dots[0]):,} of its {counts.sum():,} nodes"
    return Figure(
        "map", title, "stage", "", {"links": (ends[0], ends[1]), "nodes": (dots[0], dots[1])}
    )
