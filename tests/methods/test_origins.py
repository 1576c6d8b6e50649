"""What is feasible, and what is proved, does not depend on where a variable's origin lies."""

import numpy as np
import pytest

import minorant
from minorant import Answer, LinearRows, Problem
from tests.reference.generator import generate
from tests.reference.generator.trial import judge

ORIGINS = [0, 1, 1e3, 1e9]


def limited(origin, kind, slopes, limits, **more):
    """Minimise -(x - origin), subject to `slopes * (x - origin) <= limits` as rows or oracles."""
    slopes, limits = np.array(slopes, dtype=float), np.array(limits, dtype=float)
    if kind == "rows":
        more["rows"] = LinearRows(slopes[:, None], upper=limits + slopes * origin)
    else:
        more["constraints"] = [
            lambda query, a=a, b=b: (a * (query.x[0] - origin) - b, [a])
            for a, b in zip(slopes, limits, strict=True)
        ]
    return Problem(1, [lambda query: (origin - query.x[0], [-1.0])], origin - 5, origin + 5, **more)


@pytest.mark.parametrize("kind", ["rows", "constraints"])
@pytest.mark.parametrize("origin", ORIGINS)
def test_limits_that_miss_each_other_by_more_than_rounding_admit_no_point(origin, kind):
    miss = max(1e-10, 5e-14 * origin)
    result = minorant.solve(limited(origin, kind, [1, -1], [0, -miss], start=origin))
    assert result.x is None
    assert result.status != "optimal"


@pytest.mark.parametrize("kind", ["rows", "constraints"])
@pytest.mark.parametrize("origin", ORIGINS)
def test_a_start_just_outside_gives_no_upper_bound(origin, kind):
    miss = max(5e-10, 8e-15 * origin)
    result = minorant.solve(limited(origin, kind, [1], [0], start=origin + miss), gap=1e-4)
    assert result.status == "optimal"
    assert result.upper_bound >= -0.6 * miss


@pytest.mark.parametrize(("bound", "most"), [(0.3 / 0.1, 3), (2.9999999999, 2), (2.9999999, 2)])
def test_an_integers_bound_is_rounded_only_within_its_last_digits(bound, most):
    problem = Problem(1, [lambda query: (-query.x[0], [-1.0])], 0, bound, integer=[0])
    assert minorant.solve(problem).x == [most]


def test_a_far_origin_in_one_variable_does_not_deny_the_proof_in_a_free_one():
    def distance(query):
        away = (query.x - [4e17, 2]) / [1e9, 1]
        return np.abs(away).sum(), np.sign(away) / [1e9, 1]

    rows = LinearRows([[0, 1]], lower=3)
    problem = Problem(2, [distance], [4e17 - 8e9, -np.inf], [4e17 + 9e9, np.inf], rows=rows)
    result = minorant.solve(problem, gap=1e-4)
    assert result.status == "optimal"
    assert result.lower_bound <= 1 <= result.upper_bound + 1e-12


@pytest.mark.parametrize("seed", [1796, 2376, 4676])
def test_a_ray_along_the_edge_of_a_domain_is_confirmed(seed):
    outcome = judge(generate(seed))
    assert outcome.verdict == "right", outcome.detail


@pytest.mark.parametrize("excess", [3e-7, 2e-8])
def test_a_bound_beyond_the_best_value_is_withdrawn_and_not_lowered(excess):
    def sloppy(query):
        """|x|, but a cut from afar is too high: too slightly to be taken for a wrong sign."""
        (x,) = query.x
        return Answer(abs(x) + excess * (abs(x) > 0.5), [1.0 if x >= 0 else -1.0])

    result = minorant.solve(Problem(1, [sloppy], -3, 4, start=4), method="cutting-plane")
    assert (result.status, result.lower_bound) == ("converged", None)
    assert "beyond the best value" in result.message
