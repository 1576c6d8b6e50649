"""The format of Larsson and Yuan's planar and grid networks."""

import re

import numpy as np

from minorant.formats.network import Column, Demand, Network, Row, columns, split_row
from minorant_oracles.errors import InputError
from minorant_oracles.files import numbered_lines

_COUNTS = ("number of nodes", "number of arcs", "number of commodities")
_ARC = ("tail", "head", "cost", "capacity")
_COMMODITY = ("origin", "destination", "demand")


def read_planar(text: str, file: str) -> tuple[Network, Demand]:
    rows = [
        Row(line, words)
        for line, content in numbered_lines(text)
        if (words := split_row(content.partition("#")[0]))
    ]
    if rows and not re.match(r"[-+.\d]", rows[0].words[0]):
        del rows[0]  # a title
    (nodes, arc_count, commodity_count), rows = _counts(rows, file)
    arcs = _section(rows[:arc_count], arc_count, _ARC, "arc", file)
    rows = rows[arc_count:]
    commodities = _section(rows[:commodity_count], commodity_count, _COMMODITY, "commodity", file)
    if len(rows) > commodity_count:
        cause = f"the file goes on after the {commodity_count} commodities that it announces"
        raise InputError(cause, file, rows[commodity_count].line)

    def node_numbers(column: Column) -> np.ndarray:
        numbers = column.whole_numbers()
        column.refuse((numbers < 1) | (numbers > nodes), f"must be a node from 1 to {nodes}")
        return numbers

    none = np.zeros(arc_count)
    network = Network(
        file,
        arcs[0].lines,
        tails=node_numbers(arcs[0]),
        heads=node_numbers(arcs[1]),
        time=arcs[2].times(),
        capacity=arcs[3].capacities(),
        b=none,
        power=none,
        length=none,
        toll=none,
    )
    origins, destinations = map(node_numbers, commodities[:2])
    amounts = commodities[2].numbers()
    return network, Demand(file, commodities[0].lines, origins, destinations, amounts)


def _counts(rows: list[Row], file: str) -> tuple[list[int], list[Row]]:
    """The three counts, which stand on a line each or on one line, and the rows after them."""
    if rows and len(rows[0].words) == len(_COUNTS):
        rows = [Row(rows[0].line, [word]) for word in rows[0].words] + rows[1:]
    counts = []
    for name, row in zip(_COUNTS, rows, strict=False):
        if len(row.words) != 1:
            raise InputError(f"expected the {name} alone on this line", file, row.line)
        counts.append(int(columns([row], [name], file)[0].whole_numbers()[0]))
    if len(counts) < len(_COUNTS):
        raise InputError(f"the file ends before the {_COUNTS[len(counts)]}", file)
    if not counts[1]:
        raise InputError("a network needs at least one arc", file, rows[1].line)
    return counts, rows[len(_COUNTS) :]


def _section(
    rows: list[Row], count: int, names: tuple[str, ...], kind: str, file: str
) -> list[Column]:
    for number, row in enumerate(rows, 1):
        if len(row.words) != len(names):
            cause = f"expected {kind} {number} of {count} as `{' '.join(names)}`"
            raise InputError(f"{cause}, found {len(row.words)} fields", file, row.line)
    if len(rows) < count:
        cause = f"the file ends before {kind} {len(rows) + 1} of {count}; is it cut short?"
        raise InputError(cause, file, rows[-1].line if rows else None)
    return columns(rows, names, file)
