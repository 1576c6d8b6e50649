"""Digests that tell one problem from another. They are stored, so they must never change."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from minorant.problem import Problem, Term
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.family import OracleFamily

# The same numbers give the same digest, whatever their width or byte order.
_CANONICAL = {"b": "<i8", "i": "<i8", "u": "<i8", "f": "<f8"}
# A family's arrays named so say how its functions are evaluated, not what they are.
_HINT = "hint."


def digest(arrays: Mapping[str, Any]) -> str:
    summary = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        summary.update(f"{name!a}{array.shape}".encode())
        if array.dtype.kind in _CANONICAL:
            summary.update(np.ascontiguousarray(array, _CANONICAL[array.dtype.kind]).ravel().data)
        else:
            summary.update(ascii(array.tolist()).encode())
    return summary.hexdigest()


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
