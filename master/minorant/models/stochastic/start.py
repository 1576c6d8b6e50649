"""Smaller programs whose solutions are good places to start: the mean, and a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from minorant.executors.base import Executor
from minorant.executors.in_process import ThreadExecutor
from minorant.master_problems.formulation import formulate
from minorant.models.stochastic.decomposition import as_problem, solve_aside
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.multistage import SubtreeFamily
from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.weak_duality import refined_bound, sum_error

# A sample holds this share of the scenarios, within these limits.
_SAMPLED, _FEWEST_SAMPLED, _MOST_SAMPLED = 1 / 20, 100, 500
# The optimum is about this much closer to a sample's solution than that is to the mean's.
_SAMPLE_STEP = 0.2
_LEAST_STEP = 1e-3  # of the length of x, for when those two solutions agree
# Keeps the sample's weights near equal where it has too few scenarios to match every mean.
_RIDGE = 0.1
_LEAST_WEIGHT = 0.05  # as a share of the weight that was drawn


@dataclass(frozen=True)
class Start:
    x: Vector | None = None
    bound: float = -math.inf  # a true lower bound on the whole program
    step_length: float | None = None  # a guess at the distance from x to the optimum


def mean_value_start(program: StochasticProgram) -> Start:
    """The first stage that is best if every random value takes its mean, where there is one.

    With fixed costs and recourse matrix, its cost is a lower bound by Jensen's inequality.
    """
    solution = Highs(program.deterministic(program.mean()).relaxed()).solve()
    if solution.values is None or solution.duals is None:
        return Start()
    x = solution.values[: len(program.first.cost)]
    if len(program.entries(Kind.COST, Kind.RECOURSE)):
        return Start(x)
    # The means have been rounded, so each random bound gives way by what that may have cost.
    sizes = program.probabilities @ np.nan_to_num(np.abs(program.values), posinf=0.0)
    ways = np.zeros(len(sizes))
    ways[program.entries(Kind.ROW_LOWER, Kind.LOWER, Kind.OFFSET)] = -1.0
    ways[program.entries(Kind.ROW_UPPER, Kind.UPPER)] = 1.0
    loose = program.deterministic(program.mean() + ways * sum_error(2, sizes))
    return Start(x, refined_bound(loose, solution.duals, solution.values))


def sampled_start(
    family: RecourseFamily, start: Start, session: Session, executor: Executor
) -> Start:
    """A start improved by solving a sample, where there are enough scenarios for that to pay.

    Near the optimum most stored bases stay feasible, and stored duals refute most trial points.
    """
    if family.size < 5 * _FEWEST_SAMPLED or family.program.first.integer.any() or session.stop.due:
        return start
    count = min(max(round(_SAMPLED * family.size), _FEWEST_SAMPLED), _MOST_SAMPLED)
    sample = RecourseFamily(_sample_of(family.program, count), pivot=family.pivots)
    problem = as_problem(sample.program, sample, start.x)
    # Pivoting settles a sample so quickly that threads would only queue for the interpreter.
    alone = sample.pivots and isinstance(executor, ThreadExecutor)
    if (x := solve_aside(problem, session, None if alone else executor).x) is None:
        return start
    formulation = formulate(problem)
    moved, size = formulation.length(x - formulation.start), formulation.length(x)
    return replace(start, x=x, step_length=max(_SAMPLE_STEP * moved, _LEAST_STEP * size) or None)


def nested_start(family: SubtreeFamily, start: Start, session: Session) -> Start:
    """A start improved by sampled passes through the whole tree."""
    with session.stop.within(session.stop.seconds_left / 3):
        x, bound = family.sampled_start()
    return start if x is None or bound <= start.bound else Start(x, bound)


def _sample_of(program: StochasticProgram, count: int) -> StochasticProgram:
    """Some scenarios, always the same, weighted so that the means nearly match the program's."""
    draws = np.random.default_rng(0).choice(program.scenario_count, count, p=program.probabilities)
    chosen, times = np.unique(draws, return_counts=True)
    weights, values = times / count, program.values[chosen]
    mean = program.mean()
    usable = np.isfinite(mean) & (values != values[0]).any(axis=0)
    errors = (values[:, usable] - mean[usable]) / values[:, usable].std(axis=0)
    bias = weights @ errors
    centred = errors - bias
    system = centred @ centred.T * weights + _RIDGE * np.eye(len(chosen))
    weights = weights * np.maximum(1 - np.linalg.solve(system, centred @ bias), _LEAST_WEIGHT)
    names = [program.scenario_name(scenario) for scenario in chosen]
    return replace(
        program, values=values, probabilities=weights / weights.sum(), scenario_names=names
    )
