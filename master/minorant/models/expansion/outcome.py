"""What a first stage leads to in every scenario, in the study's units."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from minorant.formats.expansion.study import Study
from minorant.models.expansion.decomposition import GRADES, Formulation
from minorant.models.expansion.stages import Key
from minorant.result import Result
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.stop import Stop, Stopped, current_stop

_GRACE_SECONDS = 1.0  # for the scenarios' solutions, once the run has been stopped
_DUST = 1e-7  # of a column's size; the solvers' tolerance

Series = dict[str, Matrix]  # by name, one row a scenario and one column a period


@dataclass(frozen=True)
class Outcome:
    """Scenarios that a stopped run left unsolved have NaN in their second stage."""

    study: Study
    result: Result
    plan: Series  # MW started
    contracts: Series  # share signed
    generation: Series  # MWh by source
    coal: Series  # tonnes
    shortages: Series
    water: Series  # each river's concentration at the end of the period


def work_out(
    formulation: Formulation, family: RecourseFamily, x: Vector, result: Result
) -> Outcome:
    study, stages = formulation.study, formulation.stages
    values = _all_columns(formulation, family, x)
    values = np.where(np.abs(values) < _DUST, 0.0, values) * stages.sizes

    def series(*heads: Key) -> Matrix:
        """The sum of the columns whose keys are one of these followed by a period."""
        total = np.zeros((len(values), study.periods))
        for head in heads:
            for period in range(study.periods):
                if (column := stages.positions.get((*head, period))) is not None:
                    total[:, period] += values[:, column]
        return total

    def energy(*head: str | int) -> Matrix:
        return sum(block.hours * series((*head, b)) for b, block in enumerate(study.block))

    generation: Series = {}
    for i, plant in enumerate(study.plant):
        generation[plant.source] = generation.get(plant.source, 0.0) + energy("power", i)
    coal: Series = {}
    if study.coal:
        for grade in GRADES:
            plants = range(len(study.plant))
            coal[f"{grade}_sulfur_burnt"] = series(*(("burn", i, grade) for i in plants))
            coal[f"{grade}_sulfur_spot"] = series(("spot", grade))
        coal["low_sulfur_contracted"] = series(*(("take", c) for c in range(len(study.contract))))
    water: Series = {}
    for river in study.river:
        water[river.name] = np.zeros((len(values), study.periods))
        for i, idle, rise in study.polluters(river):
            exponents = rise * energy("power", i)
            for cycle in study.cycles():
                with np.errstate(over="ignore"):
                    water[river.name][:, cycle] += np.exp(idle + exponents[:, cycle].cumsum(axis=1))
    return Outcome(
        study,
        result,
        plan={new.name: new.capacity * series(("build", p)) for p, new in enumerate(study.project)},
        contracts={deal.name: series(("sign", c)) for c, deal in enumerate(study.contract)},
        generation=generation,
        coal=coal,
        shortages={"deficit": energy("deficit"), "reserve_shortfall": series(("shortfall",))},
        water=water,
    )


def _all_columns(formulation: Formulation, family: RecourseFamily, x: Vector) -> Matrix:
    late = np.array(formulation.stages.late)
    values = np.full((family.size, len(late)), math.nan)
    values[:, ~late] = x
    stop = Stop(_GRACE_SECONDS) if current_stop().due else current_stop()
    with stop, suppress(Stopped):
        for scenarios, _, second in family.solutions(x):
            values[np.ix_(scenarios, late)] = second
            stop.check()
    return values
