"""A study's scenario tree, and its series as one value a node."""

import math

import numpy as np

from minorant.formats.csv_table import CsvTable, Row, column_key, read_table
from minorant.formats.hydrothermal.schema import LARGEST, MAX_NODES, Column, Series, Study
from minorant.formats.toml_file import Key, StudyFile
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import Tree
from minorant_oracles.stop import current_stop

# Three children written as 0.333 pass; a branch that is left out does not.
_ROUNDING = 2e-3
_LEAST_PROBABILITY = 1e-9  # below this a node's costs vanish in the solvers' tolerances


def read_tree(file: StudyFile, study: Study) -> Tree:
    if study.tree is None:
        return Tree.chain(study.periods, study.hours)
    name = file.relative(study.tree, "tree")
    table = read_table(file.files, name, ("node", "parent", "probability"))
    if not 1 <= len(table.rows) <= MAX_NODES:
        raise InputError(f"a tree has from 1 to {MAX_NODES} nodes", name, table.header_line)
    rows, parent, period = _in_order(table)
    for node in np.setdiff1d(np.flatnonzero(np.array(period) + 1 != study.periods), parent):
        cause = f"the scenario that ends at this node has {period[node] + 1} periods"
        raise rows[node].error(f"{cause}, but the study says periods = {study.periods}")
    names = [row.text("node") for row in rows]
    return Tree(
        names, np.array(parent), np.array(period), _probabilities(rows, parent), study.hours
    )


def _in_order(table: CsvTable) -> tuple[list[Row], list[int], list[int]]:
    """The rows breadth first, with their parents' positions and their periods."""
    children: dict[str, list[Row]] = {"": []}
    for row in table.rows:
        if row.text("node") in children:
            raise row.error(f"the node {row.text('node')} is listed twice")
        children[row.text("node")] = []
    for row in table.rows:
        if row.text("parent", "") not in children:
            cause = f"the parent {row.text('parent')} is not a node"
            raise row.error(f"{cause}; the root's parent is left blank")
        children[row.text("parent", "")].append(row)
    if len(children[""]) != 1:
        culprit = children[""][1] if children[""] else table.rows[0]
        raise culprit.error("exactly one node, the root, must have a blank parent")
    rows, parent, period = children[""], [-1], [0]
    for position, row in enumerate(rows):  # grows as it goes
        below = children[row.text("node")]
        rows += below
        parent += [position] * len(below)
        period += [period[position] + 1] * len(below)
    if len(rows) < len(table.rows):
        reached = {row.line for row in rows}
        stray = next(row for row in table.rows if row.line not in reached)
        raise stray.error("this node does not descend from the root: its parents form a loop")
    return rows, parent, period


def _probabilities(rows: list[Row], parent: list[int]) -> Vector:
    """From the chances of reaching each node, or of each given its parent, whichever add up."""
    given = np.array([row.number("probability") for row in rows])
    for node in np.flatnonzero((given <= 0) | (given > 1 + _ROUNDING)):
        raise rows[node].error(f"a probability is above 0 and at most 1; found {given[node]:g}")
    if given[0] < 1 - _ROUNDING:
        raise rows[0].error(f"the root's probability must be 1; found {given[0]:g}")
    below = np.bincount(parent[1:], given[1:], len(rows))
    wrong = [
        np.flatnonzero((below > 0) & (np.abs(below - wanted) > _ROUNDING * wanted))
        for wanted in (given, 1.0)
    ]
    if all(map(len, wrong)):
        node, wanted = min(wrong, key=len)[0], "1" if len(wrong[1]) < len(wrong[0]) else "its own"
        cause = f"the probabilities of this node's children add up to {below[node]:.6g}"
        raise rows[node].error(f"{cause}, not to {wanted}")
    reached = np.ones(len(rows))
    for child, above in enumerate(parent[1:], 1):
        reached[child] = reached[above] * given[child] / below[above]
        if reached[child] < _LEAST_PROBABILITY:
            raise rows[child].error(f"this node's probability is below {_LEAST_PROBABILITY:g}")
    return reached


class SeriesReader:
    def __init__(self, file: StudyFile, tree: Tree) -> None:
        self.file, self.tree = file, tree

    def read(self, given: Series, *path: Key, least: float = 0.0, most: float = math.inf) -> Vector:
        current_stop().check()
        if isinstance(given, Column):
            rows, column = self._rows(given, path), column_key(given.column)
            values = np.array([row.number(column) for row in rows])
        elif isinstance(given, list):
            if len(given) != self.tree.periods:
                cause = f"found {len(given)} values, but periods = {self.tree.periods}"
                raise self.file.error(cause, *path)
            values = np.array(given, dtype=float)[self.tree.period]
        else:
            values = np.full(self.tree.size, float(given))
        least, most = max(least, -LARGEST), min(most, LARGEST)
        for node in np.flatnonzero((values < least) | (values > most)):
            limit = f"at least {least:g}" if values[node] < least else f"at most {most:g}"
            cause = f"expected {limit}, found {values[node]:g}"
            if isinstance(given, Column):
                raise rows[node].error(f"{given.column}: {cause}")
            raise self.file.error(cause, *path, int(self.tree.period[node]))
        return values

    def _rows(self, given: Column, path: tuple[Key, ...]) -> list[Row]:
        """For each node, the row that holds its value."""
        tree, name = self.tree, self.file.relative(given.file, *path, "file")
        table = read_table(self.file.files, name, (column_key(given.column),))
        key = "node" if "node" in table.columns else "period"
        if key == "node":
            wanted, chosen = tree.names, np.arange(tree.size)
        else:
            wanted, chosen = [str(k + 1) for k in range(tree.periods)], tree.period
        by_label: dict[str, Row] = {}
        allowed = set(wanted)
        for position, row in enumerate(table.rows, 1):
            label = row.text(key) if key == "node" else str(row.whole_number(key, position))
            if label not in allowed:
                raise row.error(f"the study has {len(wanted)} {key}s, and no {key} {label}")
            if by_label.setdefault(label, row) is not row:
                raise row.error(f"the {key} {label} is listed twice")
        for label in wanted:
            if label not in by_label:
                line = table.rows[-1].line if table.rows else table.header_line
                raise InputError(f"there is no row for {key} {label}", name, line)
        return [by_label[wanted[k]] for k in chosen]
