"""Works out where the factor's entries lie, once for all the matrices with one pattern.

Most columns of the factor are *short*, and are eliminated one by one. The others form *panels*:
dense runs of columns that share their rows. The border is the last panel.
"""

from typing import NamedTuple

import numpy as np

from minorant_oracles.arrays import Indices, Matrix
from minorant_oracles.lp.compiled import Place, Places, compiled

_SHORT_COLUMN = 12  # entries below the diagonal
WIDEST_PANEL = 64
_ZEROS_IN_PANEL = 0.2  # the share of a panel that may be zeros, which pay for a wider one
_NODES_IN_CACHE = 8192
_MOST_ENTRIES = 2**30


class Layout(NamedTuple):
    """All entries are in one array: the short columns' diagonals, those columns, then the panels.

    Short column j has the rows `short_rows[short_start[j]:short_start[j + 1]]`. Panel s has the
    columns `first[s]:first[s + 1]` and the rows `rows[top[s]:top[s + 1]]`, which begin with those
    of its columns. It is stored column by column from `start[s]`.
    """

    short_start: Places
    short_rows: Places
    first: Indices
    top: Indices
    rows: Places
    start: Indices
    panel_of: Places  # for each column that is not short


def analyse(pattern: Matrix, order: Indices, kinds: Indices) -> tuple[Indices, Layout]:
    """An order of all nodes with the same fill as `order`, and the factor's layout in it.

    `pattern` is symmetric. `order` lists its first nodes, and the others are the border. Where
    the order is free, nodes with the same number in `kinds` (0 to 15) are put together.
    """
    own, total = len(order), pattern.shape[0]
    graph = pattern.indptr.astype(np.int64), pattern.indices.astype(Place)
    order = np.append(order, np.arange(own, total))
    parent, counts = _elimination_tree(*graph, order, own)
    if counts.sum() + (total - own) ** 2 > _MOST_ENTRIES:
        raise MemoryError("the factor of the Newton system is too dense")
    keys, short = _sorting_keys(parent, counts, kinds[order[:own]])
    moved = np.argsort(keys, kind="stable")
    position = np.arange(total + 1)
    position[moved] = np.arange(own)
    order[:own], parent, counts = order[moved], position[parent[moved]], counts[moved]

    first = _panel_starts(parent, counts, short, total)
    widths = np.diff(first)
    heights = widths + np.append(counts[first[1:-1] - 1], 0)
    short_start, top = np.append(0, np.cumsum(counts[:short])), np.append(0, np.cumsum(heights))
    layout = Layout(
        short_start.astype(Place),
        np.empty(short_start[-1], Place),
        first,
        top,
        np.empty(top[-1], Place),
        short + short_start[-1] + np.append(0, np.cumsum(heights * widths)),
        np.repeat(np.arange(len(widths), dtype=Place), widths),
    )
    _list_rows(layout, *graph, order, parent)
    return order, layout


@compiled
def _elimination_tree(
    indptr: Indices, indices: Places, order: Indices, own: int
) -> tuple[Indices, Indices]:
    """Each pivot's parent and its count of entries, by following each row up the tree (Liu)."""
    position = np.empty(len(order), np.int32)
    for row in range(len(order)):
        position[order[row]] = row
    parent, counts = np.full(own, len(order)), np.zeros(own, np.int64)
    last_row, entries = np.full(own, -1, np.int32), 0
    for row in range(len(order)):
        for entry in range(indptr[order[row]], indptr[order[row] + 1]):
            column = position[indices[entry]]
            while column < min(row, own) and last_row[column] != row:
                last_row[column], entries = row, entries + 1
                counts[column] += 1
                parent[column] = min(parent[column], row)
                column = parent[column]
        if entries > _MOST_ENTRIES:
            break
    return parent, counts


@compiled
def _sorting_keys(parent: Indices, counts: Indices, kinds: Indices) -> tuple[Indices, int]:
    """Keys that put children before their parents, and the number of short columns.

    Short columns come first, a part of the tree that fits in the cache at a time. Within it they
    are sorted by level and length, so that the processor predicts the loops' ends. The other
    columns follow in postorder, with the longest child last, since it may share a panel.
    """
    own = len(parent)
    size, level = np.ones(own + 1, np.int64), np.zeros(own + 1, np.int64)
    is_short, longest_child = np.ones(own + 1, np.bool_), np.full(own + 1, -1)
    for column in range(own):
        above = min(parent[column], own)
        is_short[column] &= counts[column] <= _SHORT_COLUMN
        is_short[above] &= is_short[column]
        size[above] += size[column]
        level[above] = max(level[above], level[column] + 1)
        rival = longest_child[above]
        if not is_short[column] and (rival < 0 or counts[column] > counts[rival]):
            longest_child[above] = column

    rank, next_free = np.empty(own + 1, np.int64), np.zeros(own + 1, np.int64)
    keys, short, rank[own] = np.empty(own, np.int64), 0, own
    for column in range(own - 1, -1, -1):
        above = min(parent[column], own)
        if column == longest_child[above]:
            rank[column] = rank[above] - 1
        else:
            next_free[above] += size[column]
            rank[column] = next_free[above] - 1
        next_free[column] = rank[column] + 1 - size[column]
        if is_short[column]:
            stage = rank[column] // _NODES_IN_CACHE * own + level[column]
            keys[column] = (stage * (_SHORT_COLUMN + 1) + counts[column]) * 16 + kinds[column]
            short += 1
        else:
            keys[column] = 2**62 + rank[column]
    return keys, short


@compiled
def _panel_starts(parent: Indices, counts: Indices, short: int, total: int) -> Indices:
    own = len(parent)
    first, panels, entries = np.empty(own - short + 2, np.int64), 0, 0
    for column in range(short, own):
        entries += counts[column] + 1
        if column > short and parent[column - 1] == column:
            width = column - first[panels - 1] + 1
            stored = width * counts[column] + width * (width + 1) // 2
            if width <= WIDEST_PANEL and stored - entries <= _ZEROS_IN_PANEL * stored:
                continue
        first[panels], panels, entries = column, panels + 1, counts[column] + 1
    first[panels], first[panels + 1] = own, total
    return first[: panels + 2].copy()


@compiled
def _list_rows(
    layout: Layout, indptr: Indices, indices: Places, order: Indices, parent: Indices
) -> None:
    """Follows each row up the tree once more, and so lists every column's rows in order."""
    short_start, short_rows, first, top, rows, _, panel_of = layout
    short, position = first[0], np.empty(len(order), np.int32)
    for row in range(len(order)):
        position[order[row]] = row
    short_end, panel_end = short_start.copy(), top.copy()
    last_row = np.full(short + len(top), -1, np.int32)  # of each short column, then of each panel
    for row in range(len(order)):
        if row >= short:
            panel = panel_of[row - short]
            rows[panel_end[panel]], last_row[short + panel] = row, row
            panel_end[panel] += 1
        for entry in range(indptr[order[row]], indptr[order[row] + 1]):
            column = position[indices[entry]]
            while column < min(row, short) and last_row[column] != row:
                short_rows[short_end[column]], last_row[column] = row, row
                short_end[column] += 1
                column = parent[column]
            while short <= column < row and last_row[short + panel_of[column - short]] != row:
                panel = panel_of[column - short]
                rows[panel_end[panel]], last_row[short + panel] = row, row
                panel_end[panel] += 1
                column = parent[first[panel + 1] - 1]


@compiled
def _search(rows: Places, low: int, high: int, row: int) -> int:
    """Where `row` is in the sorted `rows[low:high]`."""
    while high - low > 1:
        middle = (low + high) // 2
        if rows[middle] <= row:
            low = middle
        else:
            high = middle
    return low


@compiled
def locate(layout: Layout, rows_wanted: Places, columns_wanted: Places) -> Places:
    """Where the entries in these rows and columns are stored. None may be above the diagonal."""
    short_start, short_rows, first, top, rows, start, panel_of = layout
    short, places = first[0], np.empty(len(rows_wanted), Place)
    for entry in range(len(places)):
        row, column = np.int64(rows_wanted[entry]), np.int64(columns_wanted[entry])
        if column >= short:
            panel = panel_of[column - short]
            within = _search(rows, top[panel], top[panel + 1], row) - top[panel]
            height = top[panel + 1] - top[panel]
            places[entry] = start[panel] + (column - first[panel]) * height + within
        elif row == column:
            places[entry] = column
        else:
            low, high = np.int64(short_start[column]), np.int64(short_start[column + 1])
            places[entry] = short + _search(short_rows, low, high, row)
    return places


def update_targets(layout: Layout) -> tuple[Places, Places]:
    """Where the short columns' updates go, and the panels', in the order in which they are made."""
    counts = np.diff(layout.short_start).astype(np.int64)
    of_short = locate(layout, *_short_updates(layout, int(counts @ (counts + 1)) // 2))
    count = _panel_updates(layout, np.empty(0, Place))
    _panel_updates(layout, of_panels := np.empty(count, Place))
    return of_short, of_panels


@compiled
def _short_updates(layout: Layout, count: int) -> tuple[Places, Places]:
    starts, short_rows = layout.short_start, layout.short_rows
    rows, columns, done = np.empty(count, Place), np.empty(count, Place), 0
    for column in range(len(starts) - 1):
        for one in range(starts[column], starts[column + 1]):
            for other in range(one, starts[column + 1]):
                rows[done], columns[done] = short_rows[other], short_rows[one]
                done += 1
    return rows, columns


@compiled
def _panel_updates(layout: Layout, positions: Places) -> int:
    """A panel updates the later ones that own its rows. For each, its remaining rows' positions
    in that panel are listed in `positions`, unless that is empty. Returns their number.
    """
    _, _, first, top, rows, _, panel_of = layout
    done = 0
    for source in range(len(first) - 2):
        head, end = top[source] + first[source + 1] - first[source], top[source + 1]
        while head < end:
            target = panel_of[rows[head] - first[0]]
            at = top[target]
            for entry in range(head, end if len(positions) else head):
                while rows[at] != rows[entry]:
                    at += 1
                positions[done + entry - head] = at - top[target]
            done += end - head
            while head < end and rows[head] < first[target + 1]:
                head += 1
    return done
