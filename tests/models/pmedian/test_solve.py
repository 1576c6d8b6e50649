import numpy as np
import pytest

from minorant.choices import METHODS
from minorant.models.pmedian import branching, instance, probing, semi_lagrangian
from minorant.models.pmedian.incumbent import Incumbent
from minorant.models.pmedian.instance import PMedian
from minorant.models.pmedian.swaps import assign
from minorant.options import Options
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.families.pmedian.space import arrange
from tests.reference.pmedian import (
    KINDS,
    assignment_form,
    brute_force,
    dense_costs,
    random_points,
)


def solve(points, count, exact=False, interrupt_in=None, **options):
    """The result, after checking that it costs what it says."""

    def progress(entry):
        if entry.stage == interrupt_in:
            session.stop.requested.set()

    with Session(Options(**{"workers": 0} | options), progress=progress) as session:
        result = session.finish(PMedian(points, count, exact, details=True).solve(session))
    medians = result.solution["medians"]
    assert len(set(medians)) == count
    cost = dense_costs(points)[:, medians].min(axis=1).sum()
    assert result.objective == result.upper_bound == pytest.approx(cost)
    assert sum(row[3] for row in result.tables["medians"].rows) == pytest.approx(cost)
    assert (result.status == "optimal") == (result.gap <= session.options.gap)
    return result


def assert_true_bounds(result, optimum):
    for entry in (*result.history, result):
        assert entry.lower_bound <= optimum * (1 + 1e-9) <= entry.upper_bound * (1 + 2e-9)


@pytest.fixture
def weak_start(monkeypatch):
    """Leaves the work to the crossover and the exact stage, which small cases rarely reach."""
    monkeypatch.setattr(instance, "_ROUNDS_TO_CROSSOVER", 3)
    monkeypatch.setattr(instance, "_PATIENCE_BEFORE_PROOF", 0)
    monkeypatch.setattr(probing, "_WORTH_PROBING", 4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "count"), [(1, 1), (2, 1), (9, 9), (9, 8), (14, 1), (14, 4)])
def test_exact_agrees_with_brute_force(kind, size, count):
    for seed in range(3):
        points = random_points(kind, size, seed)
        result = solve(points, count, exact=True)
        assert result.status == "optimal"
        assert_true_bounds(result, brute_force(dense_costs(points), count))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [3, 8, 22])
@pytest.mark.usefixtures("weak_start")
def test_exact_agrees_with_the_assignment_form(kind, count):
    for seed in range(2):
        points = random_points(kind, 25 if kind == "matrix" else 60, seed)
        optimum = assignment_form(dense_costs(points), count, integer=True)
        result = solve(points, count, exact=True)
        assert result.status == "optimal"
        assert_true_bounds(result, optimum)

        # From poor radii and a poor fee, subgraphs must merge and Oracle 3 must mend the count.
        session = Session(Options())
        incumbent = Incumbent(arrange(points)[0], count, session)
        if not incumbent.proved():
            radii = incumbent.best.distances[0] * 0.5 * seed
            assert semi_lagrangian.SemiLagrangian(incumbent, radii).run() == "optimal"
        assert incumbent.cost == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_reaches_the_linear_relaxation(method):
    points = random_points("matrix", 25, 1)
    result = solve(points, 4, method=method)
    assert result.status == "duality_gap"
    relaxed = assignment_form(dense_costs(points), 4, integer=False)
    assert result.lower_bound == pytest.approx(relaxed, rel=2e-6)
    assert_true_bounds(result, brute_force(dense_costs(points), 4))


def test_whole_costs_round_the_bound_up():
    points = random_points("matrix", 30, 0)
    relaxed = assignment_form(dense_costs(points), 4, integer=False)
    assert relaxed < solve(points, 4).lower_bound == np.ceil(relaxed)


@pytest.mark.parametrize("factor", [1e-2, 1e9])
@pytest.mark.usefixtures("weak_start")
def test_the_units_do_not_matter(factor):
    points = random_points("matrix", 25, 1)
    cost = solve(points, 4, exact=True).objective
    points.weights[:] *= factor
    scaled = solve(points, 4, exact=True)
    assert (scaled.status, scaled.objective) == ("optimal", pytest.approx(factor * cost))


@pytest.mark.parametrize("options", [{"workers": 2}, {"asynchronous": True}])
def test_where_the_oracle_runs_does_not_matter(options):
    points = random_points("matrix", 20, 3)
    result = solve(points, 3, **options)
    assert result.lower_bound == pytest.approx(solve(points, 3).lower_bound, rel=2e-6)


@pytest.mark.usefixtures("weak_start")
def test_every_stage_stops_with_true_bounds():
    points = random_points("matrix", 25, 1)
    whole = solve(points, 4, exact=True)
    stages = [entry.stage for entry in whole.history]
    for stage in ("Oracle 1", "crossover", "Oracle 3"):
        stopped = solve(points, 4, exact=True, interrupt_in=stage)
        assert stopped.status == "interrupted"
        assert_true_bounds(stopped, whole.objective)
        rounds = whole.history[stages.index(stage)].iteration
        limited = solve(points, 4, exact=True, max_iterations=rounds)
        assert (limited.status, limited.iterations) == ("iteration_limit", rounds)
    assert solve(points, 4, exact=True, time_limit=0).status == "time_limit"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_branching_alone_finds_and_proves_the_optimum(kind, seed, monkeypatch):
    monkeypatch.setattr(branching, "_NODES_A_ROUND", 3)
    points, session = random_points(kind, 20, seed), Session(Options())
    incumbent = Incumbent(arrange(points)[0], 4, session)
    incumbent.best = assign(incumbent.space, np.arange(4))
    incumbent.cost = incumbent.best.cost(incumbent.space)
    branching.branch_and_bound(incumbent, np.zeros(20))
    optimum, history = brute_force(dense_costs(points), 4), session.finish(Result("")).history
    assert incumbent.proved()
    assert incumbent.cost == pytest.approx(optimum)
    assert max(entry.lower_bound for entry in history) <= optimum * (1 + 1e-12)
