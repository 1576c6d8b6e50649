"""An integer solution near the convex combination of the blocks' solutions."""

import math
from dataclasses import replace

import numpy as np

from minorant.models.program.bounds import Bounds
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.feasibility import integer_bounds
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram

# A value this near an integer is one on which the combined solutions agree.
_AGREED = 1e-3
_NODES = 500


def recover(program: LinearProgram, mixture: Vector, lower: float, session: Session) -> Solution:
    """Searches widening neighbourhoods, as RENS does (Berthold, 2014).

    The last is the program itself, so that the outcome and the bound are the program's.
    """
    gap, (least, most) = float(session.options.gap), integer_bounds(program)
    nearest = np.clip(np.round(mixture), least, most)
    agreed = program.integer & (np.abs(mixture - nearest) <= _AGREED)

    def enough(value: float, _: float = 0.0) -> bool:
        return value < math.inf and value - lower <= gap * max(1.0, abs(value))

    best = Solution(Outcome.STOPPED, program)
    # First all that is agreed stays; then only what is agreed to be in use.
    for kept in (agreed, agreed & (nearest != least)):
        low, high = (np.where(kept, nearest, bound) for bound in (least, most))
        near = Highs(replace(program, lower=low, upper=high), mip_max_nodes=_NODES, mip_rel_gap=gap)
        found = near.solve(start=best.values, enough=enough)
        if found.objective < best.objective:
            best = replace(best, values=found.values)
            session.report(
                *Bounds(lower, best.upper_bound, best.values).stated(program), "recovery"
            )
        if enough(best.objective):
            break
    if best.values is not None:
        return best
    return Highs(program).solve(enough=lambda value, _: value < math.inf)
