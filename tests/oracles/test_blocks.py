import itertools
import math
import runpy

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

import minorant
from minorant import InputError, Query
from minorant_oracles.blocks import Block
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import Stop, Stopped
from tests.isolation import ROOT

EXAMPLE = ROOT / "examples" / "blocks"


def knapsack(rng, size=10):
    """A block and every one of its solutions."""
    cost, matrix = -rng.uniform(1, 9, size), rng.uniform(1, 9, (3, size))
    room = matrix.sum(axis=1) * 0.4
    points = np.array(list(itertools.product([0, 1], repeat=size)))
    block = Block(cost, matrix, row_upper=room, upper=1, integer=range(size))
    return block, cost, points[(points @ matrix.T <= room).all(axis=1)]


@pytest.mark.parametrize("seed", range(4))
def test_a_priced_mip_is_as_lazy_as_allowed_and_no_lazier(seed):
    rng = np.random.default_rng(seed)
    block, cost, points = knapsack(rng)
    linking = rng.normal(size=(3, 10))
    oracle, loose = block.priced(linking), 0
    for accuracy, margin in itertools.product([0, 5], [math.inf, 8, 0.5, -0.5]):
        x = rng.normal(size=3)
        truth = (points @ (cost + x @ linking)).min()
        answer = oracle(Query(x, accuracy, truth + margin))
        assert np.abs(points - answer.primal).sum(axis=1).min() < 1e-6
        assert answer.value == pytest.approx(cost @ answer.primal + x @ answer.subgradient)
        assert answer.upper == math.inf or answer.upper <= truth + 1e-6
        exact = abs(answer.value - answer.upper) <= accuracy + 1e-6
        assert exact or answer.value < truth + margin < math.inf
        loose += abs(answer.value - answer.upper) > 1e-6
    assert loose


@pytest.mark.parametrize("seed", range(4))
def test_cuts_of_a_mip_with_fixed_binaries_hold_at_every_binary_point(seed):
    rng = np.random.default_rng(seed)
    block, cost, points = knapsack(rng)
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=4)))
    truths = [
        (points @ cost)[(points[:, :4] == x).all(axis=1)].min(initial=math.inf) for x in corners
    ]
    truths, oracle = np.array(truths), block.fixed(range(4))
    for x, truth in zip(corners, truths, strict=True):
        accuracy, target = rng.choice([0, 2]), truth + rng.choice([math.inf, 1, -0.3, -20])
        answer = oracle(Query(x, accuracy, target))
        assert answer.feasible == (truth < math.inf)
        for cut in (answer, *answer.cuts):
            ceiling = truths if cut.feasible else np.where(truths < math.inf, 0, math.inf)
            assert (cut.value + (corners - x) @ cut.subgradient <= ceiling + 1e-6).all()
        if answer.feasible:
            assert answer.upper >= truth - 1e-6
            assert answer.upper - answer.value <= accuracy + 1e-6 or answer.value > target


@pytest.mark.parametrize("accuracy", ["exact", "on-demand"])
def test_benders_over_binaries_reaches_the_mip_optimum(accuracy):
    block, cost, points = knapsack(np.random.default_rng(7))
    problem = minorant.Problem(5, [block.fixed(range(5))], 0, 1, integer=range(5))
    result = minorant.solve(problem, accuracy=accuracy, workers=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx((points @ cost).min())


def test_a_point_that_only_the_relaxation_allows_is_cut_off():
    block = Block([0, 1], [[1, 2]], 2, 2, upper=[1, 5], integer=[0, 1])
    answer = block.fixed([0])(Query(np.ones(1)))
    assert (answer.feasible, answer.value, list(answer.subgradient)) == (False, 1, [1])


def test_a_mip_with_a_continuous_link_keeps_an_honest_gap():
    # Whole crates at 3 each must cover x, which earns 2.
    block = Block([-2, 3], [[1, -1]], row_upper=0, integer=[1])
    result = minorant.solve(minorant.Problem(1, [block.fixed([0])], 0.5, 0.8), workers=0)
    assert result.status != "optimal"
    assert result.lower_bound <= 3 - 2 * 0.8 <= result.upper_bound


@pytest.mark.parametrize("seed", range(5))
def test_benders_with_feasibility_cuts_matches_the_whole_lp(seed):
    rng = np.random.default_rng(seed)
    cost, matrix = rng.normal(size=8), rng.normal(size=(7, 8))
    room = matrix @ rng.uniform(0, 2, 8) + 0.1
    oracle = Block(cost, matrix, row_upper=room, upper=2).fixed([5, 1, 2])
    assert not oracle(Query(np.full(3, 5.0))).feasible
    result = minorant.solve(minorant.Problem(3, [oracle], -5, 5, start=5), workers=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        linprog(cost, matrix, room, bounds=(0, 2)).fun, abs=1e-5
    )


def test_limits_replace_the_right_hand_side_of_each_kind_of_row():
    block = Block([-1, 2, 3], np.eye(3), [-np.inf, 9, 9], [9, np.inf, 9])
    answer = block.limited([0, 1, 2])(Query(np.array([4.0, 5.0, 6.0])))
    assert answer.value == pytest.approx(24)
    assert answer.subgradient == pytest.approx([-1, 2, 3])
    assert answer.primal == pytest.approx([4, 5, 6])
    outside = block.limited([0])(Query(np.array([-2.0])))
    assert (outside.feasible, outside.value, list(outside.subgradient)) == (
        False,
        pytest.approx(2),
        [-1],
    )


@pytest.mark.parametrize("integer", [(), [0]])
def test_prices_that_make_a_block_unbounded_are_cut_off(integer):
    oracle = Block([3, 1], [[1, -1]], row_upper=0, integer=integer).priced([0])
    problem = minorant.Problem(1, [oracle], -10, 10, cost=-1, maximize=True, start=-9)
    result = minorant.solve(problem, workers=0)
    assert result.status == "optimal"
    assert result.x == pytest.approx([-4], abs=1e-4)


def test_a_block_without_solutions():
    block = Block([1, 1], [[0, 1]], row_upper=-1)
    assert minorant.solve(minorant.Problem(1, [block.fixed([0])], 0, 1)).status == "infeasible"
    with pytest.raises(OracleError, match="no feasible solution"):
        block.priced([0])(Query(np.zeros(1)))


def test_used_oracles_survive_pickling():
    block = Block.from_mps(EXAMPLE / "works.mps")
    for oracle in (block.priced(["POWER"]), block.fixed(["POWER"]), block.limited(["KILN"])):
        oracle(Query(np.array([-1.0])))
        before = oracle(query := Query(np.array([3.0])))
        after = cloudpickle.loads(cloudpickle.dumps(oracle))(query)
        assert (after.value, after.upper) == pytest.approx((before.value, before.upper))


@pytest.mark.parametrize("workers", [0, 2])
def test_the_example_bounds_the_joint_mip(workers):
    result = minorant.solve(runpy.run_path(EXAMPLE / "share_power.py")["problem"], workers=workers)
    rows = [[2, 3, 0, 0, 0, 0], [1, 0, -30, 0, 0, 0], [0, 1, 0, -25, 0, 0], [0, 0, 0, 0, 1, 2]]
    joint = milp(
        [-9, -14, 40, 55, -5, -11],
        constraints=LinearConstraint([*rows, [1, 2, 0, 0, 1, 3]], ub=[90, 0, 0, 40, 80]),
        integrality=[0, 0, 1, 1, 1, 1],
        bounds=(0, [np.inf, np.inf, 1, 1, np.inf, np.inf]),
    )
    assert result.status == "optimal"
    assert 1.05 * joint.fun <= result.objective <= joint.fun + 1e-6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda b: b.fixed(["PIPES"]), "did you mean PIPE"),
        (lambda b: b.fixed("PIPE"), "a list of columns"),
        (lambda b: b.fixed(["TILE", 0]), "twice"),
        (lambda b: b.limited([4]), "from 0 to 3"),
        (lambda b: b.priced([[1, 2]]), "the block has 5"),
        (lambda b: b.priced([0], time_limit=0), "time_limit"),
        (lambda _: Block([1, 2, 3], [[1, 2]]), "cost must be"),
        (lambda _: Block([1, np.nan], [[1, 2]]), r"cost\[1\] is nan"),
        (lambda _: Block([1], [[1]], integer=[3]), "integer"),
        (lambda _: Block([1], [[1]], 0, 1).limited([0]), "two limits"),
        (lambda _: Block.from_mps("absent.mps"), "absent.mps"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make(Block.from_mps(EXAMPLE / "works.mps"))


def test_a_fractional_value_for_an_integer_column_is_refused():
    oracle = Block.from_mps(EXAMPLE / "works.mps").fixed(["SET_TILE"])
    with pytest.raises(OracleError, match="problem's integer"):
        oracle(Query(np.array([0.5])))


def penalised(seed):
    """A block in tidy units, with elastic rows, and the same in awkward ones."""
    rng = np.random.default_rng(seed)
    matrix = np.hstack([rng.integers(-4, 5, (4, 7)), np.eye(4), -np.eye(4)])
    sides = matrix[:, :7] @ rng.integers(0, 6, 7)
    cost = np.append(rng.integers(-9, 10, 7), np.full(8, 1e9))
    upper = np.repeat([9.0, rng.choice([0, 1e9, np.inf])], [7, 8])
    rows, units = 10.0 ** rng.integers(-5, 7, 4), 10.0 ** rng.integers(-5, 7, 15)
    scaled = rows[:, None] * matrix * units
    block = Block(cost * units, scaled, rows * sides, rows * sides, upper=upper / units)

    def value(x):
        """Without the slacks, so at least the block's value."""
        bounds = [(each, each) for each in x] + [(0, 9)] * (7 - len(x))
        found = linprog(cost[:7], A_eq=matrix[:, :7], b_eq=sides, bounds=bounds)
        return (found.fun, found.x[:2]) if found.success else (math.inf, None)

    return block, units[:2], value


def test_cuts_beside_penalties_and_in_awkward_units_are_true_and_tight():
    for seed in range(30):
        block, units, value = penalised(seed)
        (optimum, best), oracle = value([]), block.fixed([0, 1])
        for x in [*np.random.default_rng(seed).uniform(0, 9, (3, 2)), best]:
            answer, truth = oracle(Query(x / units)), value(x)[0]
            terms = abs(answer.value) + np.abs(answer.subgradient) @ ((best + x) / units)
            at_best = answer.value + answer.subgradient @ ((best - x) / units)
            assert at_best <= (optimum if answer.feasible else 0) + 1e-14 * terms + 1e-12, seed
            if truth < math.inf:
                assert (answer.value, answer.upper) == pytest.approx((truth, truth), abs=1e-3), seed


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_mip_in_small_or_large_money_is_solved_as_in_tidy(unit):
    rng = np.random.default_rng(3)
    cost, matrix = -rng.uniform(1, 9, 12), rng.uniform(1, 9, (3, 12))
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    truth = (points @ cost)[(points @ matrix.T <= 25).all(axis=1)].min()
    block = Block(unit * cost, unit * matrix, row_upper=25 * unit, upper=1, integer=[1] * 12)
    answer = block.priced([0])(Query(np.zeros(1)))
    assert (answer.value / unit, answer.upper / unit) == pytest.approx((truth, truth))


def test_a_large_unrelated_variable_does_not_make_a_point_feasible():
    oracle = Block([0, 0, 1], [[0, 1, 1]], row_upper=1).fixed([0, 1])
    assert not oracle(Query(np.array([1e12, 1.001]))).feasible


@pytest.mark.parametrize("integer", [(), [1]])
def test_a_block_without_a_lower_limit_ends_unbounded(integer):
    oracle = Block([1, -1, 0], [[1, 0, 1]], row_upper=-1, lower=[-9, 0, 0], integer=integer)
    assert minorant.solve(minorant.Problem(1, [oracle.fixed([0])], -5, 5)).status == "unbounded"


def test_a_block_looks_at_the_stop():
    block = knapsack(np.random.default_rng(0))[0]
    for oracle in (block.priced([0]), block.fixed([0])):
        with Stop(0), pytest.raises(Stopped):
            oracle(Query(np.zeros(1)))


def test_a_far_point_of_a_flat_domain_is_answered():
    rng = np.random.default_rng(0)
    for _ in range(20):
        matrix, y = rng.normal(size=(4, 5)), 1e11 * rng.random()
        x = np.linalg.solve(matrix[:, :4], 1 - matrix[:, 4] * y)
        block = Block([0, 0, 0, 0, 1], matrix, 1, 1, lower=-np.inf)
        answer = block.fixed(range(4))(Query(x))
        assert answer.feasible
        assert answer.value == pytest.approx(y)


def test_a_loose_bound_on_a_basic_column_does_not_weaken_a_penalised_cut():
    for entry in np.linspace(0.1, 1.7, 20):
        block = Block([0, 1.3, 1e9], [[1, entry, 0], [0, -0.7, 1]], [9, -3], upper=1e9)
        answer = block.fixed([0])(Query(np.array([9 - 5 * entry])))
        assert answer.value == pytest.approx(6.5 + 0.5e9, abs=1e-3)
