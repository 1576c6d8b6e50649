"""Digests that tell one problem from another. They are stored, so they must never change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from minorant.problem import Problem, Term
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.digests import digest
from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.versions import explicit_version

# A family's arrays named so say how its functions are evaluated, not what they are.
_HINT = "hint."


def fingerprint(problem: Problem) -> tuple[str, bool]:
    """A digest of what defines the problem, and whether it covers the data of every oracle.

    The start and the scale are left out: cuts stay valid when they change.
    """
    matrix = problem.rows.matrix.sorted_indices()
    parts: dict[str, Any] = {
        "maximize": problem.maximize,
        "lower": problem.lower,
        "upper": problem.upper,
        "cost": problem.cost,
        "offset": problem.offset,
        "integer": problem.integer,
        "rows.starts": matrix.indptr,
        "rows.columns": matrix.indices,
        "rows.entries": matrix.data,
        "rows.lower": problem.rows.lower,
        "rows.upper": problem.rows.upper,
        "smooth": list(_smooth_samples(problem)),
    }
    complete = True
    for role, terms in (("oracles", problem.oracles), ("constraints", problem.constraints)):
        for position, term in enumerate(terms):
            data = term_data(term)
            complete &= data is not None
            variables = () if term.variables is None else term.variables
            parts[f"{role}.{position}"] = digest(
                {"weight": term.weight, "variables": variables, "data": digest(data or {})}
            )
    return digest(parts), complete


def term_versions(problem: Problem) -> list[str | None]:
    """For each oracle, then each constraint: what tells its function from others, if anything.

    None stands for a family whose data are part of the fingerprint.
    """
    return [
        explicit_version(term.oracle) if term_data(term) is None else None
        for term in (*problem.oracles, *problem.constraints)
    ]


def term_data(term: Term) -> NamedArrays | None:
    if not isinstance(term.oracle, OracleFamily):
        return None
    try:
        arrays = term.oracle.to_arrays()
    except TypeError:
        return None
    return {name: array for name, array in arrays.items() if not name.startswith(_HINT)}


def _smooth_samples(problem: Problem) -> Iterator[str]:
    """The smooth term is code, so it is known by its values at a few points within the bounds."""
    if problem.smooth is None:
        return
    for turn in (1, 2, 3):
        # Multiples of the golden ratio give each entry a share of its own.
        shares = (turn * 0.6180339887498949 * np.arange(1, problem.dimension + 1)) % 1
        low = np.clip(-1.0, problem.lower, np.maximum(problem.lower, problem.upper - 2))
        high = np.minimum(low + 2, problem.upper)
        # Twelve digits, because the last ones differ between processors.
        yield f"{problem.smooth.value(low + shares * (high - low)):.11e}"
