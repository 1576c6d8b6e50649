"""The stages that keep one first stage in the master: the relaxation, and the binary search."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from minorant.coordinator.guide import Guide
from minorant.executors import usable_cores
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.models.stochastic.decomposition import as_problem
from minorant.problem import Problem, Term
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.blocks.fixed import are_binary
from minorant_oracles.families.integer_recourse.oracle import FixedScenarios, RelaxedScenarios
from minorant_oracles.families.integer_recourse.scenarios import linked_columns
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.family import OracleFamily
from minorant_oracles.lp.highs import Highs

_INTEGER_METHODS = ("auto", "trust-region", "cutting-plane")
# Every cut is a row of every node of the search tree, so groups are few, unless the
# master is small enough to be solved by enumeration.
_MIP_GROUPS, _ENUMERATED_GROUPS, _MOST_ENUMERATED = 4, 32, 17
# Where relaxations are weak the search only lists points. It gives way to the dual once this
# many iterations have left this share of the gap.
_PATIENCE, _STILL_OPEN = 100, 0.9
# The relaxation only supplies a start, so it need not be exact.
_RELAXED_GAP, _RELAXED_ITERATIONS = 1e-4, 100


def search_binaries(
    program: StochasticProgram, session: Session, incumbent: Incumbent
) -> Result | None:
    """The integer L-shaped method, or None where it does not apply."""
    binary = are_binary(program.first, linked_columns(program))
    if not binary or session.options.method not in _INTEGER_METHODS:
        return None
    problem = _problem(program, FixedScenarios(program), integer=True)
    cores = usable_cores()
    is_small = len(program.first.cost) <= _MOST_ENUMERATED and program.first.integer.all()
    prefer = {
        "method": "cutting-plane",
        "accuracy": "on-demand",
        "threads": cores,
        "groups": max(
            _ENUMERATED_GROUPS if is_small else _MIP_GROUPS, session.options.workers or cores
        ),
    }
    result = session.solve(problem, guide=_Search(incumbent), stage="search", prefer=prefer)
    return _noted(result, problem, incumbent)


def solve_relaxation(
    program: StochasticProgram, session: Session, incumbent: Incumbent
) -> tuple[Result, Matrix | None]:
    """The result, and the relaxation's prices for each scenario's copy of the first stage."""
    problem = _problem(program, RelaxedScenarios(program), integer=False)
    result = session.solve(
        problem,
        guide=_Bounding(incumbent, _RELAXED_ITERATIONS),
        stage="relaxation",
        prefer={"threads": usable_cores()},
        gap=_RELAXED_GAP,
    )
    if result.x is not None:
        incumbent.offer(result.x)
    prices = None
    if result.primal and all(slope is not None for slope in result.primal):
        slopes = np.array(result.primal)
        prices = np.zeros((program.scenario_count, len(program.first.cost)))
        prices[:, linked_columns(program)] = program.probabilities @ slopes - slopes
    return _noted(result, problem, incumbent), prices


def _noted(result: Result, problem: Problem, incumbent: Incumbent) -> Result:
    if result.status in (Status.FAILED, Status.UNBOUNDED) and problem.start is not None:
        # An unbounded relaxation means an unbounded program only if that has a solution at all.
        incumbent.offer(problem.start)
    elif result.lower_bound is not None:
        incumbent.lower = max(incumbent.lower, result.lower_bound)
    return result


def _problem(program: StochasticProgram, family: OracleFamily, *, integer: bool) -> Problem:
    start = Highs(program.deterministic(program.mean()).relaxed()).solve().values
    width = len(program.first.cost)
    recourse = Term(family, weight=program.probabilities, variables=linked_columns(program))
    program = program if integer else replace(program, first=program.first.relaxed())
    return as_problem(program, recourse, np.zeros(width) if start is None else start[:width])


class _Bounding(Guide):
    """Takes the lower bound of a relaxation, for at most some iterations."""

    def __init__(self, incumbent: Incumbent, iterations: float = math.inf) -> None:
        self._incumbent, self._left = incumbent, iterations

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        self._incumbent.lower = max(self._incumbent.lower, lower)
        self._left -= 1
        return self._incumbent.user_bounds()

    def satisfied(self, lower: float, upper: float) -> bool:
        return self._left <= 0


class _Search(_Bounding):
    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self._gaps: deque[float] = deque(maxlen=_PATIENCE)

    def evaluated(self, x: Vector, upper: float) -> None:
        self._incumbent.accept(x, upper)

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        self._gaps.append(upper - lower)
        return super().user_bounds(lower, upper)

    def satisfied(self, lower: float, upper: float) -> bool:
        return len(self._gaps) == _PATIENCE and self._gaps[-1] >= _STILL_OPEN * self._gaps[0]
