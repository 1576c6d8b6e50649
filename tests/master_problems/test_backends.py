"""The back ends agree with one another, and with the definitions that they implement."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from minorant import LinearRows, Problem
from minorant.master_problems import chain
from minorant.master_problems.active_set import solve_active_set
from minorant.master_problems.admm import OsqpSolver
from minorant.master_problems.cut_space import CutSpaceSolver
from minorant.master_problems.formulation import formulate
from minorant.master_problems.interior import solve_interior
from minorant.master_problems.master import Master
from minorant.master_problems.newton import NewtonSystem
from minorant.master_problems.scaled import Scaled
from minorant.master_problems.simplex import solve_linear


def random_master(seed, variables, cuts, groups, rows=0, box=1.0, **terms):
    rng = np.random.default_rng(seed)
    limits = (
        LinearRows(rng.normal(size=(rows, variables)), 0, np.arange(rows) % 2) if rows else None
    )
    formulation = formulate(Problem(variables, [print], -box, box, rows=limits))
    return Master(
        formulation,
        slopes=rng.normal(size=(cuts, variables)),
        values=-rng.random(cuts),
        groups=np.arange(cuts) % groups,
        ids=np.arange(cuts),
        previous=np.zeros(cuts),
        centre=np.zeros(variables),
        lower=formulation.lower,
        upper=formulation.upper,
        step_length=1.0,
        decrease=1.0,
        **{"proximal_parameter": 1.0} | terms,
    )


def model(master, x):
    values = master.values + master.slopes @ x
    return sum(values[master.groups == group].max() for group in set(master.groups))


def objective(master, x):
    return master.weight * model(master, x) + master.proximal_parameter * (x @ x) / 2


def solved(backend, master):
    problem = Scaled(master, np.arange(len(master.centre)))
    return problem.step(backend(problem))


@pytest.mark.parametrize("shape", [(6, 40, 5, 2), (40, 9, 2, 3), (15, 15, 1, 0)])
@pytest.mark.parametrize("seed", range(4))
def test_proximal_steps_agree(seed, shape):
    master = random_master(seed, *shape)
    values = [
        objective(master, solved(b, master).x)
        for b in (solve_active_set, solve_interior, OsqpSolver())
    ]
    assert values == pytest.approx([values[0]] * 3, abs=1e-4)


def test_osqp_is_spared_bounds_that_it_would_complain_of(capfd):
    master, solver = random_master(0, 6, 40, 5), OsqpSolver()
    solved(solver, master)
    far = replace(master, lower=master.lower + 1e35, upper=master.upper + 2e35)
    assert solver(Scaled(far, np.arange(6))) is None
    assert not capfd.readouterr().out


@pytest.mark.parametrize("seed", range(4))
def test_linear_steps_agree(seed):
    master = random_master(seed, 10, 40, 4, rows=3, proximal_parameter=0.0)
    vertex, inner = (model(master, solved(b, master).x) for b in (solve_linear, solve_interior))
    assert inner == pytest.approx(vertex, abs=1e-6)


def test_a_projection_is_the_proximal_step_that_reaches_the_same_level():
    master = random_master(0, 30, 12, 3)
    proximal = solved(solve_active_set, master)
    step = solved(solve_interior, replace(master, weight=0.0, level=model(master, proximal.x)))
    assert step.x == pytest.approx(proximal.x, abs=1e-3)
    assert step.weight == pytest.approx(1, abs=1e-2)


def test_the_analytic_centre_balances_the_barriers():
    master = random_master(0, 5, 20, 1, box=np.inf, weight=0.0, level=1.0, barrier=20.0)
    step = solved(solve_interior, master)
    z = 1.0 - 1 / step.weight
    slacks = z - master.values - master.slopes @ step.x
    assert 20 * step.weight * step.multipliers * slacks == pytest.approx(np.ones(20), abs=0.6)
    assert step.x + step.weight * step.multipliers @ master.slopes == pytest.approx(0, abs=1e-5)


def test_cut_space_follows_a_changing_bundle():
    solver, whole = CutSpaceSolver(), random_master(0, 200, 30, 2, box=0.4)
    for kept in (np.arange(20), np.arange(21), np.arange(3, 24), np.arange(29, 4, -1)):
        parts = {
            name: getattr(whole, name)[kept]
            for name in ("slopes", "values", "groups", "ids", "previous")
        }
        master = replace(whole, **parts)
        best = objective(master, solved(solve_interior, master).x)
        assert objective(master, solver.solve(master).x) == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("rows, columns, density", [(30, 5, 1), (8, 40, 1), (600, 900, 0.002)])
@pytest.mark.parametrize("spread", [1, 6])
def test_the_newton_system_is_solved(rows, columns, density, spread):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((rows, columns), density=density, format="csr", rng=rng)
    matrix = matrix.toarray() if density == 1 else matrix
    groups = rows // 4
    owners = np.arange(rows) % (groups + 1) - 1
    hessian, weights = rng.uniform(1, 2, columns), 10 ** rng.uniform(-spread, 1.7 * spread, rows)
    a, b, c = rng.normal(size=columns), rng.normal(size=groups), rng.normal(size=rows)
    system = NewtonSystem(matrix, owners, groups)
    d, z, y = system.factor(hessian, weights)(a, b, c)
    size = 1e-6 * (1 + np.abs(y).max())
    assert hessian * d + matrix.T @ y == pytest.approx(a, abs=size)
    assert system.sums(y) == pytest.approx(b, abs=size)
    assert matrix @ d - system.spread(z) - y / weights == pytest.approx(c, abs=size)


def test_a_failed_back_end_falls_to_the_next(monkeypatch):
    master = random_master(0, 6, 40, 5, rows=2)
    best = objective(master, chain.MasterSolver().solve(master).x)
    monkeypatch.setattr(chain, "solve_active_set", lambda problem: None)
    monkeypatch.setattr(chain, "solve_interior", lambda problem: None)
    assert objective(master, chain.MasterSolver().solve(master).x) == pytest.approx(best, abs=1e-5)
