import itertools

import numpy as np
import pytest

import minorant
from minorant import Answer, LinearRows, Problem, Smooth
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.blocks import Block
from minorant_oracles.stop import Stop


def distance(target):
    return lambda query: Answer(np.abs(query.x - target).sum(), np.sign(query.x - target))


@pytest.mark.parametrize("method", ["proximal", "level", "accpm", "cutting-plane"])
def test_unbounded_comes_with_a_point_and_a_ray(method):
    def valley(query):
        side = np.sign(query.x[0] - 2 * query.x[1])
        return Answer(abs(query.x[0] - 2 * query.x[1]), [side, -2 * side, 0])

    rows = LinearRows([[1, 0, -3]], 1, 1)
    result = minorant.solve(Problem(3, [valley], cost=[0, -0.1, 0], rows=rows), method=method)
    x, ray = result.solution["x"], result.solution["ray"]
    assert result.status == "unbounded"
    assert x[0] - 3 * x[2] == pytest.approx(1)
    assert ray[0] - 3 * ray[2] == pytest.approx(0, abs=1e-12)
    assert abs(ray[0] - 2 * ray[1]) - 0.1 * ray[1] < 0


@pytest.mark.parametrize("far", [1e13, 2e17])
def test_a_far_minimum_is_not_unbounded(far):
    def trough(query):
        (x,) = query.x
        return Answer(-x, [-1]) if x < far else Answer(x - 2 * far, [1])

    result = minorant.solve(Problem(1, [trough]))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-far, rel=2e-6)


def test_constraints_without_a_slater_point():
    def plane(sign):
        return lambda query: Answer(sign * (query.x.sum() - 2), np.full(3, sign))

    problem = Problem(3, [distance(np.array([4.0, -1, 2]))], constraints=[plane(1), plane(-1)])
    result = minorant.solve(problem)
    assert result.status == "optimal"
    assert result.lower_bound <= 3 <= result.upper_bound + 1e-12


def test_single_precision_is_not_taken_for_a_wrong_sign():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(100, 5)).astype("f4")
    heights = (design @ rng.normal(size=5) * 3000 + rng.normal(size=100) / 10).astype("f4")

    def misfit(query):
        error = design @ query.x.astype("f4") - heights
        return Answer(np.abs(error).sum(), np.sign(error) @ design)

    result = minorant.solve(Problem(5, [misfit]))
    assert result.status in ("converged", "stalled")
    assert "noise=" in result.message and "sign" not in result.message


def test_a_smooth_term_that_goes_wrong_far_from_the_start_is_named():
    smooth = Smooth(lambda x: x @ x, lambda x: np.minimum(2 * x, 3), lambda x: np.full(2, 2.0))
    result = minorant.solve(Problem(2, [distance(50.0)], cost=-20, smooth=smooth, upper=40))
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "smooth term" in result.message


@pytest.mark.parametrize("looks", [1, 5, 17, 40, 70])
def test_a_stopped_run_keeps_its_best_point_and_true_bounds(looks):
    seen = []

    def bowl(query):
        seen.append((query.x - 1) ** 2 @ np.arange(1, 9))
        return Answer(seen[-1], 2 * (query.x - 1) * np.arange(1, 9))

    stop = Stop(looks, clock=itertools.count().__next__)
    with Session(Options(), stop=stop) as session:
        result = session.solve(Problem(8, [bowl], -5, 5))
    assert result.status == "time_limit"
    assert result.objective == min(seen, default=None)
    assert result.lower_bound is None or result.lower_bound <= 0


def test_a_block_is_not_optimised_against_its_curvature():
    block = Block(cost=[-3, 4], matrix=[[1, -1]], row_upper=2, upper=10)
    concave, convex = block.priced([[1, 2]]), block.fixed([0])
    for problem, cause in [
        (Problem(1, [concave], 0, 9), "is concave"),
        (Problem(1, [convex], 0, 9, [concave]), "is concave"),
        (Problem(1, [convex], 0, 9, maximize=True), "is convex"),
    ]:
        result = minorant.solve(problem)
        assert (result.status, result.gap) == ("failed", None)
        assert cause in result.message


def test_a_contradiction_that_exceeds_the_gap_is_not_hidden_by_constants_that_cancel():
    def stepped(query):
        """Not convex by 1, which is far less than a millionth of its constant."""
        (x,) = query.x
        return 1e8 + abs(x) + (x < -1), [1.0 if x >= 0 else -1.0]

    problem = Problem(1, [stepped], -30, 4, offset=-1e8, start=0.1)
    result = minorant.solve(problem, method="cutting-plane")
    assert (result.status, result.lower_bound) == ("converged", None)
    assert "disagree by" in result.message


def test_a_domain_with_a_hole_costs_the_certificate():
    def holed(query):
        """Defined up to 2 and from 8; each feasibility cut sees only the nearer part."""
        (x,) = query.x
        if 2 < x < 8:
            return Answer(x - 2, [1.0], feasible=False)
        return abs(x - 5), [np.sign(x - 5)]

    result = minorant.solve(Problem(1, [holed], 0, 10, start=9), method="cutting-plane")
    assert (result.status, result.lower_bound) == ("converged", None)
    assert "domain is not convex" in result.message
