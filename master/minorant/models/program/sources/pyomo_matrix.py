"""A Pyomo model as a linear program, read one row at a time.

Pyomo's own compiler to standard form cannot be stopped, gives a range as a limit and a width, which
loses the smaller limit, and leaves out variables whose coefficients are 0.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import InvalidNumber, categorize_valid_components
from scipy import sparse

from minorant_oracles.errors import InputError
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_ORDER = pyo.SortComponents.ORDERED_INDICES
_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Var, pyo.Param, pyo.Expression, pyo.ExternalFunction}
_UNDERSTOOD |= {pyo.Set, pyo.RangeSet, Port, pyo.Suffix, pyo.Objective}
# A row of fixed variables may miss its limit by the rounding of its terms, and by the error of the
# solver that gave their values.
_ROUNDING, _SOLVER_ERROR = 1e-14, 1e-9
_ROWS_BETWEEN_STOP_CHECKS = 256


@dataclass(frozen=True)
class PyomoMatrix:
    program: LinearProgram
    columns: list[Any]
    rows: list[Any]
    idle_rows: list[Any]  # active constraints that hold whatever the columns are


class _Variables:
    """Collects the free variables that Pyomo's visitor meets, whatever their coefficients."""

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)] = variable

    def in_order(self) -> list[Any]:
        """Components as they were met, and each one's members in the order of its index."""
        met = self.var_map
        parents = (variable.parent_component() for variable in met.values())
        components = {id(parent): parent for parent in parents if parent is not None}
        members = (each for component in components.values() for each in component.values(_ORDER))
        listed = {id(each): each for each in members if id(each) in met}
        return list((listed | met).values())  # a member deleted from its component comes last


def compile_model(model: Any) -> PyomoMatrix:
    _, unknown = categorize_valid_components(model, active=True, valid=_UNDERSTOOD)
    if unknown:
        names = ", ".join(
            f"{each.name} ({kind.__name__})" for kind, found in unknown.items() for each in found
        )
        raise InputError(f"the model has components that are not supported: {names}")
    try:
        with PauseGC():
            return _compile(model)
    except InputError:
        raise
    except ValueError as error:  # Pyomo names a parameter without a value, or a bad limit
        raise InputError(str(error)) from error


def _compile(model: Any) -> PyomoMatrix:
    variables, stop = _Variables(), current_stop()
    visitor = LinearRepnVisitor({}, var_recorder=variables)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the model has several active objectives: {names}")
    costs, offset = _terms(visitor, objectives[0].expr, objectives[0]) if objectives else ({}, 0.0)

    rows, idle_rows, row_names, limits = [], [], [], []
    starts, keys, entries = [0], list[int](), list[float]()
    for count, row in enumerate(model.component_data_objects(pyo.Constraint, True, _ORDER)):
        if count % _ROWS_BETWEEN_STOP_CHECKS == 0:
            stop.check()
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        terms, constant = _terms(visitor, body, row)
        is_free = lower == -math.inf and upper == math.inf
        if is_free or (not terms and _holds(body, constant, lower, upper)):
            idle_rows.append(row)
            continue
        if not terms or lower > upper:
            # Nothing can satisfy it. As 0 >= 1 it is beyond any solver's tolerance.
            terms, constant, lower, upper = {}, 0.0, 1.0, math.inf
        rows.append(row)
        row_names.append(row.name)
        limits.append((lower - constant, upper - constant))
        keys += terms
        entries += terms.values()
        starts.append(len(keys))

    columns = variables.in_order()
    stop.check()
    position = {id(column): at for at, column in enumerate(columns)}
    cost = np.zeros(len(columns))
    cost[[position[key] for key in costs]] = list(costs.values())
    indices = np.array([position[key] for key in keys], dtype=np.int32)
    matrix = sparse.csr_array((entries, indices, starts), (len(rows), len(columns)), dtype=float)
    matrix.sort_indices()
    row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T.copy()
    low, high, integer = np.array([_domain(each) for each in columns]).reshape(-1, 3).T.copy()
    stop.check()
    program = LinearProgram(
        cost,
        matrix,
        row_lower,
        row_upper,
        low,
        high,
        integer.astype(bool),
        offset,
        column_names=[column.name for column in columns],
        row_names=row_names,
    )
    if objectives and objectives[0].sense == pyo.maximize:
        program = program.maximizing()
    return PyomoMatrix(program, columns, rows, idle_rows)


def _terms(visitor: Any, expression: Any, owner: Any) -> tuple[dict[int, float], float]:
    """The coefficients, by the variables' ids, and the constant."""
    found = visitor.walk_expression(expression)
    if found.nonlinear is not None:
        raise InputError(f"{owner.name} has nonlinear terms, which are not supported")
    if InvalidNumber in map(type, (found.constant, *found.linear.values())):
        raise InputError(f"{owner.name} holds NaN, or a fixed variable or parameter with no value")
    return found.linear, float(found.constant)


def _holds(body: Any, value: float, lower: float, upper: float) -> bool:
    miss = max(lower - value, value - upper)
    return miss <= _SOLVER_ERROR or miss <= _ROUNDING * _size_of_terms(body)


def _size_of_terms(expression: Any) -> float:
    """The largest number that occurs while the expression is evaluated."""
    parts = map(_size_of_terms, getattr(expression, "args", ()))
    if hasattr(expression, "is_fixed") and not expression.is_fixed():
        return max(parts, default=0.0)
    return max([abs(pyo.value(expression)), *parts])


def _domain(column: Any) -> tuple[float, float, float]:
    """Its bounds, and 1 if it is integer."""
    if not ((is_integer := column.is_integer()) or column.is_continuous()):
        raise InputError(f"the domain of {column.name} is neither an interval nor integers")
    lower, upper = column.bounds
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return float(lower), float(upper), float(is_integer)
