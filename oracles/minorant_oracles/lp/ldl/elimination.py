"""The numerical factorisation and the two triangular solves. The factor is stored as L times D."""

import numpy as np

from minorant_oracles.arrays import Mask, Matrix, Vector
from minorant_oracles.lp.compiled import Places, vectorised
from minorant_oracles.lp.ldl.layout import WIDEST_PANEL, Layout

_PIVOT_NOISE = 1e-15  # as a share of the terms that were summed in the pivot
_BLAS_WIDTH, _BLAS_ROWS = (
    5,
    48,
)  # the narrowest panel that BLAS gets, and its rows at a time

_u = np.uint64  # an unsigned index needs no test for being negative


@vectorised
def add_at(values: Vector, places: Places, entries: Vector) -> None:
    for entry in range(len(places)):
        values[places[entry]] += entries[entry]


@vectorised
def _inverse(pivot: float, is_positive: bool, terms: float) -> float:
    """A pivot's sign is known. It is raised by its rounding error, so as not to divide by noise."""
    return (1.0 if is_positive else -1.0) / (abs(pivot) + _PIVOT_NOISE * terms)


@vectorised
def eliminate_short(
    layout: Layout,
    targets: Places,
    values: Vector,
    inverses: Vector,
    is_positive: Mask,
    terms: Vector,
) -> None:
    """`terms` sums the sizes of all that is added to each diagonal entry."""
    starts, rows = layout.short_start, layout.short_rows
    entries, done = values[len(starts) - 1 :], _u(0)
    for column in range(len(starts) - 1):
        inverses[column] = inverse = _inverse(values[column], is_positive[column], terms[column])
        end = _u(starts[column + 1])
        for one in range(_u(starts[column]), end):
            multiplier = entries[one] * inverse
            terms[rows[one]] += abs(multiplier * entries[one])
            for other in range(one, end):
                values[targets[done]] -= multiplier * entries[other]
                done += _u(1)


@vectorised
def eliminate_panels(
    layout: Layout,
    positions: Places,
    values: Vector,
    inverses: Vector,
    is_positive: Mask,
    terms: Vector,
) -> None:
    _, _, first, top, all_rows, start, panel_of = layout
    tallest = np.diff(top).max()
    weights, line = np.empty(WIDEST_PANEL), np.empty(tallest)
    plain_room, scaled_room = np.empty(tallest * WIDEST_PANEL), np.empty(tallest * WIDEST_PANEL)
    product_room, done = np.empty(tallest * _BLAS_ROWS), 0
    for source in range(len(first) - 2):
        left, rows = first[source], all_rows[top[source] : top[source + 1]]
        width, height = first[source + 1] - left, len(rows)
        panel = values[start[source] : start[source + 1]].reshape(width, height)

        # Within the panel, each column is updated by those before it.
        line[:height] = 0.0
        for column in range(width):
            for earlier in range(column):
                weights[earlier] = -panel[earlier, column] * inverses[left + earlier]
            _add_columns(panel, column, weights, column, panel[column])
            size = terms[left + column] + line[column]
            inverse = _inverse(panel[column, column], is_positive[left + column], size)
            inverses[left + column] = inverse
            for row in range(_u(column), _u(height)):
                line[row] += abs(inverse) * panel[column, row] * panel[column, row]
        for row in range(_u(width), _u(height)):
            terms[rows[row]] += line[row]

        plain = plain_room[: height * width].reshape(height, width)
        scaled = scaled_room[: height * width].reshape(height, width)
        for column in range(_u(width if width >= _BLAS_WIDTH else 0)):
            inverse = inverses[_u(left) + column]
            for row in range(_u(width), _u(height)):
                plain[row, column] = panel[column, row]
                scaled[row, column] = panel[column, row] * inverse

        # Each row below the panel is a later column, which loses one line of the outer product.
        target, head, strip, strip_end = np.int64(-1), width, width, width
        for row in range(width, height):
            if target < 0 or rows[row] >= first[target + 1]:
                done += 0 if target < 0 else height - head
                target, head = np.int64(panel_of[rows[row] - first[0]]), row
            base = start[target] + (rows[row] - first[target]) * (top[target + 1] - top[target])
            count, where = _u(height - row), _u(done + row - head)
            if width >= _BLAS_WIDTH:
                if row == strip_end:
                    strip, strip_end = row, min(row + _BLAS_ROWS, height)
                    shape = (strip_end - strip, height - strip)
                    product = product_room[: shape[0] * shape[1]].reshape(shape)
                    np.dot(scaled[strip:strip_end], plain[strip:].T, product)
                at = _u((row - strip) * (height - strip + 1))
                for k in range(count):
                    values[_u(base) + positions[where + k]] -= product_room[at + k]
            else:
                _subtract_narrow(
                    values, base, positions, where, start[source] + row, height, width,
                    count, inverses, left,
                )  # fmt: skip
        done += height - head


@vectorised
def _subtract_narrow(
    values: Vector,
    base: int,
    positions: Places,
    where: int,
    corner: int,
    height: int,
    width: int,
    count: int,
    inverses: Vector,
    left: int,
) -> None:
    """One line of the outer product of a panel that is too narrow for BLAS, two columns at once."""
    for column in range(0, width, 2):
        partner = min(column + 1, width - 1)
        one, other = _u(corner + column * height), _u(corner + partner * height)
        weight = values[one] * inverses[left + column]
        other_weight = values[other] * inverses[left + partner] if partner > column else 0.0
        for k in range(count):
            change = weight * values[one + k] + other_weight * values[other + k]
            values[_u(base) + positions[where + k]] -= change


@vectorised
def _add_columns(panel: Matrix, count: int, weights: Vector, top: int, total: Vector) -> None:
    """Adds the panel's first `count` columns, weighted, to `total`, from row `top` down."""
    height, fours = _u(panel.shape[1]), count // 4 * 4
    for c in range(0, fours, 4):
        w0, w1, w2, w3 = weights[c], weights[c + 1], weights[c + 2], weights[c + 3]
        for row in range(_u(top), height):
            first_two = w0 * panel[c, row] + w1 * panel[c + 1, row]
            total[row] += first_two + w2 * panel[c + 2, row] + w3 * panel[c + 3, row]
    for c in range(fours, count):
        weight = weights[c]
        for row in range(_u(top), height):
            total[row] += weight * panel[c, row]


@vectorised
def solve_forward(layout: Layout, values: Vector, inverses: Vector, x: Vector) -> None:
    """Solves with L D in place. The border is left with its share of the right-hand side."""
    starts, short_rows, first, top, rows, start, _ = layout
    entries = values[first[0] :]
    for column in range(first[0]):
        x[column] = known = x[column] * inverses[column]
        for entry in range(_u(starts[column]), _u(starts[column + 1])):
            x[short_rows[entry]] -= entries[entry] * known
    line = np.empty(np.diff(top).max())
    for panel in range(len(first) - 2):
        left, width = _u(first[panel]), _u(first[panel + 1] - first[panel])
        at, above, height = _u(start[panel]), _u(top[panel]), _u(top[panel + 1] - top[panel])
        for row in range(height):
            line[row] = x[rows[above + row]]
        for column in range(width):
            line[column] = known = line[column] * inverses[left + column]
            for row in range(column + _u(1), height):
                line[row] -= values[at + row] * known
            at += height
        for row in range(height):
            x[rows[above + row]] = line[row]


@vectorised
def solve_backward(layout: Layout, values: Vector, inverses: Vector, x: Vector) -> None:
    """Solves with L' in place, once the border's part of x is known."""
    starts, short_rows, first, top, rows, start, _ = layout
    line = np.empty(np.diff(top).max())
    for panel in range(len(first) - 3, -1, -1):
        left, width = first[panel], first[panel + 1] - first[panel]
        above, height = _u(top[panel]), _u(top[panel + 1] - top[panel])
        for row in range(height):
            line[row] = x[rows[above + row]]
        for column in range(width - 1, -1, -1):
            at, total = _u(start[panel]) + _u(column) * height, 0.0
            for row in range(_u(column + 1), height):
                total += values[at + row] * line[row]
            line[column] -= total * inverses[left + column]
            x[left + column] = line[column]
    entries = values[first[0] :]
    for column in range(first[0] - 1, -1, -1):
        total, entry, end = 0.0, _u(starts[column]), _u(starts[column + 1])
        while entry < end:
            total += entries[entry] * x[short_rows[entry]]
            entry += _u(1)
        x[column] -= total * inverses[column]
