"""What modellers report beside the optimum. None of it enters the certified bounds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from minorant.models.stochastic.route import solve_quietly
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram

LEVEL = 0.95

Measure = dict[str, Any]


def value_of_information(program: StochasticProgram, result: Result, session: Session) -> Measure:
    """EVPI: what it would save to know the scenario before the first stage."""
    sign, foreseen = _sign(program), _wait_and_see(program, session)
    value = sign * (result.objective or 0.0) - foreseen
    return {"value": finite(max(value, 0.0)), "wait_and_see": finite(sign * foreseen)}


def value_of_solution(program: StochasticProgram, result: Result, session: Session) -> Measure:
    """VSS: what it costs to take the first stage that is best for the mean scenario."""
    sign, mean = _sign(program), _solved(program.deterministic(program.mean()), session)
    if mean.outcome is not Outcome.OPTIMAL or mean.values is None:
        return {"value": None, "note": f"the mean-value program is {mean.outcome.value}"}
    cost = _cost_of(program, mean.values[: len(program.first.cost)], session)
    measure: Measure = {
        "value": finite(max(cost - sign * (result.objective or 0.0), 0.0)),
        "mean_value_objective": sign * mean.objective,
        "mean_value_plan_objective": finite(sign * cost),
    }
    note = "the mean-value plan leaves some scenario without a solution"
    return measure | {"note": note} if cost == math.inf else measure


def confidence_interval(
    samples: Iterable[StochasticProgram], x: Vector | None, session: Session
) -> Measure:
    """For the optimum of the distribution itself (Mak, Morton and Wood, 1999).

    A sample's optimum is too good on average, which gives one end. The cost of x on fresh samples
    gives the other, but only with two stages: later decisions would be fitted to the sample too.
    """
    from scipy.special import stdtrit  # slow to import

    optima, costs, sign = [], [], 1.0
    for program in samples:
        sign, found = _sign(program), solve_quietly(program, session)
        session.stop.check()
        bound = found.upper_bound if program.first.maximize else found.lower_bound
        optima.append(math.nan if bound is None else sign * bound)
        costs.append(math.nan if x is None else _cost_of(program, x, session))
    count = len(optima)
    factor = stdtrit(count - 1, (1 + LEVEL) / 2) / math.sqrt(count)
    with np.errstate(invalid="ignore"):
        low = np.mean(optima) - factor * np.std(optima, ddof=1)
        high = np.mean(costs) + factor * np.std(costs, ddof=1)
    lower, upper = map(finite, (low, high) if sign > 0 else (-high, -low))
    return {"kind": "statistical", "level": LEVEL, "lower": lower, "upper": upper}


def _cost_of(program: StochasticProgram, x: Vector, session: Session) -> float:
    """The expected cost with this first stage; infinite if some scenario then has no solution."""
    first = program.first.part(np.empty(0, dtype=np.int64), np.arange(len(x))).relaxed()
    fixed = replace(program, first=replace(first, lower=x, upper=x, offset=program.first.offset))
    if program.tree is None:
        return _wait_and_see(fixed, session)
    found = solve_quietly(fixed, session)
    session.stop.check()
    if found.objective is None:
        return math.inf if found.status is Status.INFEASIBLE else math.nan
    return _sign(program) * found.objective


def _wait_and_see(program: StochasticProgram, session: Session) -> float:
    """The mean of the scenarios' own optima."""
    if program.first.integer.any() or program.second.integer.any():
        costs = np.array(
            [_solved(program.deterministic(v), session).objective for v in program.values]
        )
    else:
        costs = np.full(program.scenario_count, math.inf)
        for scenarios, their_costs, _ in RecourseFamily(_foreseen(program)).solutions(np.zeros(1)):
            costs[scenarios] = their_costs
        session.stop.check()
        session.count(oracle_calls=program.scenario_count)
    return math.inf if math.inf in costs else float(program.probabilities @ costs)


def _foreseen(program: StochasticProgram) -> StochasticProgram:
    """The program with every decision moved into the second stage."""
    (kinds, rows, columns), (height, width) = program.places.T, program.first.matrix.shape
    in_first = kinds == Kind.TECHNOLOGY
    places = (np.where(in_first, Kind.RECOURSE, kinds), rows + height, columns + width * ~in_first)
    joint, values = program.deterministic(np.zeros(len(kinds))), program.values.copy()
    values[:, kinds == Kind.OFFSET] += program.first.offset
    return StochasticProgram(
        first=LinearProgram.of(0, sparse.csr_array((0, 1)), 0, 0, 0, 0),
        second=joint,
        technology=sparse.csr_array((len(joint.row_lower), 1)),
        places=np.column_stack(places),
        values=values,
        probabilities=program.probabilities,
    )


def _solved(program: LinearProgram, session: Session) -> Solution:
    solution = Highs(program, mip_rel_gap=float(session.options.gap)).solve()
    session.stop.check()
    session.count(oracle_calls=1)
    return solution


def _sign(program: StochasticProgram) -> float:
    return -1.0 if program.first.maximize else 1.0
