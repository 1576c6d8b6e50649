"""A program and HiGHS's copy of it, changed together."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.checks import DualCheck
from minorant_oracles.lp.feasibility import RowCheck
from minorant_oracles.lp.highs.run import Basis, load, refused, set_options
from minorant_oracles.lp.program import LinearProgram


class Model:
    """HiGHS starts on first use, and a pickle leaves it behind. `options` are HiGHS's own."""

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        self.program, self.is_mip = program, bool(program.integer.any())
        self._options = options
        self._warm = False

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_model"}
        return kept | {"_warm": False}

    @cached_property
    def _model(self) -> Any:
        return load(self.program, self._options)

    @cached_property
    def _row_check(self) -> RowCheck:
        return RowCheck(self.program.matrix)

    @cached_property
    def _dual_check(self) -> DualCheck:
        return DualCheck(self.program.matrix)

    def release(self) -> None:
        """Give HiGHS's memory back, and with it the warm start."""
        vars(self).pop("_model", None)
        self._warm = False

    def set_options(self, **options: Any) -> None:
        set_options(self._model, options)
        self._options = self._options | options

    def set_costs(self, cost: ArrayLike, columns: ArrayLike | None = None) -> None:
        """Here and below, scalars are broadcast, and no positions means all."""
        self._set(self._model.changeColsCost, columns, cost=cost)

    def set_offset(self, offset: float) -> None:
        self._model.changeObjectiveOffset(offset)
        self.program = replace(self.program, offset=offset)

    def set_bounds(
        self, lower: ArrayLike, upper: ArrayLike, columns: ArrayLike | None = None
    ) -> None:
        self._set(self._model.changeColsBounds, columns, lower=lower, upper=upper)

    def set_row_bounds(
        self, lower: ArrayLike, upper: ArrayLike, rows: ArrayLike | None = None
    ) -> None:
        self._set(self._model.changeRowsBounds, rows, row_lower=lower, row_upper=upper)

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        """Each place may be listed once."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._model.changeCoeff(*entry)
        matrix = copy.copy(self.program.matrix)  # shares the pattern, which seldom changes
        height, width = matrix.shape
        stored = np.repeat(np.arange(height) * width, np.diff(matrix.indptr)) + matrix.indices
        wanted = rows.astype(np.int64) * width + columns
        places = np.searchsorted(stored, wanted)
        if matrix.has_canonical_format and (np.append(stored, -1)[places] == wanted).all():
            matrix.data = matrix.data.astype(float)
            matrix.data[places] = values
        else:
            kept = ~np.isin(stored, wanted)
            entries = np.append(matrix.data[kept], values)
            positions = np.divmod(np.append(stored[kept], wanted), width)
            matrix = sparse.csr_array((entries, positions), shape=matrix.shape)
        self._reshape(replace(self.program, matrix=matrix))

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> None:
        new = LinearProgram.of(0, matrix, lower, upper, 0, 0)
        limits = new.row_lower, new.row_upper
        _require_change(self._model.addRows(len(new.row_lower), *limits, *_packed(new.matrix)))
        self._extend(new, sparse.vstack, "row_lower", "row_upper")

    def add_columns(
        self, cost: ArrayLike, matrix: Matrix, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Continuous columns; `matrix` has a row for each of the program's."""
        new = LinearProgram.of(cost, matrix, 0, 0, lower, upper)
        entries = _packed(new.matrix.tocsc())
        status = self._model.addCols(len(new.cost), new.cost, new.lower, new.upper, *entries)
        _require_change(status)
        self._extend(new, sparse.hstack, "cost", "lower", "upper", "integer")

    def delete(self, *, rows: ArrayLike = (), columns: ArrayLike = ()) -> None:
        rows, columns = (np.unique(np.asarray(each, np.int32)) for each in (rows, columns))
        self._model.deleteRows(len(rows), rows)
        self._model.deleteCols(len(columns), columns)
        height, width = self.program.matrix.shape
        kept = np.delete(np.arange(height), rows), np.delete(np.arange(width), columns)
        self._reshape(replace(self.program.part(*kept), offset=self.program.offset))

    def basis(self) -> Basis:
        return self._model.getBasis()

    def set_basis(self, basis: Basis | None) -> None:
        """The next solve starts from `basis`, or from none."""
        self._warm = basis is not None
        self._model.clearSolver() if basis is None else self._model.setBasis(basis)

    def basic_variables(self) -> Indices:
        """Those of the latest basis; row i is numbered after the columns."""
        basic = self._model.getBasicVariables()[1].astype(np.int64)
        return np.where(basic < 0, len(self.program.cost) - 1 - basic, basic)

    def corrected_duals(self, duals: Vector) -> Vector:
        """One step of iterative refinement with the latest basis, whose factors HiGHS has."""
        basic, reduced = self.basic_variables(), self.program.reduced_costs(duals)[0]
        if len(basic) != len(duals) or not len(duals):
            return duals
        residuals = np.append(reduced.astype(float), np.zeros(len(duals)))[basic]
        if not 0 < (size := np.abs(residuals).max()) < np.inf:
            return duals
        status, change = self._model.getBasisTransposeSolve(residuals / size)  # it drops dust
        return duals if refused(status) else duals + size * change * (duals != 0)

    def _set(self, change: Callable[..., Any], where: ArrayLike | None, **given: Any) -> None:
        # Copies, since earlier solutions keep the program that they solved.
        arrays = {name: getattr(self.program, name).astype(float) for name in given}
        count = len(next(iter(arrays.values())))
        positions = np.asarray(np.arange(count) if where is None else where, dtype=np.int32)
        for name, values in given.items():
            arrays[name][positions] = values
        status = change(len(positions), positions, *(each[positions] for each in arrays.values()))
        _require_change(status)
        self.program = replace(self.program, **arrays)

    def _extend(self, new: LinearProgram, stack: Callable[..., Matrix], *names: str) -> None:
        old = self.program
        arrays: Any = {name: np.append(getattr(old, name), getattr(new, name)) for name in names}
        matrix = stack((old.matrix, new.matrix), format="csr")
        self._reshape(replace(old, matrix=matrix, column_names=(), row_names=(), **arrays))

    def _reshape(self, program: LinearProgram) -> None:
        self.program = program
        vars(self).pop("_row_check", None)
        vars(self).pop("_dual_check", None)


def _require_change(status: Any) -> None:
    if refused(status):
        raise OracleError("HiGHS refused a change; look for numbers of 1e20 or more")


def _packed(matrix: Matrix) -> tuple[Any, ...]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data
