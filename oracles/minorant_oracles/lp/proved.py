"""For LPs that are solved again and again for their duals, the bound is the only check needed."""

import math
from dataclasses import replace

from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.weak_duality import dual_bound, refine_duals

# Duals are good if their bound is within this share of the objective's terms.
_TIGHT = 1e-9


def solve_proved(unchecked: Highs) -> tuple[Solution, float]:
    """A solution, and the bound that its duals prove. Only a poor bound brings the full checks."""
    found, bound = _proved(unchecked.solve())
    if found.outcome is Outcome.STOPPED or _is_tight(found, bound):
        return found, bound
    checked = Highs(unchecked.program)
    if found.outcome is Outcome.OPTIMAL:
        checked.set_basis(unchecked.basis())
    again, better = _proved(checked.solve())
    if again.outcome is Outcome.OPTIMAL and checked.basis().valid:
        unchecked.set_basis(checked.basis())
    return (found, bound) if bound > better else (again, better)


def _proved(found: Solution) -> tuple[Solution, float]:
    if found.duals is None:
        return found, -math.inf
    bound = dual_bound(found.program, found.duals, found.values)
    if _is_tight(found, bound):
        return found, bound
    duals = refine_duals(found.program, found.duals, found.values)
    refined = dual_bound(found.program, duals, found.values)
    return (replace(found, duals=duals), refined) if refined > bound else (found, bound)


def _is_tight(found: Solution, bound: float) -> bool:
    if found.values is None:
        return False
    return found.objective - bound <= _TIGHT * max(1.0, abs(found.program.cost) @ abs(found.values))
