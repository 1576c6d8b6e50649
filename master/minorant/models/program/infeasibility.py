"""Says, by name, why a program has no solution or no optimum."""

from collections.abc import Sequence

import numpy as np

from minorant.models.program.structure import LINKING, Structure
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.program import LinearProgram

_LISTED = 6


def explain_infeasible(
    program: LinearProgram, ray: Vector | None, structure: Structure | None = None
) -> str:
    """`ray` holds the row multipliers of a Farkas proof; a MIP's search leaves none."""
    if len(crossed := np.flatnonzero(program.lower > program.upper)):
        return f"the lower bound exceeds the upper for {_listing(crossed, program.column_names)}"
    if len(crossed := np.flatnonzero(program.row_lower > program.row_upper)):
        return f"the lower limit exceeds the upper for {_listing(crossed, program.row_names)}"
    if ray is None or not ray.any():
        return "no point with integer values satisfies the rows and bounds"
    # Weighted by each row's size, so that its unit does not decide its place in the list.
    weights = np.abs(ray) * np.maximum(abs(program.matrix).max(axis=1).toarray().ravel(), 1e-300)
    rows = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-9 * weights.max())]
    where = ""
    if structure and len(blocks := np.setdiff1d(structure.row_block[rows], LINKING)):
        where = f" of block{'s' * (len(blocks) > 1)} {_listing(blocks + 1, (), '')}"
    return f"these rows{where} cannot hold within the bounds: {_listing(rows, program.row_names)}"


def explain_unbounded(program: LinearProgram, ray: Vector | None) -> str:
    assert ray is not None
    columns = np.flatnonzero(program.cost * ray < 0)
    return f"nothing limits the gain from {_listing(columns, program.column_names)}"


def _listing(positions: Indices, names: Sequence[str], mark: str = "#") -> str:
    shown = [names[at] if len(names) else f"{mark}{at}" for at in positions[:_LISTED].tolist()]
    more = len(positions) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")
