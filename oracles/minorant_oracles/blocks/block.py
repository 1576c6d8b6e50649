"""A linear or mixed-integer program, and the three ways to make an oracle of it."""

import difflib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.blocks.fixed import FixedBlock
from minorant_oracles.blocks.priced import PricedBlock
from minorant_oracles.contract import Oracle
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.mps import read_mps
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.positions import integer_positions

Chosen = Sequence[str | int]


class Block:
    """Minimise `cost @ y` with `row_lower <= matrix @ y <= row_upper` and `lower <= y <= upper`.

    `priced`, `fixed` and `limited` make oracles of it. Their `time_limit` is in seconds, for each
    MIP. They take rows and columns by position or, for a block from an MPS file, by name.

    Args:
        cost: one number a column.
        matrix: dense, or SciPy sparse.
        row_lower: one number, or one a row.
        row_upper: likewise.
        lower: one number, or one a column.
        upper: likewise.
        integer: the positions of the integer columns, or a mask.

    Examples:
        Capacity costs 2 a unit. Whatever it leaves of a demand of 10 is bought at 5.

        >>> import minorant
        >>> block = Block(cost=[2, 5], matrix=[[1, 1]], row_lower=10)
        >>> result = minorant.solve(minorant.Problem(1, [block.fixed([0])], lower=0, upper=6))
        >>> round(result.objective, 3)
        32.0
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Matrix,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = (),
    ) -> None:
        matrix = _matrix(matrix, "matrix")
        rows, columns = matrix.shape
        is_integer = np.zeros(columns, dtype=bool)
        is_integer[integer_positions(integer, columns)] = True
        self._program = LinearProgram(
            cost=_vector(cost, columns, "cost"),
            matrix=matrix,
            row_lower=_vector(row_lower, rows, "row_lower", -math.inf),
            row_upper=_vector(row_upper, rows, "row_upper", math.inf),
            lower=_vector(lower, columns, "lower", -math.inf),
            upper=_vector(upper, columns, "upper", math.inf),
            integer=is_integer,
        )

    @classmethod
    def from_mps(cls, path: str | os.PathLike[str]) -> Self:
        """Read the file now. One that maximises has its objective negated."""
        block = cls.__new__(cls)
        block._program = read_mps(LocalFiles(), os.fspath(path))
        return block

    def priced(self, linking: Chosen | Matrix, *, time_limit: float = math.inf) -> Oracle:
        """The concave function `min cost @ y + x @ (linking @ y)`, for `maximize=True`.

        `linking` is a matrix with a row for each price, or a list of columns with a price each.
        """
        program, count = self._program, len(self._program.cost)
        if sparse.issparse(linking) or np.asarray(linking, dtype=object).ndim > 1:
            matrix = _matrix(linking, "linking")
            if matrix.shape[1] != count:
                raise InputError(f"linking has {matrix.shape[1]} columns; the block has {count}")
        else:
            matrix = _selection(_find(linking, program.column_names, count, "column"), count)
        return PricedBlock(program, matrix, _seconds(time_limit))

    def fixed(self, columns: Chosen, *, time_limit: float = math.inf) -> Oracle:
        """The block's optimal value with `columns` fixed at x."""
        program = self._program
        chosen = _find(columns, program.column_names, len(program.cost), "column")
        return FixedBlock(program, chosen, len(program.cost), _seconds(time_limit))

    def limited(self, rows: Chosen, *, time_limit: float = math.inf) -> Oracle:
        """The block's optimal value with x as the right-hand sides of `rows`."""
        program = self._program
        row_count, count = program.matrix.shape
        chosen = _find(rows, program.row_names, row_count, "row")
        low, high = program.row_lower[chosen], program.row_upper[chosen]
        if (ranged := np.isfinite(low) & np.isfinite(high) & (low != high)).any():
            raise InputError(f"row {rows[int(ranged.argmax())]} has two limits; split it in two")
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        row_lower[chosen] = np.where(np.isfinite(low), 0.0, -math.inf)
        row_upper[chosen] = np.where(np.isfinite(low) & np.isinf(high), math.inf, 0.0)
        # Each limit becomes a column of its own, which is then fixed.
        added = (0, len(chosen))
        widened = replace(
            program,
            cost=np.pad(program.cost, added),
            matrix=sparse.hstack([program.matrix, -_selection(chosen, row_count).T], format="csr"),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=np.pad(program.lower, added, constant_values=-math.inf),
            upper=np.pad(program.upper, added, constant_values=math.inf),
            integer=np.pad(program.integer, added),
        )
        return FixedBlock(widened, count + np.arange(len(chosen)), count, _seconds(time_limit))


def _matrix(given: Any, name: str) -> Matrix:
    try:
        matrix = sparse.csr_array(
            given if sparse.issparse(given) else np.atleast_2d(given), dtype=float, copy=True
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or not matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise InputError(f"{name} must have at least one column, and finite entries")
    return matrix


def _vector(given: Any, size: int, name: str, infinity: float | None = None) -> Vector:
    try:
        values = np.full(size, np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number or {size}, to fit the matrix") from None
    if not (usable := np.isfinite(values) | (values == infinity)).all():
        raise InputError(f"{name}[{usable.argmin()}] is {values[usable.argmin()]}")
    return values


def _find(chosen: Chosen, names: Sequence[str], count: int, kind: str) -> Indices:
    if isinstance(chosen, str) or not hasattr(chosen, "__len__") or not len(chosen):
        raise InputError(f"expected a list of {kind}s, found {chosen!r}")
    named = {name: position for position, name in enumerate(names)}
    positions: dict[int, None] = {}
    for entry in chosen:
        position = named.get(entry) if isinstance(entry, str) else entry
        if position is None:
            close = difflib.get_close_matches(str(entry), names, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"the block has no {kind} {entry}{hint}")
        integral = isinstance(position, int | np.integer) and not isinstance(position, bool)
        if not (integral and 0 <= position < count):
            raise InputError(f"a {kind} is a name or a position from 0 to {count - 1}, not {entry}")
        if position in positions:
            raise InputError(f"{kind} {entry} is listed twice")
        positions[position] = None
    return np.array(list(positions), dtype=np.int64)


def _selection(positions: Indices, count: int) -> Matrix:
    return sparse.eye_array(count, format="csr")[positions]


def _seconds(limit: float) -> float:
    if not limit > 0:
        raise InputError(f"time_limit must be a positive number of seconds; got {limit}")
    return limit
