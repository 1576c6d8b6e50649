"""Pyomo models."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from minorant.models.program.sources.pyomo_matrix import PyomoMatrix, compile_model
from minorant.models.program.sources.source import Source
from minorant.models.program.structure import LINKING
from minorant.result import Result
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.lp.program import LinearProgram


class PyomoSource(Source):
    def __init__(self, model: Any) -> None:
        if not model.is_constructed():
            raise InputError("this Pyomo model is abstract; pass model.create_instance(data)")
        self._model = model
        self._matrix: PyomoMatrix | None = None

    def _read(self) -> LinearProgram:
        self._matrix = compile_model(self._model)
        return self._matrix.program

    def labels(self, index: Any) -> Indices:
        found = self._model.find_component(index) if isinstance(index, str) else index
        if getattr(found, "ctype", None) not in (pyo.Set, pyo.RangeSet):
            known = ", ".join(
                each.name for each in self._model.component_objects((pyo.Set, pyo.RangeSet))
            )
            raise InputError(f"the model has no set {index}; it has {known or 'none'}")
        order = {member: position for position, member in enumerate(found)}
        columns = self._matrix.columns if self._matrix else []
        labels = np.array([order.get(_member(column, found), LINKING) for column in columns])
        if (labels == LINKING).all():
            raise InputError(f"no variable or block is indexed by {found.name}")
        return labels

    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None:
        matrix, suffixes = self._matrix, dict(active_import_suffix_generator(self._model))
        for suffix in suffixes.values():
            suffix.clear_all_values()
        if hasattr(self._model, "solutions"):  # a block has none
            self._model.solutions.clear(clear_symbol_maps=False)
        # As after Pyomo's own solve, a variable that this one gives no value is marked as stale.
        StaleFlagManager.mark_all_as_stale()
        if matrix is None or values is None:
            everything = self._model.component_data_objects(pyo.Var, active=True)
            for column in matrix.columns if matrix else everything:
                if column.value is not None and not column.fixed:
                    column.set_value(None)
            return
        for column, value in zip(matrix.columns, values.tolist(), strict=True):
            if not column.fixed:  # as it may have been since the model was submitted
                column.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        if duals is None:
            return
        if "dual" in suffixes:
            suffixes["dual"].update_values(((row, 0.0) for row in matrix.idle_rows), expand=False)
            suffixes["dual"].update_values(zip(matrix.rows, duals.tolist(), strict=True), False)
        if "rc" in suffixes:
            program = self.program
            reduced = program.cost * (-1 if program.maximize else 1) - program.matrix.T @ duals
            suffixes["rc"].update_values(zip(matrix.columns, reduced.tolist(), strict=True), False)


def _member(data: Any, wanted: Any) -> Any:
    """The member of the set by which this variable, or a block around it, is indexed."""
    while data is not None:
        if (component := data.parent_component()).is_indexed():
            index = data.index() if isinstance(data.index(), tuple) else (data.index(),)
            for factor in component.index_set().subsets():
                width = factor.dimen if isinstance(factor.dimen, int) else len(index)
                if factor is wanted:
                    return index[0] if width == 1 else index[:width]
                index = index[width:]
        data = data.parent_block()
    return None
