"""linopy models."""

from itertools import product
from typing import Any

import numpy as np
from linopy import constants
from scipy import sparse

from minorant.models.program.sources.source import Source
from minorant.models.program.structure import LINKING
from minorant.result import Result, Status
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.lp.mps.bounds import switch_semicontinuous
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import current_stop

_CONDITIONS = {
    Status.OPTIMAL: "optimal",
    Status.INFEASIBLE: "infeasible",
    Status.UNBOUNDED: "unbounded",
    Status.TIME_LIMIT: "time_limit",
    Status.ITERATION_LIMIT: "iteration_limit",
    Status.INTERRUPTED: "user_interrupt",
    Status.FAILED: "error",
}


class LinopySource(Source):
    def __init__(self, model: Any) -> None:
        self._model = model

    def _read(self) -> LinearProgram:
        model = self._model
        _refuse_unsupported(model)
        model.constraints.label_index.invalidate()  # its cache outlives some edits of rows
        matrices = model.matrices
        self._column_ranges, self._row_ranges = _ranges(model.variables), _ranges(model.constraints)
        self._columns, self._rows = matrices.vlabels, matrices.clabels
        # linopy's matrices are in the units of its `scaling`; bounds and results are in the user's.
        self._column_units = matrices.var_scaling
        self._row_units = _by_label(model.constraints, lambda rows: rows.scaling.values)[self._rows]
        row_units, units = self._row_units.astype(float), self._column_units
        matrix = sparse.csr_array((0, len(units))) if matrices.A is None else matrices.A
        sides = matrices.b / row_units
        current_stop().check()
        program = LinearProgram(
            matrices.c * units / model.objective.scaling,
            sparse.csr_array(
                sparse.diags_array(1 / row_units) @ matrix @ sparse.diags_array(units)
            ),
            np.where(matrices.sense == "<", -np.inf, sides),
            np.where(matrices.sense == ">", np.inf, sides),
            matrices.lb / units,
            matrices.ub / units,
            np.isin(matrices.vtypes, ("B", "I")),
            float(model.objective.expression.const.sum()),
            column_names=_by_label(model.variables, _names)[self._columns].tolist(),
            row_names=_by_label(model.constraints, _names)[self._rows].tolist(),
        )
        program.matrix.sum_duplicates()
        program = switch_semicontinuous(program, np.flatnonzero(matrices.vtypes == "S").tolist())[0]
        return program.maximizing() if model.sense == "max" else program

    def labels(self, index: Any) -> Indices:
        variables, order = self._model.variables, dict[Any, int]()

        def positions(variable: Any) -> Any:
            labels = variable.labels
            if index not in labels.coords and index not in labels.dims:
                return np.full(labels.shape, LINKING)
            along = labels[index]
            places = [
                order.setdefault(value, len(order)) for value in along.values.ravel().tolist()
            ]
            places = along.copy(data=np.reshape(places, along.shape))
            return places.broadcast_like(labels).transpose(*labels.dims).values

        found = _by_label(variables, positions)[self._columns] if isinstance(index, str) else None
        if found is None or not order:
            known = sorted(
                {str(name) for _, each in variables.items() for name in each.labels.dims}
            )
            raise InputError(f"the model has no dimension {index!r}; it has {', '.join(known)}")
        added = len(self.program.cost) - len(found)
        return np.pad(found.astype(np.int64), (0, added), constant_values=LINKING)

    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None:
        model, solution = self._model, None
        model.reset_solution()
        model.objective._value = model.solver = None  # which `reset_solution` leaves
        if values is not None and result.objective is not None:
            factor = model.objective.scaling
            solution = constants.Solution(objective=result.objective * factor)
            own = values[: len(self._columns)] * self._column_units
            solution.primal = _spread(own, self._columns, self._column_ranges, model.variables)
            if duals is not None:
                scaled = duals[: len(self._rows)] * factor / self._row_units
                solution.dual = _spread(scaled, self._rows, self._row_ranges, model.constraints)
        condition = _CONDITIONS.get(result.status, "suboptimal")
        status = constants.Status.process("warning" if solution is None else "ok", condition)
        model.assign_result(constants.Result(status, solution, solver_name="minorant"))


def _refuse_unsupported(model: Any) -> None:
    if model.is_quadratic:
        raise InputError("quadratic terms in the objective are not supported")
    for kind, found in (
        ("special ordered sets", model.variables.sos),
        ("indicator constraints", model.indicator_constraints),
    ):
        if len(found):
            raise InputError(f"{kind} are not supported: {', '.join(found)}")
    if not model.nvars:
        raise InputError("the model has no variables")
    if model.objective.expression.empty:
        raise InputError("the model has no objective; for feasibility alone, add `0 * x` as one")


def _label_count(groups: Any) -> int:
    return max((group.range[1] for _, group in groups.items()), default=0)


def _by_label(groups: Any, entries: Any) -> Any:
    """`entries(group)` of all variables or constraints, in one array that their labels index."""
    table = np.empty(_label_count(groups), dtype=object)
    for _, group in groups.items():
        current_stop().check()
        labels = group.labels.values.ravel()
        table[labels[labels >= 0]] = np.ravel(entries(group))[labels >= 0]
    return table


def _ranges(groups: Any) -> dict[str, range]:
    return {name: range(*group.range) for name, group in groups.items()}


def _spread(numbers: Vector, labels: Indices, ranges: dict[str, range], groups: Any) -> Vector:
    """Numbers for the `labels` that were read, in an array that today's labels index.

    While a job runs, the user may remove a group, or add it again under new labels.
    """
    as_read = np.full(max((each.stop for each in ranges.values()), default=0), np.nan)
    as_read[labels] = numbers
    spread = np.full(_label_count(groups), np.nan)
    for name, now in _ranges(groups).items():
        if len(then := ranges.get(name, range(0))) == len(now):
            spread[now.start : now.stop] = as_read[then.start : then.stop]
    return spread


def _names(group: Any) -> Any:
    """Such as `Generator-p[2030-01-01 00:00:00,wind]`."""
    labels = group.labels
    axes = [list(map(str, labels.get_index(dimension))) for dimension in labels.dims]
    axes = [
        axis if len(set(axis)) == len(axis) else list(map(str, range(len(axis)))) for axis in axes
    ]
    if sum(any("," in label for label in axis) for axis in axes) > 1:
        # Unquoted, ("a,b", "c") and ("a", "b,c") would have one name.
        axes = [[repr(label) if "," in label else label for label in axis] for axis in axes]
    name = group.name
    return np.array([f"{name}[{','.join(at)}]" if at else name for at in product(*axes)], object)
