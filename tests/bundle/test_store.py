import numpy as np
import pytest
from scipy import sparse

from minorant.bundle.store import Bundle, safe_intercepts
from minorant.master_problems.master import normalised


def store(dimension=4, groups=3, cap=100, budget=1000):
    return Bundle(np.ones(dimension), groups, groups, cap, budget)


def test_of_parallel_cuts_only_the_highest_stays():
    bundle, slope = store(), np.array([[1.0, 2, 3, 4]])
    for owner, height in [(0, 1.0), (0, 3.0), (0, 2.0), (1, 0.5)]:
        bundle.add(np.array([owner]), np.array([height]), slope)
    bundle.trim()
    assert sorted(zip(bundle.owners, bundle.intercepts, strict=True)) == [(0, 3.0), (1, 0.5)]


@pytest.mark.parametrize("as_sparse", [False, True])
@pytest.mark.parametrize("cap", [2, 5])
def test_trimming_keeps_the_aggregate_and_its_primal_solution(cap, as_sparse):
    rng, bundle = np.random.default_rng(cap), store(dimension=300, cap=cap)
    for _ in range(30):
        slopes = rng.normal(size=(3, 300)) * (rng.random((3, 300)) < 0.02)
        before = bundle.multipliers @ bundle.intercepts, bundle.slopes.T @ bundle.multipliers
        given = sparse.csr_array(slopes) if as_sparse else slopes
        bundle.add(np.arange(3), rng.normal(size=3), given, list(slopes))
        bundle.trim()
        assert np.bincount(bundle.owners).max() <= cap
        assert bundle.multipliers @ bundle.intercepts == pytest.approx(before[0])
        assert bundle.slopes.T @ bundle.multipliers == pytest.approx(before[1])
        assert np.count_nonzero(bundle.idle < 0) == 3
        solutions = np.array([bundle.primal[cut] for cut in bundle.ids])
        assert solutions == pytest.approx(sparse.csr_array(bundle.slopes).toarray())
        bundle.note_multipliers(normalised(rng.random(len(bundle)) + 0.1, bundle.owners))
        bundle.age()
    assert sparse.issparse(bundle.slopes) == as_sparse
    assert len(bundle.primal) == len(bundle)


def test_unused_cuts_go_once_over_budget():
    rng, bundle = np.random.default_rng(0), store(groups=1, budget=6)
    for _ in range(40):
        bundle.add(np.array([0]), rng.normal(size=1), rng.normal(size=(1, 4)))
        bundle.trim()
        bundle.note_multipliers((bundle.ids == 0).astype(float))
        bundle.age()
    assert sorted(bundle.ids) == [0, 35, 36, 37, 38, 39]


def test_arrays_round_trip():
    rng, bundle, copy = np.random.default_rng(0), store(), store()
    bundle.add(
        np.array([0, 1, 2, -1]), rng.normal(size=4), rng.normal(size=(4, 4)), [np.ones(2), None] * 2
    )
    copy.load(bundle.to_arrays())
    x = rng.normal(size=4)
    assert copy.model(x) == pytest.approx(bundle.model(x))
    assert {cut: list(own) for cut, own in copy.primal.items()} == {0: [1, 1], 2: [1, 1]}


@pytest.mark.parametrize("as_sparse", [False, True])
def test_slopes_that_differ_only_in_small_entries_or_signs_are_no_twins(as_sparse):
    slopes = np.zeros((5, 300))
    slopes[:, :3] = [[1e9, 1e-9, 1], [1e9, 2e-9, 1], [1e9, 0, 1], [1e9, -1e-9, -1], [1e9, 0, 1]]
    bundle = store(dimension=300)
    bundle.add(np.zeros(5, int), np.arange(5.0), sparse.csr_array(slopes) if as_sparse else slopes)
    bundle.trim()
    assert sorted(bundle.intercepts) == [0, 1, 3, 4]


def test_max_cuts_is_both_room_and_limit():
    rng, bundle = np.random.default_rng(0), Bundle(np.ones(50), 1, 1, 5, 5, max_cuts=20)
    for count in range(1, 40):
        bundle.add(np.array([0]), rng.normal(size=1), rng.normal(size=(1, 50)))
        if count > 25:
            bundle.make_room()
        bundle.trim()
        assert len(bundle) == min(count, 20)
        bundle.note_multipliers((bundle.ids == 0).astype(float))
        bundle.age()


def test_a_cut_from_far_away_is_lowered_by_its_rounding():
    slope, far = np.array([[0.1, -0.1]]), np.array([1e12 + 0.7, 1e12])
    assert -1e-3 < safe_intercepts(slope @ far, slope, far, near=np.zeros(2))[0] < 0
    assert safe_intercepts(np.zeros(1), np.ones((1, 2)), far.round())[0] == -2e12 - 1


def test_a_store_that_makes_room_holds_three_cuts_a_variable():
    rng, bundle = np.random.default_rng(0), store(dimension=9, groups=1, cap=5, budget=5)
    bundle.make_room()
    for _ in range(60):
        bundle.add(np.array([0]), rng.normal(size=1), rng.normal(size=(1, 9)))
        bundle.trim()
        bundle.note_multipliers((bundle.ids == 0).astype(float))
        bundle.age()
    assert len(bundle) == 30
