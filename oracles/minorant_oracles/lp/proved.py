"""For LPs that are solved again and again for their duals, the bound is the only check needed."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import dual_bound, refine_duals
from minorant_oracles.stop import current_stop

# Duals are good if their bound is within this share of the objective's terms.
_TIGHT = 1e-9
_USUAL, _STRICT = 1e-7, 1e-10  # HiGHS's dual tolerance, and the least that it takes


def solve_proved(
    unchecked: Highs,
    box: tuple[Vector, Vector] | None = None,
    loss: float = 0.0,
    patience: float = math.inf,
) -> tuple[Solution, float]:
    """A solution, and the bound that its duals prove. Only a poor bound brings the full checks.

    `box` holds a solution, and may close sides that are open. The bound may give away `loss`.
    If HiGHS finds a solution or calls the LP unbounded, a better answer is sought for at most
    `patience` seconds. An unbounded outcome may lack its witness, which can take minutes to find.
    """
    program, unchecked.seeks_witness = unchecked.program, False
    enclosed = replace(program, lower=box[0], upper=box[1]) if box else program
    found, bound = _proved(unchecked.solve(), enclosed, loss, unchecked)
    if found.outcome is Outcome.STOPPED or _is_tight(found, bound, loss):
        return found, bound
    if found.outcome is Outcome.UNBOUNDED and found.ray is not None:
        return found, bound
    if found.outcome is Outcome.OPTIMAL:
        # Duals computed afresh from the same basis are mostly good, and cost next to nothing.
        unchecked.set_options(dual_feasibility_tolerance=_STRICT)
        with current_stop().within(patience):
            again, better = _proved(unchecked.solve(), enclosed, loss, unchecked)
        unchecked.set_options(dual_feasibility_tolerance=_USUAL)
        if _is_tight(again, better, loss):
            return again, better
    checked = Highs(program)
    if found.outcome is Outcome.OPTIMAL and unchecked.basis().valid:
        checked.set_basis(unchecked.basis())
    has_answer = found.outcome in (Outcome.OPTIMAL, Outcome.UNBOUNDED)
    with current_stop().within(patience if has_answer else math.inf):
        again, better = _proved(checked.solve(), enclosed, loss)
    if again.outcome is Outcome.STOPPED and not current_stop().due:
        return found, bound
    if again.outcome is Outcome.OPTIMAL and checked.basis().valid:
        unchecked.set_basis(checked.basis())
    return (found, bound) if bound > better else (again, better)


def _proved(
    found: Solution, program: LinearProgram, loss: float, factored: Highs | None = None
) -> tuple[Solution, float]:
    """`factored` still holds the basis that gave the solution, which corrects duals cheaply."""
    if (given := found.duals) is None:
        return found, -math.inf
    bound = dual_bound(program, given, found.values)
    refine: Callable[[Vector], Vector] = partial(refine_duals, program, near=found.values)
    for correct in [factored.corrected_duals, refine] if factored else [refine]:
        if _is_tight(found, bound, loss):
            break
        duals = correct(given)
        if (better := dual_bound(program, duals, found.values)) > bound:
            found, bound = replace(found, duals=duals), better
    return found, bound


def _is_tight(found: Solution, bound: float, loss: float) -> bool:
    if found.values is None:
        return False
    terms = float(np.abs(found.program.cost) @ np.abs(found.values))
    return found.objective - bound <= max(loss, _TIGHT * max(1.0, terms))
