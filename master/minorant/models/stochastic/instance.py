"""The L-shaped decomposition of a program with continuous recourse."""

from dataclasses import dataclass
from typing import Any

from minorant.executors import usable_cores
from minorant.models.stochastic.decomposition import Watch, as_problem
from minorant.models.stochastic.report import with_details, with_first_stage
from minorant.models.stochastic.start import mean_value_start, sampled_start
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.families.stochastic.oracle import (
    RecourseFamily,
    pivoting_pays,
    round_seconds,
)
from minorant_oracles.families.stochastic.program import StochasticProgram

# With `round_seconds` below this, the master's own steps take most of the time.
_WORTH_THREADS = 0.1
_MOST_THREADS = 8  # with more, they queue for the interpreter's lock


@dataclass(frozen=True)
class TwoStage:
    program: StochasticProgram
    details: bool = False

    def solve(self, session: Session) -> Result:
        program = self.program
        prefer: dict[str, Any] = {"accuracy": "on-demand"}
        if round_seconds(program) >= _WORTH_THREADS:
            prefer["threads"] = min(usable_cores(), _MOST_THREADS)
        executor = session.executor(**prefer)  # workers start while the first point is found
        plain = session.options.accuracy == "exact"
        family = RecourseFamily(program, share=not plain, pivot=pivoting_pays(program))
        start = mean_value_start(program)
        if not plain:
            start = sampled_start(family, start, session, executor)
        guide = Watch(program, start.bound, start.step_length)
        result = session.solve(as_problem(program, family, start.x), guide=guide, prefer=prefer)
        result = guide.in_user_terms(result)
        if result.x is None:
            return result
        result = with_first_stage(result, program.first, self.details)
        return with_details(result, family, session) if self.details else result
