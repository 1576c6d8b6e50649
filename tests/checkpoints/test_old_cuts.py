"""A saved cut proves a bound only if its function is known to be the same, or is asked again."""

import numpy as np
import pytest
from scipy.optimize import linprog

import minorant
from minorant import Answer, Problem, Smooth
from minorant_oracles.blocks import Block
from tests.reference.functions import LUKSAN_VLCEK


class Planes:
    """The highest of some planes."""

    def __init__(self, slopes, heights, version=None):
        self.slopes, self.heights, self.version, self.calls = slopes, heights, version, 0

    def __call__(self, query):
        self.calls += 1
        values = self.slopes @ query.x + self.heights
        return values.max(), self.slopes[values.argmax()]

    def least(self):
        count, n = self.slopes.shape
        rows, bounds = np.c_[self.slopes, -np.ones(count)], [(-9, 9)] * n + [(None, None)]
        return linprog(np.eye(n + 1)[-1], rows, -self.heights, bounds=bounds).fun


def random_planes(seed, count=40, n=4, **more):
    rng = np.random.default_rng(seed)
    return Planes(rng.normal(size=(count, n)), rng.normal(size=count), **more)


def solve(oracle, folder, **options):
    return minorant.solve(
        Problem(oracle.slopes.shape[1], [oracle], -9, 9), checkpoint=folder, **options
    )


def assert_true_bounds(result, optimum):
    assert result.status == "optimal"
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= optimum + 1e-8
        assert entry.upper_bound is None or entry.upper_bound >= optimum - 1e-8


@pytest.mark.parametrize("versions", [(None, None), ("1", "2")])
@pytest.mark.parametrize("seed", range(6))
def test_a_change_that_does_not_show_at_the_best_point_gives_the_new_optimum(
    tmp_path, seed, versions
):
    old = random_planes(seed, version=versions[0])
    options = {"method": ("proximal", "level", "accpm")[seed % 3], "asynchronous": seed > 3}
    best = solve(old, tmp_path, **options).x
    kept = np.argsort(-old.slopes @ best - old.heights)[:2]
    new = Planes(old.slopes[kept], old.heights[kept], versions[1])
    assert new.least() < old.least() - 0.1
    assert_true_bounds(solve(new, tmp_path, **options), new.least())


def test_a_run_that_is_stopped_before_it_has_asked_again_claims_nothing(tmp_path):
    best = solve(random_planes(0, version="1"), tmp_path).x
    old = random_planes(0)
    kept = np.argsort(-old.slopes @ best - old.heights)[:2]
    new = Planes(old.slopes[kept], old.heights[kept], "2")
    stopped = solve(new, tmp_path, time_limit=1e-9)
    assert (stopped.status, stopped.lower_bound, stopped.objective) == ("time_limit", None, None)
    assert stopped.x == pytest.approx(best)
    # That run saved the old cuts beside the new version.
    assert_true_bounds(solve(new, tmp_path), new.least())


@pytest.mark.parametrize("kind", ["constraint", "domain"])
def test_a_limit_that_has_gone_no_longer_binds(tmp_path, kind):
    def problem(limit):
        def cost(query):
            if kind == "domain" and query.x[0] > limit + 1e-12:
                return Answer(query.x[0] - limit, [1.0], feasible=False)
            return -query.x[0], [-1.0]

        constraints = [lambda query: (query.x[0] - limit, [1.0])] * (kind == "constraint")
        return Problem(1, [cost], 0, 10, constraints)

    assert_true_bounds(minorant.solve(problem(3), checkpoint=tmp_path), -3)
    assert_true_bounds(minorant.solve(problem(7), checkpoint=tmp_path), -7)


def test_a_block_is_known_by_its_data(tmp_path):
    def problem(price):
        """Demand of 6 beyond x is bought at a price, and x costs 2."""
        block = Block(cost=[0, price], matrix=[[1, 1]], row_lower=6)
        return Problem(1, [block.fixed([0])], 0, 10, cost=2)

    first = minorant.solve(problem(5), checkpoint=tmp_path)
    assert minorant.solve(problem(5), checkpoint=tmp_path).oracle_calls == first.oracle_calls + 1
    assert_true_bounds(minorant.solve(problem(1), checkpoint=tmp_path), 6)


def test_a_smooth_term_that_changes_far_from_its_samples_takes_the_bounds_with_it(tmp_path):
    def problem(wall):
        def beyond(x):
            return np.maximum(x - wall, 0)

        smooth = Smooth(
            lambda x: beyond(x) @ beyond(x), lambda x: 2 * beyond(x), lambda x: 2.0 * (x > wall)
        )
        line = Planes(np.array([[-2.0]]), np.zeros(1), version="1")
        return Problem(1, [line], -9, 9, smooth=smooth)

    minorant.solve(problem(3), checkpoint=tmp_path)
    assert_true_bounds(minorant.solve(problem(6), checkpoint=tmp_path), -13)


@pytest.mark.parametrize(("version", "share"), [("1", 0.3), (None, 0.5)])
def test_a_resumed_run_repeats_little(tmp_path, version, share):
    classic, calls = LUKSAN_VLCEK["maxquad"].problem(), []

    def counted(query):
        calls.append(query)
        return classic.oracles[0].oracle(query)

    counted.version = version
    problem = Problem(classic.dimension, [counted], start=classic.start)
    whole = minorant.solve(problem)
    minorant.solve(problem, checkpoint=tmp_path, max_iterations=int(0.8 * whole.iterations))
    calls.clear()
    resumed = minorant.solve(problem, checkpoint=tmp_path)
    assert resumed.status == "optimal"
    assert resumed.objective == pytest.approx(whole.objective, abs=2e-6)
    assert len(calls) <= share * whole.oracle_calls


def test_a_contradiction_is_remembered(tmp_path):
    def two_valleys(query):
        (x,) = query.x
        return min((abs(x - 1), [np.sign(x - 1)]), (9 * x - 5, [9.0]))

    problem = Problem(1, [two_valleys], 0, 10, start=3.5)
    runs = [minorant.solve(problem, method="cutting-plane", checkpoint=tmp_path) for _ in range(3)]
    assert "contradict convexity" in runs[0].message
    assert [run.lower_bound for run in runs] == [None] * 3
