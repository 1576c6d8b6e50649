import itertools

import numpy as np
import pytest

from minorant.models.pmedian.allocation import allocate
from minorant.models.pmedian.decomposition import fractional_cost
from minorant.models.pmedian.recombination import recombine
from minorant.models.pmedian.swaps import assign, improve
from minorant_oracles.families.pmedian.space import arrange
from tests.reference.pmedian import KINDS, dense_costs, random_points


@pytest.fixture(params=KINDS)
def case(request):
    points = random_points(request.param, 150, 5)
    space, order = arrange(points)
    return space, dense_costs(points)[np.ix_(order, order)]


@pytest.mark.parametrize("count", [1, 2, 30])
def test_the_swap_search_ends_where_no_exchange_helps(case, count):
    space, costs = case
    found = improve(space, np.arange(count), np.arange(150))
    cost = found.cost(space)
    assert cost == pytest.approx(costs[:, found.medians].min(axis=1).sum())
    for slot in range(count):
        others = costs[:, np.delete(found.medians, slot)].min(axis=1, initial=np.inf)
        assert np.minimum(costs, others[:, None]).sum(axis=0).min() >= cost * (1 - 1e-9)


def test_recombining_is_no_worse_than_either_parent(case):
    space, _ = case
    rng = np.random.default_rng(0)
    for _ in range(10):
        sites = rng.permutation(150)
        parents = assign(space, sites[:40]), assign(space, sites[15:55])
        child = recombine(space, *parents)
        assert len(set(child)) == 40
        assert assign(space, child).cost(space) <= min(it.cost(space) for it in parents) + 1e-6


def test_fractional_medians_serve_each_customer_from_its_nearest_sites(case):
    space, costs = case
    rng = np.random.default_rng(0)
    opening = rng.random(150) * (rng.random(150) < 0.1)
    expected = 0.0
    for row in costs:
        served = np.minimum(1, np.cumsum(opening[np.argsort(row)]))
        expected += np.diff(served, prepend=0) @ np.sort(row)
    assert fractional_cost(space, opening, np.zeros(150)) == pytest.approx(expected)
    assert fractional_cost(space, 0.9 * opening / opening.sum(), np.zeros(150)) == np.inf


def test_allocation_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    costs = [np.where(rng.random(size) < 0.3, np.inf, rng.random(size)) for size in (3, 5, 4, 6)]
    for total in range(16):
        shares = itertools.product(*(range(len(cost)) for cost in costs))
        sums = {it: sum(map(np.take, costs, it)) for it in shares if sum(it) == total}
        least, counts = allocate(costs, total)
        assert least == pytest.approx(min(sums.values(), default=np.inf))
        assert sums.get(tuple(counts), np.inf) == pytest.approx(least)
