import itertools

import numpy as np
import pytest

from minorant.models.pmedian.levels import levels_of
from minorant.models.pmedian.subgraph import Subgraph
from minorant_oracles.families.catalog import build_family
from minorant_oracles.families.pmedian.kernels import gains, pairs_within
from minorant_oracles.families.pmedian.oracle import MedianOracle
from minorant_oracles.families.pmedian.space import arrange
from minorant_oracles.family import Batch
from tests.reference.pmedian import KINDS, dense_distances, random_points


def arranged(kind, size, seed):
    points = random_points(kind, size, seed)
    space, order = arrange(points)
    return space, dense_distances(points)[np.ix_(order, order)]


@pytest.mark.parametrize("kind", KINDS)
def test_skipping_blocks_loses_no_pair(kind):
    space, distances = arranged(kind, 300, 0)
    radii = np.random.default_rng(0).uniform(-0.1, 0.6, 300) * distances.mean()
    radii[100:200] *= 0.1
    sites, customers, found = pairs_within(space, radii, np.arange(300))
    assert sorted(zip(customers, sites, strict=True)) == [
        tuple(pair) for pair in np.argwhere(distances < radii[:, None])
    ]
    assert found == pytest.approx(distances[customers, sites])
    expected = space.weights @ np.maximum(radii[:, None] - distances, 0)
    assert gains(space, radii, np.arange(300)) == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_skipping_sites_keeps_the_oracle_exact_along_a_path(kind):
    space, distances = arranged(kind, 200, 1)
    oracle = build_family("pmedian", MedianOracle(space, 6).to_arrays())
    rng, cuts = np.random.default_rng(1), []
    radii = np.quantile(distances, 0.15, axis=1)
    for _ in range(40):
        radii = radii * (1 + rng.normal(size=200) * rng.choice([0.002, 0.05]))
        one = np.ones(1)
        found = oracle.evaluate(Batch(radii, np.zeros(1, int), np.arange(2), one, one, one))
        gain = space.weights @ np.maximum(radii[:, None] - distances, 0)
        value = np.sort(gain)[-6:].sum() - space.weights @ radii
        assert found.values[0] == found.upper[0] == pytest.approx(value)
        assert found.primal[0] @ gain == pytest.approx(np.sort(gain)[-6:].sum())
        assert all(level + slope @ radii <= value + 1e-9 * abs(value) for level, slope in cuts)
        cuts.append((value - found.slopes[0] @ radii, found.slopes[0]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_a_subgraph_agrees_with_enumeration_for_every_count(kind, seed):
    space, distances = arranged(kind, 40, seed)
    radii, sites = np.ceil(np.quantile(distances, 0.6, axis=1)), np.arange(0, 40, 4)
    levels = levels_of(pairs_within(space, radii, sites), radii)
    fee = float(np.round(space.weights @ radii / 30))
    least = np.full(11, np.inf)
    for opened in map(np.array, itertools.product([False, True], repeat=10)):
        travelled = np.minimum(radii, distances[:, sites[opened]].min(axis=1, initial=np.inf))
        cost = space.weights @ (travelled - levels.least) + fee * opened.sum()
        least[opened.sum()] = min(least[opened.sum()], cost)

    subgraph = Subgraph(levels, space.weights, fee, space.has_whole_costs(), 1e-9 * least.max())
    for counts in (range(11), *(range(count, count + 1) for count in range(11))):
        assert subgraph.solve(counts, np.inf, np.inf)
        assert (subgraph.lower <= least * (1 + 1e-12) + 1e-9).all()
        assert subgraph.lower[counts].min() == pytest.approx(least[counts].min())
        assert subgraph.upper[counts].min() == pytest.approx(least[counts].min())
