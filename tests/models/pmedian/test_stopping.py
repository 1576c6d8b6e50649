"""Every stage looks at the stop, and a stopped run keeps its medians and true bounds."""

import itertools

import numpy as np
import pytest

from minorant.models.pmedian import instance, probing, swaps
from minorant.models.pmedian.allocation import combine
from minorant.models.pmedian.decomposition import fractional_cost
from minorant.models.pmedian.graph import Graph
from minorant.models.pmedian.incumbent import Incumbent
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.families.pmedian import kernels
from minorant_oracles.families.pmedian.space import arrange
from minorant_oracles.stop import Stop, Stopped
from tests.reference.pmedian import brute_force, dense_costs, random_points

POINTS, COUNT = random_points("matrix", 25, 1), 4
SPACE, SITES, RADII = arrange(POINTS)[0], np.arange(25), np.full(25, 20.0)


@pytest.fixture
def short_calls(monkeypatch):
    for module in (kernels, swaps):
        monkeypatch.setattr(module, "PAIRS_A_CALL", 50)


@pytest.mark.parametrize(
    "stage",
    [
        lambda *_: kernels.gains(SPACE, RADII, SITES),
        lambda *_: kernels.pairs_within(SPACE, RADII, SITES),
        lambda *_: swaps.assign(SPACE, SITES),
        lambda *_: fractional_cost(SPACE, 1.0 * (SITES == 0), RADII),
        lambda *_: combine([np.zeros(3)], 2),
        lambda incumbent, _: incumbent.search_from(SITES[:1]),
        lambda incumbent, _: probing.probe(incumbent, RADII),
        lambda _, graph: graph.split(),
    ],
)
def test_work_without_a_partial_result_is_left(stage, monkeypatch, short_calls):
    monkeypatch.setattr(probing, "_WORTH_PROBING", 1)
    incumbent = Incumbent(SPACE, COUNT, Session(Options()))
    graph = Graph(incumbent, RADII, 1.0)
    with Stop(0), pytest.raises(Stopped):
        stage(incumbent, graph)


def test_the_swap_search_hands_over_what_it_has(short_calls):
    start = swaps.assign(SPACE, SITES[:2])
    with Stop(2.5, clock=itertools.count().__next__):
        partial = swaps.improve(SPACE, start.medians, SITES)
    assert swaps.improve(SPACE, start.medians, SITES).cost(SPACE) < partial.cost(SPACE)
    assert partial.cost(SPACE) <= start.cost(SPACE)


def test_a_run_that_is_cancelled_at_any_look_ends_with_true_bounds(monkeypatch):
    monkeypatch.setattr(instance, "_ROUNDS_TO_CROSSOVER", 3)
    optimum, is_due = brute_force(dense_costs(POINTS), COUNT), Stop.due.fget

    def run(cancel_at):
        looks = itertools.count()

        def due(stop):
            answer = is_due(stop)
            if next(looks) == cancel_at:
                stop.requested.set()
            return answer

        monkeypatch.setattr(Stop, "due", property(due))
        with Session(Options(workers=0)) as session:
            result = instance.PMedian(POINTS, COUNT, True, False).solve(session)
        return result, next(looks)

    _, all_looks = run(None)
    for cancel_at in np.geomspace(1, 0.9 * all_looks, 16).astype(int):
        result, looks = run(cancel_at)
        assert result.status in ("interrupted", "optimal")
        assert looks <= cancel_at + 40
        assert result.lower_bound <= optimum <= result.upper_bound * (1 + 1e-12)
        assert len(result.solution["medians"]) == COUNT
