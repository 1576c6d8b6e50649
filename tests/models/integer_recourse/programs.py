"""Small random programs with integer recourse, and their optima from the extensive form."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant.models.integer_recourse.instance import IntegerRecourse
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram
from tests.reference.extensive_form import extensive_form, run


def stage(cost, matrix, row_lower, row_upper, upper, integer, offset=0.0):
    matrix = sparse.csr_array(np.array(matrix, dtype=float))
    rows, columns = matrix.shape
    return LinearProgram(
        np.array(cost, dtype=float),
        matrix,
        np.full(rows, row_lower, dtype=float),
        np.full(rows, row_upper, dtype=float),
        np.zeros(columns),
        np.full(columns, upper, dtype=float),
        np.full(columns, integer),
        offset,
    )


def random_program(seed, first_stage, scenarios=4):
    """Buy room in three knapsacks, then pack them. Some scenarios must pack some items."""
    rng = np.random.default_rng(seed)
    top = 1 if first_stage == "binary" else 3
    whole = {"continuous": False, "mixed": [True, False, False, True]}.get(first_stage, True)
    first = stage(rng.uniform(2, 9, 4) / top, [[1, 1, 1, 1]], -math.inf, 3 * top, top, whole, 5.0)
    matrix = np.vstack([rng.uniform(1, 6, (3, 5)), np.ones(5)])
    second = stage(-rng.uniform(3, 9, 5), matrix, -math.inf, math.inf, 2, [True] * 4 + [False], 2.0)
    technology = np.vstack([-rng.uniform(0, 7, (3, 4)) / top, np.zeros(4)])
    places = [(Kind.ROW_UPPER, row, 0) for row in range(3)]
    places += [(Kind.ROW_LOWER, 3, 0), (Kind.COST, 0, 1), (Kind.TECHNOLOGY, 0, 0)]
    places += [(Kind.RECOURSE, 1, 2), (Kind.OFFSET, 0, 0)]
    low, high = [0, 0, 0, -1, -12, -9 / top, 1, 0], [4, 4, 4, 2.5, 0, 0, 6, 3]
    return StochasticProgram(
        first,
        second,
        sparse.csr_array(technology),
        np.array(places),
        rng.uniform(low, high, (scenarios, len(places))),
        rng.dirichlet(np.full(scenarios, 3.0)),
    )


def optimum(program, x=None):
    """The least cost, with the first stage at x if given; infinite if there is no solution."""
    if x is not None:
        program = replace(program, first=replace(program.first, lower=x, upper=x))
    model = extensive_form(program, mip_rel_gap=0.0)
    return model.getObjectiveValue() if run(model) == "optimal" else math.inf


def solve(program, progress=None, **options):
    placement = {} if "threads" in options else {"workers": 0}
    report = progress and (lambda entry: progress(session, entry))
    with Session(Options(**placement | options), progress=report) as session:
        return session.finish(IntegerRecourse(program, details=True).solve(session))


def capacity_program(seed, resources=2, tasks=3, periods=2, scenarios=5, must_serve=False):
    """Buy capacity at a fixed charge, then give each task to a resource or pay for dropping it."""
    rng, count = np.random.default_rng(seed), resources * periods
    charges = np.append(rng.uniform(5, 10, count), rng.uniform(10, 50, count))
    opening = np.hstack((np.eye(count), -(1 + must_serve) * np.eye(count)))
    first = stage(
        charges, opening, -math.inf, 0, [math.inf] * count + [1] * count, [0] * count + [1] * count
    )
    options = resources + (not must_serve)
    width = periods * tasks * options
    costs = np.tile([0.0] * resources + [200.0] * (not must_serve), periods * tasks)
    matrix = np.vstack(
        (np.zeros((count, width)), np.kron(np.eye(periods * tasks), np.ones(options)))
    )
    served = np.arange(len(matrix)) >= count
    second = stage(
        costs + rng.uniform(5, 10, width),
        matrix,
        np.where(served, 1, -math.inf),
        served,
        1,
        True,
        3.0,
    )
    technology = np.zeros((len(matrix), 2 * count))
    technology[:count, :count] = -np.kron(np.tri(periods), np.eye(resources))
    places = [
        (Kind.RECOURSE, period * resources + resource, (period * tasks + task) * options + resource)
        for period, task, resource in np.ndindex(periods, tasks, resources)
    ]
    loads = rng.uniform(0.5, 1.5, (scenarios, periods * tasks)).repeat(resources, axis=1)
    chances = rng.dirichlet(np.full(scenarios, 3.0))
    first = replace(first, integer=first.integer.astype(bool))
    return StochasticProgram(
        first, second, sparse.csr_array(technology), np.array(places), loads, chances
    )


def knapsack_program(seed, first_stage):
    """`random_program` with whole packings and a fixed technology."""
    program = random_program(seed, first_stage)
    kept = program.places[:, 0] != Kind.TECHNOLOGY
    second = replace(program.second, integer=np.ones(5, bool))
    return replace(
        program, second=second, places=program.places[kept], values=program.values[:, kept]
    )
