"""Generation expansion studies, solved with the water limits and, to compare, without."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from minorant.coordinator.guide import Guide
from minorant.executors import usable_cores
from minorant.formats.expansion.study import Study
from minorant.models.expansion.decomposition import Formulation
from minorant.models.expansion.outcome import Outcome, work_out
from minorant.models.expansion.report import figures, summary, tables
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.lp.highs import Highs
from minorant_oracles.stop import Stopped

_log = logging.getLogger("minorant.expansion")

_WORTH_THREADS = 100  # scenarios; with fewer, the master takes most of the time


@dataclass(frozen=True)
class Expansion:
    study: Study
    details: bool = False

    def solve(self, session: Session) -> Result:
        result, outcome = _solve_variant(self.study, session, None)
        if outcome is None:
            return result
        variants = {"with water limit" if self.study.river else "no water limit": outcome}
        solution = summary(outcome)
        if self.study.river and result.status.exit_code == 0:
            other, free = _solve_variant(self.study, session, result)
            if free and other.status.exit_code == 0:
                variants["without water limit"] = free
                solution["without_water_limit"] = summary(free)
            else:
                _log.warning("the comparison without the water limit ended as %s", other.status)
        result = replace(result, solution=solution)
        if self.details:
            result = replace(result, tables=tables(variants), figures=figures(variants))
        return result


class _InMoney(Guide):
    """Progress shows the study's own bounds, also while the comparison is solved."""

    def __init__(self, money: float, study: Result | None) -> None:
        self._money, self._study = money, study

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        if (study := self._study) is None:
            return lower * self._money, upper * self._money
        below, above = study.lower_bound, study.upper_bound
        return -np.inf if below is None else below, np.inf if above is None else above


def _solve_variant(
    study: Study, session: Session, limited: Result | None
) -> tuple[Result, Outcome | None]:
    """The study as it is stated or, given that result as `limited`, without its water limits."""
    try:
        formulation = Formulation(study, water=limited is None)
    except Stopped:
        return Result(session.stop_reason() or Status.TIME_LIMIT), None
    program, first, money = formulation.program, formulation.program.first, formulation.money
    family = RecourseFamily(program, share=session.options.accuracy != "exact")
    threads = usable_cores() if family.size >= _WORTH_THREADS else 1
    problem = Problem(
        len(first.cost),
        [Term(family, weight=program.probabilities)],
        first.lower,
        first.upper,
        [formulation.water] if formulation.water else [],
        cost=first.cost,
        rows=LinearRows(first.matrix, first.row_lower, first.row_upper),
        start=_existing_mix(formulation),
        scale=1.0,
    )
    result = session.solve(
        problem,
        guide=_InMoney(money, limited),
        stage="" if limited is None else "without water limit",
        prefer={"method": "constrained", "accuracy": "on-demand", "threads": threads},
    )
    amounts = ("objective", "lower_bound", "upper_bound", "heuristic_bound")
    scaled = {name: value * money for name in amounts if (value := getattr(result, name))}
    x, result = result.x, replace(result, x=None, primal=None, solution={}, **scaled)
    if result.status is Status.INFEASIBLE:
        cause = "the compulsory, exclusive and complementary projects contradict each other"
        return replace(result, message=cause), None
    return result, None if x is None else work_out(formulation, family, x, result)


def _existing_mix(formulation: Formulation) -> Vector | None:
    """The cheapest way to run the existing plants through the first stage, whatever the water."""
    stages, first = formulation.stages, formulation.program.first
    # SciPy sorts a matrix's entries in place, and their order is part of stored fingerprints.
    first = replace(first, matrix=first.matrix.copy())
    new = np.array([key[0] == "build" for key in stages.positions])[~np.array(stages.late)]
    existing = Highs(replace(first, upper=np.where(new, 0.0, first.upper))).solve().values
    # A project that is compulsory within the first stage leaves no such way.
    return Highs(first).solve().values if existing is None else existing
