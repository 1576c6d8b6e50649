"""An origin and units in which a program's entries, limits and costs are near 1."""

from dataclasses import replace

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.checks import Scaling
from minorant_oracles.lp.compiled import Lines, compiled, lines_of
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import WIDE

_MEAN_SWEEPS, _LARGEST_SWEEPS = 6, 4
# A modeller's own units say what is small, and serve best unless others bring the entries this many
# powers of two nearer to 1.
_AWKWARD = 1.0


class Units:
    """The origin moves to the nearest point within the bounds. All factors are powers of two."""

    def __init__(self, program: LinearProgram) -> None:
        self._origin = np.clip(0.0, program.lower, program.upper)
        matrix = program.matrix
        lines = lines_of(matrix)._replace(entries=np.log2(np.abs(matrix.data)))
        own, anew = (_balance(lines, matrix.shape[1], sweeps) for sweeps in (0, _MEAN_SWEEPS))
        logs = anew if _spread(lines, *anew) < _spread(lines, *own) - _AWKWARD else own
        rows, columns = (np.exp2(np.round(each)) for each in logs)
        moved = self._moved(program)
        size = _usual(np.append(moved.row_lower * rows, moved.row_upper * rows))
        size = size or _usual(np.append(moved.lower / columns, moved.upper / columns)) or 1.0
        rows, columns = rows / size, columns * size
        self.scaling = Scaling(rows, columns, 1 / (_usual(program.cost * columns) or 1.0))

    def apply(self, program: LinearProgram) -> LinearProgram:
        return self.scaling.apply(self._moved(program))

    def values(self, values: Vector) -> Vector:
        return values * self.scaling.columns + self._origin

    def duals(self, duals: Vector, cost_weight: float) -> Vector:
        return duals * self.scaling.rows / self.scaling.objective

    def _moved(self, program: LinearProgram) -> LinearProgram:
        if not len(moved := np.flatnonzero(origin := self._origin)):
            return program
        used = program.matrix[:, moved] @ origin[moved].astype(WIDE)
        return replace(
            program,
            lower=program.lower - origin,
            upper=program.upper - origin,
            row_lower=(program.row_lower - used).astype(float),
            row_upper=(program.row_upper - used).astype(float),
            offset=float(program.offset + program.cost[moved] @ origin[moved].astype(WIDE)),
        )


def _usual(numbers: Vector) -> float:
    """The power of two nearest to the median size, or 0 if none has a size."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(np.exp2(np.round(np.log2(np.median(sizes))))) if len(sizes) else 0.0


@compiled
def _spread(lines: Lines, rows: Vector, columns: Vector) -> float:
    """How far the logarithms of the scaled entries lie from 0, on average."""
    total = 0.0
    for row in range(len(rows)):
        for entry in range(lines.starts[row], lines.starts[row + 1]):
            total += abs(lines.entries[entry] + rows[row] + columns[lines.indices[entry]])
    return total / max(len(lines.entries), 1)


@compiled
def _balance(lines: Lines, width: int, mean_sweeps: int) -> tuple[Vector, Vector]:
    """Logarithms of factors for the rows and the columns, from those of the entries' sizes.

    Geometric means undo whatever units the model was given in (Curtis and Reid, 1972). Then the
    largest entry of each row and column is brought to 1 (Ruiz, 2001), so that tiny entries, such
    as the sun's yield at dawn, decide nothing.
    """
    starts, indices, logs = lines
    rows, columns, counts = np.zeros(len(starts) - 1), np.zeros(width), np.zeros(width)
    for column in indices:
        counts[column] += 1
    for _ in range(mean_sweeps):
        sums = np.zeros(width)
        for row in range(len(rows)):
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                total += logs[entry] + columns[indices[entry]]
            rows[row] = -total / max(starts[row + 1] - starts[row], 1)
            for entry in range(starts[row], starts[row + 1]):
                sums[indices[entry]] += logs[entry] + rows[row]
        for column in range(width):
            columns[column] = -sums[column] / max(counts[column], 1.0)
    for _ in range(_LARGEST_SWEEPS):
        in_column = np.full(width, -np.inf)
        for row in range(len(rows)):
            largest = -np.inf
            for entry in range(starts[row], starts[row + 1]):
                column = indices[entry]
                size = logs[entry] + rows[row] + columns[column]
                largest, in_column[column] = max(largest, size), max(in_column[column], size)
            rows[row] -= largest / 2 if largest > -np.inf else 0.0
        for column in range(width):
            columns[column] -= in_column[column] / 2 if counts[column] else 0.0
    return rows, columns
