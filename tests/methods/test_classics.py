import pytest

import minorant
from tests.reference.functions import CLASSICS

STABILISED = ["proximal", "level", "doubly-stabilized", "accpm", "trust-region", "constrained"]


@pytest.mark.parametrize("f_scale, x_scale", [(1, 1), (1e6, 1), (1, 1e6)])
@pytest.mark.parametrize("name", CLASSICS)
@pytest.mark.parametrize("method", STABILISED)
def test_known_minimum_on_defaults(method, name, f_scale, x_scale):
    classic = CLASSICS[name]
    result = minorant.solve(classic.problem(f_scale, x_scale), method=method)
    # A minimum of 0 scaled by 1e6 asks for twelve digits, which rounding may deny.
    allowed = ("optimal", "converged") + ("stalled",) * bool(f_scale > 1 and classic.minimum == 0)
    assert result.status in allowed
    assert result.objective / f_scale == pytest.approx(classic.minimum, rel=2e-6, abs=2e-6)
    assert result.lower_bound is None or result.lower_bound / f_scale <= classic.minimum + 1e-7


@pytest.mark.parametrize("method", ["proximal", "level", "accpm"])
def test_units_do_not_change_the_effort(method):
    counts = [
        minorant.solve(CLASSICS["maxquad"].problem(*scales), method=method).iterations
        for scales in [(1, 1), (1e6, 1), (1, 1e6)]
    ]
    assert max(counts) <= 1.2 * min(counts)


def test_cutting_planes_solve_a_boxed_problem():
    result = minorant.solve(CLASSICS["cb2"].problem(box=5), method="cutting-plane")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(CLASSICS["cb2"].minimum, rel=2e-6)


def test_subgradient_steps_reach_a_loose_gap():
    result = minorant.solve(CLASSICS["cb3"].problem(box=5), method="subgradient", gap=1e-2)
    assert result.status == "optimal"
    assert result.lower_bound <= 2 <= result.upper_bound <= 2.03


def test_accpm_keeps_its_heuristic_bound_apart():
    result = minorant.solve(CLASSICS["maxquad"].problem(), method="accpm", max_iterations=8)
    assert result.lower_bound is None
    assert result.heuristic_bound < result.objective
