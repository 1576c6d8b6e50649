"""What users bring from SciPy: pairs, masks of integers, and slips in a smooth term."""

import inspect
import json

import numpy as np
import pytest

import minorant
from minorant import InputError, Problem, Smooth

CENTRE = np.array([1.4, -2.3, 3.2])


def distance(query):
    return np.abs(query.x - CENTRE).sum(), np.sign(query.x - CENTRE)


def test_an_oracle_may_return_a_pair():
    result = minorant.solve(Problem(3, [distance]))
    assert result.status == "optimal"
    assert result.x == pytest.approx(CENTRE, abs=1e-5)


@pytest.mark.parametrize(
    "size, given, expected",
    [
        (3, [1, 1, 1], [0, 1, 2]),
        (3, np.array([1, 0, 1]), [0, 2]),
        (3, np.ones(3), [0, 1, 2]),
        (3, [0, 0, 0], []),
        (3, True, [0, 1, 2]),
        (3, [False, True, False], [1]),
        (2, [1, 1], [0, 1]),
        (1, [1], [0]),
        (1, [0], [0]),
        (2, [0, 1], [0, 1]),
        (3, [1], [1]),
        (3, slice(1, 3), [1, 2]),
    ],
)
def test_integer_is_a_mask_only_where_it_cannot_be_positions(size, given, expected):
    assert Problem(size, [distance], integer=given).integer.tolist() == expected


@pytest.mark.parametrize("given", [0, 1])
def test_a_lone_zero_or_one_is_refused_as_ambiguous(given):
    with pytest.raises(minorant.InputError, match="ambiguous"):
        minorant.Problem(3, [lambda query: (0.0, [0.0] * 3)], integer=given)


def test_a_mask_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="mask"):
        Problem(4, [distance], integer=[1, 1, 1])


def test_an_exception_is_placed_in_the_users_code_not_in_a_library():
    def broken(query):
        return json.loads("{")

    line = inspect.getsourcelines(broken)[1] + 1
    result = minorant.solve(Problem(3, [broken]))
    assert result.status == "failed"
    assert f"{__file__}, line {line}" in result.message


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize(
    "value, gradient, hessian, cause",
    [
        (lambda x: x @ x, lambda x: x, lambda x: 2.0, "not the gradient"),
        (lambda x: x @ x, lambda x: -2 * x, lambda x: 2.0, "not the gradient"),
        (lambda x: -x @ x, lambda x: -2 * x, lambda x: -2.0, "convex"),
        (lambda x: x * x, lambda x: 2 * x, lambda x: 2.0, "value returned shape"),
        (lambda x: x @ x, lambda x: 2 * x[:2], lambda x: 2.0, "gradient returned shape"),
        (lambda x: x @ x, lambda x: 2 * x, lambda x: np.eye(2), "hessian returned shape"),
    ],
)
def test_a_faulty_smooth_term_is_refused(value, gradient, hessian, cause, unit):
    smooth = Smooth(lambda x: unit * value(x), lambda x: unit * gradient(x), hessian)
    with pytest.raises(InputError, match=cause):
        Problem(3, [distance], smooth=smooth)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hessian", [2.0, [2.0] * 3, 2 * np.eye(3)])
def test_a_hessian_is_taken_in_any_usual_form(hessian, sign):
    signed = (sign * np.array(hessian)).tolist()
    smooth = Smooth(lambda x: sign * x @ x, lambda x: list(sign * 2 * x), lambda x: signed)

    def oracle(query):
        return tuple(sign * part for part in distance(query))

    result = minorant.solve(Problem(3, [oracle], smooth=smooth, maximize=sign < 0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sign * (np.abs(CENTRE).sum() - 0.75))
