import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, minimize

import minorant

CENTRE = np.array([3.0, -1.0, 2.0])


def distance(x, centre=CENTRE):
    return np.abs(x - centre).sum(), np.sign(x - centre)


def solved(**arguments):
    return minimize(distance, np.zeros(3), jac=True, method=minorant.minimize, **arguments)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_and_linear_constraints_agree_with_an_lp(seed):
    random = np.random.default_rng(seed)
    rows, eye = random.normal(size=(3, 3)), np.eye(3)
    found = solved(
        bounds=Bounds(-2, [1, 5, 5]) if seed % 2 else [(-2, 1), (-2, 5), (-2, 5)],
        constraints=[
            LinearConstraint(sparse.csr_array(rows[:2]), ub=0.5),
            LinearConstraint(rows[2], 0, 0),
        ],
    )
    whole = linprog(
        [0, 0, 0, 1, 1, 1],
        np.block([[eye, -eye], [-eye, -eye], [rows[:2], np.zeros((2, 3))]]),
        [*CENTRE, *-CENTRE, 0.5, 0.5],
        [[*rows[2], 0, 0, 0]],
        [0],
        [(-2, 1), (-2, 5), (-2, 5), *[(0, None)] * 3],
    )
    assert (found.success, found.status) == (True, 0)
    assert found.fun == pytest.approx(whole.fun, abs=1e-5)
    assert found.lower_bound <= whole.fun + 1e-9


@pytest.mark.parametrize(
    "ball",
    [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x),
        {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (1,)},
    ],
)
def test_a_convex_constraint(ball):
    assert solved(constraints=ball).fun == pytest.approx(6 - 3**0.5, abs=1e-5)


def test_arguments_a_separate_jac_and_open_bounds():
    found = minimize(
        lambda x, centre: distance(x, centre)[0],
        [0.0, 0.0],
        args=(np.array([4.0, -4.0]),),
        jac=lambda x, centre: distance(x, centre)[1],
        bounds=[(None, 1), (None, None)],
        tol=1e-8,
        method=minorant.minimize,
    )
    assert found.x == pytest.approx([1, -4])


def test_both_forms_of_callback_and_stopping_from_one():
    points = []
    assert solved(callback=points.append).x == pytest.approx(points[-1])

    def stop(intermediate_result):
        assert intermediate_result.fun == distance(intermediate_result.x)[0]
        raise StopIteration

    found = solved(callback=stop)
    assert (found.success, found.status, found.nit) == (False, 99, 1)


def test_options_have_both_libraries_names():
    found = solved(options={"maxiter": 2, "method": "level"})
    assert (found.success, found.nit) == (False, 2)


def test_finite_differences_are_refused():
    with pytest.raises(minorant.InputError, match="jac"):
        minimize(lambda x: abs(x).sum(), [1.0], method=minorant.minimize)
