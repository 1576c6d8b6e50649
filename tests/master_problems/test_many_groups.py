import numpy as np
import pytest
from scipy import sparse

from minorant.master_problems.chain import MasterSolver
from minorant.master_problems.formulation import formulate
from minorant.master_problems.many_groups import solve_many_groups
from minorant.master_problems.master import Master
from minorant.problem import Problem
from minorant.smooth import Smooth

VARIABLES, GROUPS, CUTS = 40, 120, 500
QUARTIC = Smooth(lambda x: (x**4).sum() / 4, lambda x: x**3, lambda x: 3 * x**2)


def random_master(seed, proximal_parameter, smooth=None, **changes):
    """Free, one-sided, boxed and fixed variables, some with the centre on a bound."""
    rng = np.random.default_rng(seed)
    lower = rng.choice([-np.inf, -1.0, 0.0], VARIABLES)
    upper = rng.choice([np.inf, 0.5, 0.0], VARIABLES)
    cost, scale = rng.normal(size=VARIABLES), rng.uniform(0.3, 3, VARIABLES)
    problem = Problem(VARIABLES, [abs], lower, upper, cost=cost, smooth=smooth, scale=scale)
    slopes = rng.normal(size=(CUTS, VARIABLES)) * (rng.random((CUTS, VARIABLES)) < 0.15)
    fields = {
        "formulation": formulate(problem),
        "slopes": sparse.csr_array(slopes),
        "values": rng.normal(size=CUTS),
        "groups": rng.permutation(np.arange(CUTS) % GROUPS),
        "ids": np.arange(CUTS),
        "previous": rng.random(CUTS) * (rng.random(CUTS) < 0.3),
        "centre": np.zeros(VARIABLES),
        "lower": lower,
        "upper": upper,
        "step_length": 1.0,
        "decrease": 5.0,
        "proximal_parameter": proximal_parameter,
    }
    return Master(**fields | changes)


def value(master, x):
    highest = np.full(GROUPS, -np.inf)
    np.maximum.at(highest, master.groups, master.values + master.slopes @ x)
    proximal = master.proximal_parameter / 2 * master.formulation.length(x) ** 2
    return master.formulation.explicit_value(x) + highest.sum() + proximal


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("proximal_parameter", "smooth"), [(100, None), (0.01, None), (0, None), (10, QUARTIC)]
)
def test_the_step_achieves_most_of_the_best_decrease(seed, proximal_parameter, smooth):
    master = random_master(seed, proximal_parameter, smooth)
    step, best = solve_many_groups(master), MasterSolver("interior").solve(master)
    assert ((master.lower <= step.x) & (step.x <= master.upper)).all()
    assert (step.multipliers >= 0).all()
    assert np.bincount(master.groups, step.multipliers) == pytest.approx(1)
    at_centre = value(master, master.centre)
    assert at_centre - value(master, step.x) >= 0.75 * (at_centre - value(master, best.x)) > 0


@pytest.mark.parametrize("seed", range(4))
def test_the_multipliers_of_an_lp_prove_a_bound(seed):
    master = random_master(seed, 0)
    gradient = master.gradient(solve_many_groups(master))
    assert (
        np.abs(gradient[np.isinf(np.where(gradient > 0, master.lower, master.upper))]).max() < 1e-9
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"level": 0.0},
        {"slopes": np.ones((CUTS, VARIABLES))},
        {"groups": np.arange(CUTS) % GROUPS - 1},
        {"groups": np.arange(CUTS) % 10},
        {"smooth": Smooth(lambda x: x @ x / 2, lambda x: x, lambda x: np.eye(len(x)))},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_other_shapes_are_left_to_other_solvers(changes):
    assert solve_many_groups(random_master(0, 1.0, **changes)) is None
