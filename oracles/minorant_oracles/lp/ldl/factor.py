"""A factor that is computed again and again, for matrices that differ only on their diagonal."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.lp.compiled import Place, Places, vectorised
from minorant_oracles.lp.ldl import elimination
from minorant_oracles.lp.ldl.layout import analyse, locate, update_targets


class Factor:
    """Every vector is in the order `self.order`, which ends with the border, as it was given.

    `matrix` is symmetric, and has no diagonal and nothing within the border. `pattern` covers it
    and all terms that are added later. `pivots` is an order of the nodes outside the border, and
    `is_positive` gives each pivot's sign. See `analyse` for `kinds`.
    """

    def __init__(
        self, matrix: Matrix, pattern: Matrix, pivots: Indices, is_positive: Mask, kinds: Indices
    ) -> None:
        self.order, self._layout = analyse(pattern, pivots, kinds)
        self.own, total = len(pivots), len(self.order)
        self._is_positive = is_positive[self.order]
        self._short_targets, self._panel_positions = update_targets(self._layout)
        self._position = np.empty(total, Place)
        self._position[self.order] = np.arange(total)

        entries = sparse.coo_array(matrix)
        rows, columns = self._position[entries.row], self._position[entries.col]
        below = rows > columns
        shape = (self.own, total)
        half = sparse.csr_array((entries.data[below], (columns[below], rows[below])), shape)
        self._half = half.indptr.astype(Place), half.indices.astype(Place), half.data
        every = np.arange(self.own, dtype=Place)
        columns = np.repeat(every, np.diff(half.indptr))
        self._entry_places = locate(self._layout, self._half[1], columns)
        self._diagonal_places = locate(self._layout, every, every)

        self._values, self._inverses = np.zeros(self._layout.start[-1]), np.zeros(self.own)
        self._in_schur = np.tri(total - self.own, dtype=bool).T.ravel()

    @property
    def work(self) -> float:
        """About how many arithmetic operations a factorisation takes."""
        layout = self._layout
        widths, heights = (np.diff(each)[:-1].astype(float) for each in (layout.first, layout.top))
        in_panels = widths @ (heights * (heights - widths) + widths**2 / 3)
        return float(in_panels) + 2 * len(self._short_targets)

    def places_of_term(self, nodes: Indices) -> Places:
        """Where another factor's Schur term goes, if its border is these nodes as first given."""
        one, other = (self._position[nodes][each] for each in np.triu_indices(len(nodes)))
        return locate(self._layout, np.maximum(one, other), np.minimum(one, other))

    def compute(
        self, diagonal: Vector, sizes: Vector, terms: Iterable[tuple[Places, Vector]] = ()
    ) -> tuple[Vector, Vector]:
        """Factors the matrix plus `diagonal` plus other factors' Schur `terms`.

        `sizes` bounds all that those terms summed on the diagonal, since a pivot is judged by
        that. Returns the same for this factor's own Schur term, and the term's upper triangle.
        """
        layout, values = self._layout, self._values
        values.fill(0.0)
        elimination.add_at(values, self._entry_places, self._half[2])
        elimination.add_at(values, self._diagonal_places, diagonal)
        for places, term in terms:
            elimination.add_at(values, places, term)
        summed = np.zeros(len(self.order))
        np.abs(diagonal, out=summed[: self.own])
        summed[: len(sizes)] += sizes
        state = values, self._inverses, self._is_positive, summed
        elimination.eliminate_short(layout, self._short_targets, *state)
        elimination.eliminate_panels(layout, self._panel_positions, *state)
        return summed[self.own :], values[layout.start[-2] :][self._in_schur]

    def forward(self, x: Vector) -> Vector:
        """The first half of a solve, in place. Returns what it leaves in the border."""
        elimination.solve_forward(self._layout, self._values, self._inverses, x)
        return x[self.own :]

    def backward(self, x: Vector, border: Vector) -> None:
        """The second half, given the border's part of the solution."""
        x[self.own :] = border
        elimination.solve_backward(self._layout, self._values, self._inverses, x)

    def multiply(self, x: Vector, sums: Vector, sizes: Vector) -> None:
        """Sets `sums` to the matrix times x, and `sizes` to the sizes of each sum's terms."""
        _multiply(*self._half, x, sums, sizes)


@vectorised
def _multiply(
    starts: Places, rows: Places, entries: Vector, x: Vector, sums: Vector, sizes: Vector
) -> None:
    own = len(starts) - 1
    sums[own:], sizes[own:] = 0.0, 0.0
    for column in range(own - 1, -1, -1):
        total = size = 0.0
        entry, end, value = np.uint64(starts[column]), np.uint64(starts[column + 1]), x[column]
        while entry < end:
            row, coefficient = rows[entry], entries[entry]
            total, size = total + coefficient * x[row], size + abs(coefficient * x[row])
            sums[row] += coefficient * value
            sizes[row] += abs(coefficient * value)
            entry += np.uint64(1)
        sums[column], sizes[column] = total, size
