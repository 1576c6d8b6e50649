"""A stochastic program, and what has been asked of it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from minorant.formats.smps.reader import Smps
from minorant.models.settings import ModelSettings
from minorant.models.stochastic import measures, report
from minorant.models.stochastic.route import Route
from minorant.result import Result, Table
from minorant.session import Session
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.stop import Stopped

_log = logging.getLogger("minorant.stochastic")


@dataclass(frozen=True)
class Stochastic:
    program: StochasticProgram
    settings: ModelSettings = ModelSettings()  # noqa: RUF009 (it is frozen)
    source: Smps | None = None  # to draw further samples from

    def solve(self, session: Session) -> Result:
        program, route = self.program, Route(self.program, session)
        if (result := route.solve()).x is None:
            return result
        result = report.with_first_stage(result, program.first, self.settings.details)
        if self.settings.details:
            result = report.with_later_stages(result, program, route, session)
        for name, measure in self._measures(result, session).items():
            try:
                session.stop.check()
                result = replace(result, solution=result.solution | {name: measure()})
            except Stopped:
                _log.warning("the run was stopped, so %s is left out", name)
            else:
                table = Table(("name", "value"), list(result.solution[name].items()))
                result.tables.update({name: table} if self.settings.details else {})
        return result

    def _measures(
        self, result: Result, session: Session
    ) -> dict[str, Callable[[], measures.Measure]]:
        settings, wanted = self.settings, dict[str, Callable[[], measures.Measure]]()
        if settings.vss:
            wanted["vss"] = partial(measures.value_of_solution, self.program, result, session)
        if settings.evpi:
            wanted["evpi"] = partial(measures.value_of_information, self.program, result, session)
        if settings.replications and (source := self.source) and result.x is not None:
            seeds = [(settings.seed or 0, k + 1) for k in range(settings.replications)]
            samples = (source.program(settings.sample, seed) for seed in seeds)
            x = result.x if len(source.stages.periods) == 2 else None
            wanted["confidence_interval"] = partial(
                measures.confidence_interval, samples, x, session
            )
        return wanted
