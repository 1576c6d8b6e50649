"""Agents that share resources, the kind of problem OSBDO is made for, solved by it or by minorant.

`python -m benchmarks.peers.osbdo_sharing SOLVER AGENTS RESOURCES GAP` prints one JSON object,
whose time leaves out imports. Both solvers call the same oracles, in one process.
"""

import contextlib
import json
import sys
import time

import numpy as np

from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram

_PRODUCTS_A_RESOURCE = 4


class Factory:
    """Minus the profit of the best production plan, as a function of the resources allotted."""

    def __init__(self, rng, resources):
        products = _PRODUCTS_A_RESOURCE * resources
        use = rng.uniform(0, 1, (resources, products)) * (rng.random((resources, products)) < 0.5)
        profit = rng.uniform(0.5, 1.5, products) * use.sum(axis=0)
        self.floor = -profit.sum()
        self._model = Highs(LinearProgram.of(-profit, use, -np.inf, 0.0, 0.0, 1.0), check=False)

    def __call__(self, allotted):
        self._model.set_row_bounds(-np.inf, np.maximum(allotted, 0))
        solution = self._model.solve()
        assert solution.outcome is Outcome.OPTIMAL
        return solution.objective, solution.duals


def by_minorant(factories, budget, gap):
    from minorant import Answer, LinearRows, Problem, Term, solve

    began, count, size = time.perf_counter(), len(factories), len(budget)
    terms = [
        Term(lambda query, own=own: Answer(*own(query.x)), variables=k * size + np.arange(size))
        for k, own in enumerate(factories)
    ]
    rows = LinearRows(np.tile(np.eye(size), count), upper=budget)
    ceiling = np.tile(budget, count)
    result = solve(Problem(count * size, terms, 0, ceiling, rows=rows), gap=gap, workers=0)
    return result.lower_bound, result.upper_bound, result.iterations, time.perf_counter() - began


def by_osbdo(factories, budget, gap):
    import cvxpy
    import osbdo

    np.product = np.prod  # noqa: NPY003, NPY201  OSBDO calls it, and NumPy 2 has dropped it

    class Agent(osbdo.Agent):
        def _construct_params(self):
            self.factory = self.params["factory"]

        def query(self, *, v, solver=None):
            value, slope = self.factory(v)
            return osbdo.Point(x=v, q=slope, f=value)

        def get_init_minorant(self):
            return cvxpy.Constant(self.factory.floor)

    began = time.perf_counter()
    box = {"dimension": len(budget), "lower_bound": 0 * budget, "upper_bound": budget}
    agents = [Agent(box | {"factory": factory}) for factory in factories]
    shared = [sum(agent.x for agent in agents) <= budget]
    coupling = osbdo.Coupling(agents=agents, function=cvxpy.Constant(0), domain=shared)
    problem = osbdo.Problem(agents=agents, g=coupling)
    problem.solve(rel_gap=gap, abs_gap=0, max_iter=10_000)
    seconds = time.perf_counter() - began
    return problem.lower_bnd[-1], problem.upper_bnd[-1], len(problem.lower_bnd) - 1, seconds


def main(solver, agents, resources, gap):
    rng, count, size = np.random.default_rng(0), int(agents), int(resources)
    factories = [Factory(rng, size) for _ in range(count)]
    budget = 0.2 * count * size * rng.uniform(0.5, 1.5, size)
    with contextlib.redirect_stdout(sys.stderr):
        found = {"minorant": by_minorant, "osbdo": by_osbdo}[solver](factories, budget, float(gap))
    print(json.dumps(dict(zip(("lower", "upper", "rounds", "seconds"), found, strict=True))))


if __name__ == "__main__":
    main(*sys.argv[1:])
