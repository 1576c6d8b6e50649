"""Compares linopy models part by part, and copies parts from one into another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from linopy import LinearExpression

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.digests import digest

# linopy's own solve removes smaller coefficients from the model, and rows with infinite sides.
_ZERO = 1e-10

Part = tuple[str, str]  # "variables" or "constraints", and the group's name


@dataclass(frozen=True, eq=False)
class Objective:
    sense: str
    labels: Indices
    coefficients: Vector

    def begins_with(self, other: "Objective") -> bool:
        """Whether this is the other one, perhaps with terms added to it."""
        count = len(other.labels)
        return (
            self.sense == other.sense
            and np.array_equal(self.labels[:count], other.labels)
            and np.array_equal(self.coefficients[:count], other.coefficients)
        )

    def equals(self, other: "Objective") -> bool:
        return len(self.labels) == len(other.labels) and self.begins_with(other)


@dataclass(frozen=True)
class Fingerprint:
    layout: dict[str, str]  # each variable's labels and coordinates
    parts: dict[Part, str]  # its bounds, and each constraint's rows
    objective: Objective

    def differing_parts(self, other: "Fingerprint") -> set[Part]:
        return {part for part, _ in self.parts.items() ^ other.parts.items()}

    def equals(self, other: "Fingerprint") -> bool:
        return self.parts == other.parts and self.objective.equals(other.objective)


def fingerprint(model: Any) -> Fingerprint:
    layout, parts, index = {}, {}, model.variables.label_index
    for name, variable in model.variables.items():
        coordinates = map(pd.util.hash_pandas_object, variable.labels.indexes.values())
        layout[name] = _digest(variable.labels, *coordinates)
        kind = [bool(variable.attrs.get(each)) for each in ("integer", "binary")]
        parts["variables", name] = layout[name] + _digest(variable.lower, variable.upper, kind)
    for name, rows in model.constraints.items():
        matrix, _, sides, senses = rows.to_matrix_with_rhs(index)
        matrix = matrix.multiply(abs(matrix) > _ZERO).tocsr()
        matrix.eliminate_zeros()
        matrix.sort_indices()
        kept = np.isfinite(sides) & (np.diff(matrix.indptr) > 0)
        if kept.any():
            matrix, senses = matrix[kept], senses[kept]
            parts["constraints", name] = _digest(
                matrix.data,
                index.vlabels[matrix.indices],
                matrix.indptr,
                sides[kept],
                senses == "<",
                senses == ">",
            )
    return Fingerprint(layout, parts, Objective(model.sense, *model.objective.linear_terms()))


def copy_part(part: Part, origin: Any, target: Any) -> None:
    """Make a part of the target what it is in the origin, whose variables have the same labels."""
    kind, name = part
    if kind == "variables":
        variable = origin.variables[name]
        target.variables[name].update(lower=variable.lower, upper=variable.upper)
        return
    if name in target.constraints:
        target.remove_constraints(name)
    if name in origin.constraints:
        rows = origin.constraints[name]
        terms = LinearExpression(rows.lhs.data, target)
        target.add_constraints(terms, rows.sign, rows.rhs, name=name, mask=rows.labels != -1)


def replace_first_terms(model: Any, count: int, new: Objective) -> None:
    """Put `new` in the place of the objective's first `count` terms."""
    labels, coefficients = model.objective.linear_terms()
    terms = {
        "vars": ("_term", np.append(new.labels, labels[count:])),
        "coeffs": ("_term", np.append(new.coefficients, coefficients[count:])),
    }
    empty = model.objective.expression.data.drop_vars(list(terms))
    model.objective.expression = LinearExpression(empty.assign(terms), model)


def _digest(*arrays: Any) -> str:
    return digest({str(at): np.asarray(each, dtype=float) + 0.0 for at, each in enumerate(arrays)})
