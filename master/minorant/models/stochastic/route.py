"""Chooses between the decomposition and HiGHS in one piece, by sizes and progress."""

from dataclasses import replace
from typing import Any

from minorant.choices import DIRECT
from minorant.executors import usable_cores
from minorant.models.stochastic.decomposition import Watch, as_problem
from minorant.models.stochastic.race import Race
from minorant.models.stochastic.root import root_cuts
from minorant.models.stochastic.start import mean_value_start, nested_start, sampled_start
from minorant.options import Options
from minorant.problem import Term
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.stochastic.extensive import Staircase
from minorant_oracles.families.stochastic.multistage import SubtreeFamily
from minorant_oracles.families.stochastic.oracle import RecourseFamily, pivoting_pays, round_seconds
from minorant_oracles.families.stochastic.program import StochasticProgram

# With `round_seconds` below this, the master's own steps take most of the time.
_WORTH_THREADS = 0.1
_MOST_THREADS = 8  # with more, they queue for the interpreter's lock
# Sizes count the extensive form's entries and columns. HiGHS solves a small LP in a few tenths of
# a second, and memory limits what it is given unasked.
_SMALL, _LARGEST = 50_000, 3_000_000
_LARGEST_TREE = 8_000_000  # nested decomposition is slow where no subtrees are alike
_INTEGER_GROUPS = 16  # each cut is a row in every node of the search
_FEW_SCENARIOS = 3  # a split cannot gain more than this factor
# HiGHS is seldom quicker than this for a unit of size, so the decomposition has that long alone.
_LP_SECONDS, _MIP_SECONDS = 2e-6, 1e-5
_HEAD_START = 3.0  # at least, where the user has set up workers or checkpoints
_PLACING = ("workers", "ray", "checkpoint", "asynchronous")
_TUNING = ("method", "accuracy", "max_iterations", "groups", "max_cuts", "backend")


class Route:
    """After `solve`, `family` or `values` holds what the later stages' decisions come from."""

    def __init__(self, program: StochasticProgram, session: Session) -> None:
        self.family: RecourseFamily | SubtreeFamily | None = None
        self.values: Vector | None = None
        self._program, self._session = program, session

    def solve(self) -> Result:
        program, session, options = self._program, self._session, self._session.options
        can_split = program.tree is None or not program.second.integer.any()
        if not can_split and options.method not in ("auto", DIRECT):
            raise InputError(
                f"--method {options.method} cannot split a program of more than two stages "
                "that has integer columns after the first; leave it out"
            )
        is_tuned = any(getattr(options, name) != getattr(Options, name) for name in _TUNING)
        is_placed = session.has_own_workers or any(getattr(options, name) for name in _PLACING)
        is_lp = not (program.first.integer.any() or program.second.integer.any())
        size = Staircase(program).size()
        delay = size * (_LP_SECONDS if is_lp else _MIP_SECONDS)
        race = Race(program, session)
        if options.method == DIRECT or not can_split:
            result = race.alone()
        elif is_tuned or size > (_LARGEST_TREE if program.tree else _LARGEST):
            result = self._decompose()
        elif is_placed:
            result = race.beside(self._decompose, max(_HEAD_START, delay))
        elif (is_lp and size <= _SMALL) or program.scenario_count <= _FEW_SCENARIOS:
            result = race.alone()
            if result.status in (Status.FAILED, Status.CONVERGED, Status.STALLED):
                split = self._decompose()
                if split.status is not Status.FAILED:
                    return split
        else:
            result = race.beside(self._decompose, delay)
        self.values = race.values
        return result

    def _decompose(self) -> Result:
        """The L-shaped method, with subtrees for scenarios where there are more stages."""
        program, session = self._program, self._session
        if program.second.integer.any():
            from minorant.models.integer_recourse.instance import IntegerRecourse

            return IntegerRecourse(program).solve(session)
        prefer: dict[str, Any] = {"accuracy": "on-demand"}
        if program.tree is None and round_seconds(program) >= _WORTH_THREADS:
            prefer["threads"] = min(usable_cores(), _MOST_THREADS)
        executor = session.executor(**prefer)  # workers start while the first point is found
        start, plain = mean_value_start(program), session.options.accuracy == "exact"
        family: RecourseFamily | SubtreeFamily
        if program.tree is None:
            family = scenarios = RecourseFamily(
                program, share=not plain, pivot=pivoting_pays(program)
            )
            start = start if plain else sampled_start(scenarios, start, session, executor)
            problem = as_problem(program, scenarios, start.x)
        else:
            family = subtrees = SubtreeFamily(program)
            start = start if plain else nested_start(subtrees, start, session)
            later = Term(subtrees, weight=subtrees.chances, name="the later stages")
            problem = as_problem(program, later, start.x)
        guide = Watch(program, start.bound, start.step_length)
        if program.first.integer.any():
            prefer |= {
                "method": "cutting-plane",
                "groups": max(_INTEGER_GROUPS, session.options.workers or 0),
            }
            relaxed = replace(program, first=program.first.relaxed())
            guide.cuts = root_cuts(
                as_problem(relaxed, problem.oracles[0], start.x), session, prefer
            )
        result = session.solve(problem, guide=guide, prefer=prefer)
        self.family = None if session.stop.due else family  # a stopped thread may still be using it
        return guide.in_user_terms(result)


def solve_quietly(program: StochasticProgram, session: Session) -> Result:
    """Another program than the user's: in a session of its own, in this process."""
    options = replace(Options(), gap=session.options.gap, workers=0)
    with Session(options, stop=session.stop) as inner:
        result = inner.finish(Route(program, inner).solve())
    session.count(oracle_calls=result.oracle_calls, seconds=result.seconds)
    return result
