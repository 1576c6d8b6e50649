"""Pyomo models, through Pyomo's compiler to standard form."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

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
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM
            )
        except (ValueError, InfeasibleConstraintException) as error:
            raise InputError(str(error)) from error  # Pyomo names what is not linear
        if len(form.objectives) > 1:
            names = ", ".join(objective.name for objective in form.objectives)
            raise InputError(f"the model has several active objectives: {names}")
        self._model, self._columns = model, form.columns
        self._rows = [row.constraint for row in form.rows]
        if not self._columns:
            raise InputError("the model has no variables that are in use and not fixed")
        for column in self._columns:
            if not (column.is_integer() or column.is_continuous()):
                raise InputError(f"the domain of {column.name} is neither an interval nor integers")
        kinds = np.array([row.bound_type.name for row in form.rows], dtype=str)
        sides, widths = np.array(form.rhs, dtype=float), np.array(form.rhs_range, dtype=float)
        lower, upper = np.array([column.bounds for column in self._columns], dtype=float).T
        super().__init__(
            LinearProgram(
                np.asarray(form.c.sum(axis=0), dtype=float),
                sparse.csr_array(form.A),
                np.where(kinds == "LOWER", sides, sides - widths),
                np.where(kinds == "LOWER", np.inf, sides),
                np.where(np.isnan(lower), -np.inf, lower),
                np.where(np.isnan(upper), np.inf, upper),
                np.array([column.is_integer() for column in self._columns]),
                float(np.sum(form.c_offset)),
                any(objective.sense == pyo.maximize for objective in form.objectives),
                [column.name for column in self._columns],
                [row.name for row in self._rows],
            )
        )

    def labels(self, index: Any) -> Indices:
        found = self._model.find_component(index) if isinstance(index, str) else index
        if getattr(found, "ctype", None) not in (pyo.Set, pyo.RangeSet):
            known = ", ".join(
                each.name for each in self._model.component_objects((pyo.Set, pyo.RangeSet))
            )
            raise InputError(f"the model has no set {index}; it has {known or 'none'}")
        order = {member: position for position, member in enumerate(found)}
        labels = np.array([order.get(_member(column, found), LINKING) for column in self._columns])
        if (labels == LINKING).all():
            raise InputError(f"no variable or block is indexed by {found.name}")
        return labels

    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None:
        if values is None:
            return
        for column, value in zip(self._columns, values.tolist(), strict=True):
            column.set_value(value, skip_validation=True)
        program, reduced = self.program, None
        if duals is not None:
            reduced = program.cost * (-1 if program.maximize else 1) - program.matrix.T @ duals
        for name, owners, numbers in (("dual", self._rows, duals), ("rc", self._columns, reduced)):
            suffix = self._model.component(name)
            if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
                suffix.clear_all_values()
                if numbers is not None:
                    suffix.update_values(zip(owners, numbers.tolist(), strict=True), expand=False)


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
