"""Finds blocks in the bare matrix, whatever its order and names.

Columns and rows far denser than the others link (capacities, a cap on emissions). What is left
falls into components (scenarios), or is cut by METIS where few columns cross (time).
"""

import heapq
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from minorant.models.program.boundaries import straightened
from minorant.models.program.structure import LINKING, Structure, has_investments
from minorant_oracles.arrays import Indices, Mask, Matrix
from minorant_oracles.lp.program import LinearProgram

# Columns in a block. The simplex method's time grows faster than a block, and the master's with
# the count of blocks; a week of a small energy system is about this size.
_BLOCK_COLUMNS = 7500
_FEWEST_BLOCKS, _SMALLEST_BLOCK = 24, 700
_SHORT_INDEX = 100
# Dense lines have at least this many times the entries of any other.
_DENSITY_GAP = 3.0
# How many lines may be dense, in square roots of all. There may be many, as with hundreds of
# capacities over a few typical days, only if each has `_CLEARLY_DENSE` entries.
_FEW_DENSE, _MANY_DENSE, _CLEARLY_DENSE = 3, 10, 16
# A row that would turn more columns than this into linking ones links instead.
_COLUMNS_A_ROW = 2.5
_SHORT_ROW = 30  # such a row is probably cut by chance, and a better boundary passes it
# With more links than this share of the columns, the master is as hard as the program.
_MOST_LINKS = 0.01


def find_structure(
    program: LinearProgram, count: int | None = None, *, few_dense: bool = False, even: bool = False
) -> Structure:
    """About `count` blocks, or as many as suit the program's size. With `even`, equal sizes count
    for more than a few links.

    Hundreds of capacities link typical days, but each may as well lie in its own plant's block.
    So both are tried, unless `few_dense`.
    """
    pattern = _pattern(program)
    few, many = (_dense_lines(program, pattern, most) for most in (_FEW_DENSE, _MANY_DENSE))
    choices = [few] if few_dense or all(map(np.array_equal, few, many)) else [few, many]
    found = [_around(program, pattern, *dense, count, even) for dense in choices]
    return found[0] if len(found) == 1 else min(found, key=lambda each: _links(pattern, each))


def _around(
    program: LinearProgram,
    pattern: Matrix,
    dense_rows: Mask,
    linking: Mask,
    count: int | None,
    even: bool,
) -> Structure:
    inner = np.flatnonzero(~linking)
    core = pattern[np.flatnonzero(~dense_rows)][:, inner]
    core = core[np.flatnonzero(np.diff(core.indptr) > 1)]
    labels = np.full(len(linking), LINKING)
    if len(inner):
        labels[inner] = _partition(core, count, even)
    structure = from_columns(program, labels, keep=dense_rows)
    return _with_fewer_links(program, pattern, structure, linking)


def suits_benders(program: LinearProgram, structure: Structure, *, is_asked: bool) -> bool:
    """Whether the master can take all the integers and, unless blocks were asked for, the links."""
    linking, pattern = structure.column_block == LINKING, _pattern(program)
    if structure.count < 2 or program.integer[~linking].any():
        return False
    entries = np.bincount(pattern.indices, minlength=len(linking))[linking]
    links = np.count_nonzero(entries) + np.count_nonzero(_ties(pattern, structure))
    return is_asked or bool(links <= _MOST_LINKS * len(linking))


def from_rows(program: LinearProgram, row_block: Indices) -> Structure:
    """A column belongs to the one block whose rows hold it; any other column links."""
    entries = program.matrix.tocoo()
    labels = _shared_label(entries.col, row_block[entries.row], len(program.cost))
    return complete(program, labels)


def from_columns(program: LinearProgram, labels: Indices, keep: Mask | None = None) -> Structure:
    """A row across blocks joins the one that it has most entries in, and its other columns link.

    Where those would be many, or `keep` says so, the row links instead.
    """
    entries, labels = _pattern(program).tocoo(), labels.copy()
    height, inside = entries.shape[0], labels[entries.col] != LINKING
    row, column = entries.row[inside], entries.col[inside]
    across = _shared_label(row, labels[column], height) == LINKING
    across = (across if keep is None else across & ~keep)[row]
    row, column = row[across], column[across]
    if len(row):
        shape = (height, labels.max() + 1)
        votes = sparse.csr_array((np.ones(len(row)), (row, labels[column])), shape=shape)
        foreign = labels[column] != np.ravel(votes.argmax(axis=1))[row]
        row, column = row[foreign], column[foreign]
        # A column that several such rows share costs each of them only a part.
        price = np.bincount(row, 1 / np.bincount(column)[column], height)
        labels[column[(price[row] <= _COLUMNS_A_ROW) & ~program.integer[column]]] = LINKING
    if has_investments(program):
        labels[program.integer] = LINKING
    return complete(program, labels)


def along_index(program: LinearProgram, positions: Indices, count: int | None) -> Structure:
    """Runs of consecutive positions form the blocks; a short index gives a block for each."""
    inside, labels = positions != LINKING, positions.copy()
    distinct, ranks = np.unique(positions[inside], return_inverse=True)
    suited = len(distinct) if len(distinct) <= _SHORT_INDEX else _suited_count(len(ranks))
    labels[inside] = ranks * min(count or suited, len(distinct)) // len(distinct)
    return from_columns(program, labels)


def complete(program: LinearProgram, labels: Indices) -> Structure:
    """The structure in which columns with one label form a block."""
    entries, labels = program.matrix.tocoo(), labels.copy()
    inside = labels != LINKING
    labels[inside] = np.unique(labels[inside], return_inverse=True)[1]
    return Structure(_shared_label(entries.row, labels[entries.col], entries.shape[0]), labels)


def _with_fewer_links(
    program: LinearProgram, pattern: Matrix, structure: Structure, settled: Mask
) -> Structure:
    """The `settled` columns go on linking."""
    labels, columns = structure.column_block.copy(), np.flatnonzero(~settled)
    core = pattern[:, columns]
    lengths, ties = np.diff(core.indptr), _ties(pattern, structure)
    long_ties = ties & (lengths > _SHORT_ROW)
    rows = np.flatnonzero(((structure.row_block != LINKING) | ties) & ~long_ties & (lengths > 1))
    entries = (core := core[rows]).tocoo()
    if not (labels[columns[entries.col]] == LINKING).any():
        return structure
    row_block = np.full(len(rows), LINKING)
    np.maximum.at(row_block, entries.row, labels[columns[entries.col]])
    held, row_block = (
        np.bincount(entries.col, None, len(columns)) > 0,
        straightened(core, row_block),
    )
    labels[columns[held]] = _shared_label(entries.col, row_block[entries.row], len(columns))[held]
    # A row of links alone was left out above. Its columns may now lie in two blocks.
    found = from_columns(program, labels, keep=long_ties)
    before, after = _links(pattern, structure), _links(pattern, found)
    links_integers = (program.integer & ~settled & (found.column_block == LINKING)).any()
    return found if after < before and not links_integers else structure


def _links(pattern: Matrix, structure: Structure) -> int:
    return int((structure.column_block == LINKING).sum() + _ties(pattern, structure).sum())


def _ties(pattern: Matrix, structure: Structure) -> Mask:
    """The linking rows that are not the master's alone."""
    return (structure.row_block == LINKING) & (pattern @ (structure.column_block != LINKING))


def _shared_label(owners: Indices, labels: Indices, count: int) -> Indices:
    """For each owner, the one label other than LINKING among its entries; else LINKING."""
    owners, labels = owners[labels != LINKING], labels[labels != LINKING]
    shared = np.full(count, LINKING)
    shared[owners] = labels
    shared[owners[shared[owners] != labels]] = LINKING
    return shared


def _pattern(program: LinearProgram) -> Matrix:
    """The nonzeros of the columns that can move, in the rows that can bind."""
    matrix = program.matrix
    limited = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    live = (matrix.data != 0) & (program.lower != program.upper)[matrix.indices]
    live &= np.repeat(limited, np.diff(matrix.indptr))
    pattern = sparse.csr_array((live, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    pattern.eliminate_zeros()
    return pattern


def _dense_lines(program: LinearProgram, pattern: Matrix, most_dense: int) -> tuple[Mask, Mask]:
    """The rows and the columns that link before anything is cut."""
    in_rows = np.diff(pattern.indptr)
    in_columns = np.bincount(pattern[np.flatnonzero(in_rows > 1)].indices, None, pattern.shape[1])
    columns = _above_the_gap(in_columns, most_dense)
    columns |= program.integer & has_investments(program)
    # A fixed column stays in a block, unless it would make the rows of several into linking ones.
    shared = np.bincount(program.matrix.indices, minlength=len(columns)) > 0
    columns |= (program.lower == program.upper) & shared
    rows = _above_the_gap(pattern @ (~columns).astype(np.int64), most_dense)
    return rows, columns


def _above_the_gap(counts: Indices, most_dense: int) -> Mask:
    """The few counts above the lowest wide gap in their sorted list."""
    root = math.sqrt(len(counts))
    top = np.maximum(-np.sort(-counts)[: int(min(most_dense * root, len(counts) / 4)) + 1], 2)
    gaps = np.flatnonzero(top[:-1] >= _DENSITY_GAP * top[1:])
    gaps = gaps[(gaps < int(_FEW_DENSE * root)) | (top[gaps] >= _CLEARLY_DENSE)]
    return counts >= (top[gaps[-1]] if len(gaps) else math.inf)


def _suited_count(columns: int) -> int:
    return max(columns // _BLOCK_COLUMNS, min(_FEWEST_BLOCKS, columns // _SMALLEST_BLOCK), 2)


def _partition(core: Matrix, count: int | None, even: bool) -> Indices:
    """A label for each column, such that few rows hold two labels."""
    height, width = core.shape
    graph = sparse.block_array([[None, core], [sparse.csr_array((width, height)), None]])
    component = connected_components(graph, directed=False)[1][height:]
    sizes = np.bincount(component)
    wanted = min(count or _suited_count(width), width)
    # Columns that the others' rows do not hold, as in a first stage, are left to the master.
    typical = np.median(sizes[component])
    crumbs = (sizes[component] * 10 < typical) & (sizes[component] < 100)
    crumbs &= crumbs.sum() <= math.sqrt(width)
    sizes = np.bincount(component[~crumbs], minlength=len(sizes))
    pieces, largest = np.count_nonzero(sizes), sizes.max()
    if pieces >= wanted and largest <= 2 * width / wanted:
        labels = _pack(sizes, count or max(wanted, min(1000, width // _SMALLEST_BLOCK)))[component]
    elif count is None and largest <= min(0.75 * width, _BLOCK_COLUMNS):
        labels = _pack(sizes, wanted)[component]
    else:
        labels = _cut(core, wanted, even)
    return np.where(crumbs, LINKING, labels)


def _pack(sizes: Indices, count: int) -> Indices:
    """Each piece goes to the lightest of `count` blocks, the largest first."""
    blocks, labels = [(0, block) for block in range(count)], np.zeros(len(sizes), np.int64)
    for piece in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
        load, labels[piece] = blocks[0]
        heapq.heapreplace(blocks, (load + int(sizes[piece]), blocks[0][1]))
    return labels


def _cut(core: Matrix, count: int, even: bool) -> Indices:
    """METIS on the graph of rows and columns; a column of one row is counted with that row."""
    import pymetis

    height, width = core.shape
    entries = core.tocoo()
    alone = np.bincount(entries.col, minlength=width) == 1
    vertex = np.zeros(width, np.int64)
    vertex[entries.col] = entries.row
    vertex[~alone] = height + np.arange(np.count_nonzero(~alone))
    shared = core[:, np.flatnonzero(~alone)]
    graph = sparse.block_array([[None, shared], [shared.T, None]], format="csr")
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    weights = np.bincount(vertex, minlength=graph.shape[0]) + (np.arange(graph.shape[0]) < height)
    # Blocks may differ by 10% in size, which lets a cut move to where the fewest columns cross.
    options = pymetis.Options(seed=1, ufactor=5 if even else 100)
    parts = pymetis.part_graph(count, adjacency, vweights=weights, recursive=True, options=options)
    return np.asarray(parts.vertex_part, dtype=np.int64)[vertex]
