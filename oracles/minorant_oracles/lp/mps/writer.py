"""Free MPS with every digit, for sending a program."""

import numpy as np

from minorant_oracles.lp.mps.records import INFINITE
from minorant_oracles.lp.program import LinearProgram


def mps_text(program: LinearProgram) -> str:
    """Columns are named c0, c1, ... and rows r0, r1, ..., in the program's order."""
    sign, matrix = -1.0 if program.maximize else 1.0, program.matrix.tocsc()
    low = np.where(program.row_lower <= -INFINITE, -np.inf, program.row_lower)
    high = np.where(program.row_upper >= INFINITE, np.inf, program.row_upper)
    # A range is stated from its smaller limit, whose digits the width would otherwise swallow.
    senses = np.where(low == high, "E", np.where(np.abs(low) < np.abs(high), "G", "L"))
    lines = ["NAME", "OBJSENSE", " MAX" if program.maximize else " MIN", "ROWS", " N cost"]
    lines += (f" {sense} r{row}" for row, sense in enumerate(senses.tolist()))
    lines.append("COLUMNS")
    rows, entries, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    in_integers = False
    for column, cost in enumerate((sign * program.cost).tolist()):
        if program.integer[column] != in_integers:
            in_integers = not in_integers
            lines.append(f" M 'MARKER' '{'INTORG' if in_integers else 'INTEND'}'")
        lines.append(f" c{column} cost {cost!r}")
        span = range(starts[column], starts[column + 1])
        lines += (f" c{column} r{rows[at]} {entries[at]!r}" for at in span)
    lines += [" M 'MARKER' 'INTEND'"] * in_integers
    lines += ["RHS", f" S cost {float(-sign * program.offset)!r}"]
    sides = np.minimum(np.where(senses == "L", high, low), 1e30).tolist()
    lines += (f" S r{row} {side!r}" for row, side in enumerate(sides) if side)
    lines.append("RANGES")
    ranged = np.flatnonzero((senses != "E") & np.isfinite(low) & np.isfinite(high))
    lines += (f" S r{row} {float(high[row] - low[row])!r}" for row in ranged)
    lines.append("BOUNDS")
    for kind, absent, bounds in (("LO", "MI", program.lower), ("UP", "PL", program.upper)):
        for column, bound in enumerate(bounds.tolist()):
            is_finite = abs(bound) < np.inf
            lines.append(
                f" {kind} S c{column} {bound!r}" if is_finite else f" {absent} S c{column}"
            )
    return "\n".join([*lines, "ENDATA", ""])
