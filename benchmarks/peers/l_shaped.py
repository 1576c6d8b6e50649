"""mpi-sppy's L-shaped method on an SMPS program, with HiGHS as its solver.

`mpiexec -n RANKS python -m benchmarks.peers.l_shaped CORE STOCH BOUND SECONDS` runs until the lower
bound reaches BOUND or a round ends past SECONDS. It prints one JSON object, whose time leaves out
imports, reading the files and building the Pyomo models.
"""

import json
import math
import sys
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression
from scipy import sparse

from minorant.cli.console import reserve_stdout
from minorant.formats.smps.reader import read_smps
from minorant_oracles.files import LocalFiles


def _limit(value):
    return float(value) if math.isfinite(value) else None


def scenario_model(name, program):
    from mpisppy.utils.sputils import attach_root_node

    scenario, first = int(name.removeprefix("scenario")), len(program.first.cost)
    whole, model = program.deterministic(program.values[scenario]), pyo.ConcreteModel()
    bounds = list(zip(map(_limit, whole.lower), map(_limit, whole.upper), strict=True))
    model.x = pyo.Var(range(first), bounds=lambda _, j: bounds[j])
    model.y = pyo.Var(range(first, len(bounds)), bounds=lambda _, j: bounds[j])
    variables, matrix = [*model.x.values(), *model.y.values()], sparse.csr_array(whole.matrix)

    def linear(columns, entries):
        chosen = [variables[j] for j in columns]
        return LinearExpression(constant=0, linear_coefs=entries.tolist(), linear_vars=chosen)

    model.rows = pyo.ConstraintList()
    for row, (low, high) in enumerate(zip(whole.row_lower, whole.row_upper, strict=True)):
        span = slice(*matrix.indptr[row : row + 2])
        if span.stop > span.start:
            body = linear(matrix.indices[span], matrix.data[span])
            model.rows.add(body == low if low == high else (_limit(low), body, _limit(high)))
    costly = np.flatnonzero(whole.cost)
    model.cost = pyo.Objective(expr=linear(costly, whole.cost[costly]) + whole.offset)
    attach_root_node(model, linear(range(first), whole.cost[:first]), [model.x])
    model._mpisppy_probability = float(program.probabilities[scenario])
    return model


def main(core, stoch, bound, limit):
    program = read_smps(LocalFiles(), core, stoch_name=stoch)
    names = [f"scenario{k}" for k in range(program.scenario_count)]
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 10_000, "verbose": False}

    class Stop:
        """The method has no upper bound, and so no test of the gap of its own."""

        def __init__(self, *_):
            pass

        def convergence_value(self):
            pass

        def is_converged(self):
            late = time.perf_counter() - began > float(limit)
            return method.mpicomm.bcast(late or method._LShaped_bound >= float(bound))

    stdout = reserve_stdout()
    from mpisppy.opt.lshaped import LShapedMethod  # it prints, from its import on

    given = {"program": program}
    method = LShapedMethod(options, names, scenario_model, scenario_creator_kwargs=given)
    began = time.perf_counter()
    method.lshaped_algorithm(Stop)
    if method.cylinder_rank == 0:
        seconds, lower = time.perf_counter() - began, method._LShaped_bound
        with stdout:
            json.dump({"lower": lower, "rounds": method.iter + 1, "seconds": seconds}, stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
