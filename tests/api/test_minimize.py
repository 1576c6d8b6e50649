import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    linprog,
    minimize,
    rosen,
    rosen_der,
)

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


def run(fun, start, **arguments):
    with np.errstate(all="ignore"):
        return minimize(fun, start, jac=True, method=minorant.minimize, **arguments)


def assert_proved(found, optimum):
    assert found.success, found.message
    assert found.fun == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert found.lower_bound <= optimum + 1e-12


NOT_CONVEX = {
    "two wells": lambda x: (((x * x - 1) ** 2 + 0.3 * x).sum(), 4 * x * (x * x - 1) + 0.3),
    "ripples": lambda x: ((x * x / 4 + np.sin(3 * x)).sum(), x / 2 + 3 * np.cos(3 * x)),
    "concave": lambda x: (x.sum() - x @ x, 1 - 2 * x),
    "valley": lambda x: (rosen(x), rosen_der(x)),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", NOT_CONVEX)
def test_a_function_that_is_not_convex_gets_no_certificate(name, seed):
    start = np.random.default_rng(seed).uniform(-2, 2, seed + 2)
    limit = [3, 10, 1e3, np.inf][seed]
    found = run(NOT_CONVEX[name], start, bounds=Bounds(-limit, limit))
    assert (found.success, found.lower_bound) == (False, None)


def test_a_second_well_in_one_of_many_variables_is_found():
    def fun(x):
        well, slope = NOT_CONVEX["two wells"](x[:1])
        return well + 100 * np.abs(x[1:]).sum(), np.append(slope, 100 * np.sign(x[1:]))

    assert "not convex" in run(fun, np.eye(30)[0], bounds=Bounds(-2, 2)).message


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_rounding_is_not_taken_for_a_lack_of_convexity(kind, unit):
    def fun(x):
        value, slope = distance(x.astype(kind), (100 * CENTRE).astype(kind))
        return kind(unit) * (value + 5), kind(unit) * slope

    assert run(fun, np.zeros(3), bounds=Bounds(-500, 500)).success


def test_a_function_need_be_convex_only_within_the_bounds_and_rows():
    def cube(x):
        assert x.sum() >= 1 - 1e-9 and x.max() <= 4
        return x.sum() ** 3, np.full(2, 3 * x.sum() ** 2)

    assert_proved(
        run(cube, [2, 2], bounds=Bounds(ub=4), constraints=LinearConstraint([1, 1], 1)), 1
    )


def ring(inner, outer):
    return NonlinearConstraint(np.linalg.norm, inner, outer, jac=lambda x: x / np.linalg.norm(x))


@pytest.mark.parametrize("start", [[0, 0, 0], [0.3, 0.1, -0.2]])
@pytest.mark.parametrize("inner", [0, 1, 2])
def test_a_lower_limit_on_a_norm_that_does_not_bind(inner, start):
    found = run(lambda x: (CENTRE @ x, CENTRE), start, constraints=ring(inner, 2))
    assert_proved(found, -2 * np.linalg.norm(CENTRE))


def test_a_lower_limit_on_a_norm_that_binds_is_no_success():
    found = run(distance, np.ones(3), constraints=ring(5, 6))
    assert not found.success and "constraint 0" in found.message


def test_a_linear_equality_given_as_a_function():
    same = {"type": "eq", "fun": lambda x: x[0] - x[1], "jac": lambda x: [1, -1, 0]}
    assert_proved(solved(constraints=same), 4)


def test_functions_may_change_their_argument():
    def fun(x):
        x -= CENTRE
        return np.abs(x).sum()

    def jac(x):
        x -= CENTRE
        return np.sign(x)

    def room(x):
        x *= x
        return 1 - x.sum()

    ball = {"type": "ineq", "fun": room, "jac": lambda x: np.multiply(x, -2, out=x)}
    assert_proved(minorant.minimize(fun, np.zeros(3), jac=jac, constraints=ball), 6 - 3**0.5)


@pytest.mark.parametrize(
    ("fun", "start", "bounds", "optimum"),
    [
        (lambda x: (np.cosh(30 * x).sum(), 30 * np.sinh(30 * x)), [0.1, -0.2], None, 2),
        (lambda x: (math.exp(900 * x[0]) - 900 * x, 900 * np.expm1(900 * x)), [-1], None, 1),
        (lambda x: ((x - np.log(x)).sum(), 1 - 1 / x), [9, 30], None, 2),
        (lambda x: ((x - np.log(x)).sum(), 1 - 1 / x), [0, 0], Bounds(0), 2),
        (lambda x: (x - math.log(x[0]), 1 - 1 / x), [30], Bounds(0), 1),
    ],
)
def test_huge_and_undefined_values_are_backed_away_from(fun, start, bounds, optimum):
    assert_proved(run(fun, start, bounds=bounds), optimum)


@pytest.mark.parametrize("seed", range(6))
def test_a_domain_that_ends_without_a_rise(seed):
    random = np.random.default_rng(seed)
    root, centre = random.normal(size=(4, 3)), random.uniform(0.05, 3, 3)

    def bowl(x):
        residual = root @ (x - centre)
        return residual @ residual if x.min() > 0 else np.inf, 2 * root.T @ residual

    assert_proved(run(bowl, random.uniform(0.1, 30, 3)), 0)


def test_a_minimum_at_the_unstated_edge_of_the_domain_is_no_success():
    found = run(lambda x: (x.sum() if x.min() >= 0 else np.inf, np.ones(2)), [5, 7])
    assert not found.success and "domain" in found.message


def test_another_methods_option_is_warned_of_as_scipy_does():
    with pytest.warns(OptimizeWarning, match="ftol"):
        assert solved(options={"ftol": 1e-9}).success
